/* A node is the relaxed problem within narrower bounds. This solves one, and judges the answer. */
#include <math.h>
#include <string.h>

#include "h2p_mixed_parts.h"

/* Once the root is solved, a node that takes longer than this is given up. */
#define NODE_ITERATIONS 100

/* Evaluates the problem's own bounds. */
void h2p_node_prepare(h2p_mixed *m)
{
    const h2p_mixed_task *task = m->task;
    const int variables = m->total.variable, rows = m->total.constraint;
    double *lower = m->limits, *upper = lower + variables, *row_lower = upper + variables;
    H2P_FOR_EACH_STAGE(s, m->problem->relaxed) {
        const double *arguments[2] = {task->parameters + s.parameter,
                                      task->parameters + m->total.parameter};
        double *results[4] = {lower + s.variable, upper + s.variable, row_lower + s.constraint,
                              row_lower + rows + s.constraint};
        h2p_mixed_kind_of(m, &s)->limits(arguments, results, NULL, NULL, 0);
        if (s.index <= task->first_whole)
            m->first_whole = s;
    }
    H2P_FOR_EACH_WHOLE_STAGE(s, m) {
        const h2p_mixed_kind *kind = h2p_mixed_kind_of(m, &s);
        for (int i = 0; i < kind->counts; i++) {
            const int j = s.variable + kind->count[i];
            lower[j] = ceil(lower[j] - H2P_NEARLY_WHOLE);
            upper[j] = floor(upper[j] + H2P_NEARLY_WHOLE);
            if (task->keeps_hint && task->hint[j] >= 0)
                lower[j] = upper[j] = task->hint[j];
        }
    }
    memcpy(m->inputs + 3 * variables + 2 * rows, task->parameters,
           sizeof(double) * (size_t)(m->total.parameter + m->problem->relaxed->shared));
}

void h2p_node_reset(h2p_mixed *m)
{
    memcpy(m->lower, m->limits, sizeof(double) * (size_t)m->total.variable);
    memcpy(m->upper, m->limits + m->total.variable, sizeof(double) * (size_t)m->total.variable);
}

static void pose(h2p_mixed *m)
{
    const int variables = m->total.variable;
    double *guess = m->inputs, *lower = guess + variables, *upper = lower + variables;
    double *row_lower = upper + variables;
    memcpy(lower, m->lower, sizeof(double) * (size_t)variables);
    memcpy(upper, m->upper, sizeof(double) * (size_t)variables);
    memcpy(row_lower, m->limits + 2 * variables, sizeof(double) * 2 * (size_t)m->total.constraint);
    for (int j = 0; j < variables; j++)
        guess[j] = isfinite(upper[j] - lower[j]) ? (lower[j] + upper[j]) / 2
                                                 : h2p_min(h2p_max(0, lower[j]), upper[j]);
    H2P_FOR_EACH_STAGE(s, m->problem->relaxed) {
        const h2p_mixed_kind *kind = h2p_mixed_kind_of(m, &s);
        for (const h2p_shares *own = kind->share; own < kind->share + kind->shares; own++) {
            const int first = s.variable + own->first, count = s.variable + own->count;
            double most = 0;
            for (int j = first; j < first + own->number; j++) {
                if (lower[count] == upper[count])
                    upper[j] = h2p_min(upper[j], upper[count]);
                guess[j] = h2p_min(upper[j], guess[count]) / (own->number + 1);
                most += upper[j];
            }
            if (most <= lower[count]) /* bounds say it all, and at 0 the row has no interior */
                row_lower[s.constraint + own->row] = -HUGE_VAL;
        }
        double *next_state = guess + s.variable + s.kind->states + s.kind->controls;
        for (int i = 0; i < s.kind->next_states; i++)
            if (s.kind->copy_of[i] >= 0) /* the back end may take the two for one variable */
                next_state[i] = guess[s.variable + s.kind->copy_of[i]];
    }
}

h2p_status h2p_node_solve(h2p_mixed *m)
{
    const double left_s = m->task->give_up_at_s - h2p_clock_s();
    const h2p_options options = {m->is_warm && m->best_objective < HUGE_VAL ? NODE_ITERATIONS : 0,
                                 m->is_warm, isinf(left_s) ? 0 : left_s, m->task->tolerance};
    h2p_info info;
    if (!(left_s > 0))
        return H2P_DEADLINE;
    pose(m);
    m->nodes++;
    const h2p_status status =
        m->problem->solve(m->inputs, m->outputs, m->workspace, &options, &info);
    m->is_warm |= status == H2P_SOLVED;
    m->objective = info.objective;
    return status;
}

/* Keeps the node just solved, which is a solution, if it is the best so far. */
void h2p_node_offer(h2p_mixed *m)
{
    if (!(m->objective < m->best_objective))
        return;
    m->best_objective = m->objective;
    memcpy(m->best, m->outputs, sizeof(double) * (size_t)m->output_count);
}

static h2p_verdict split(const h2p_mixed *m, int variable, double below, int keeps,
                         h2p_branching *branching)
{
    *branching = (h2p_branching){
        {{variable, m->lower[variable], below}, {variable, below + 1, m->upper[variable]}}, keeps};
    return H2P_BRANCHES;
}

/* One of the counts in a conflict must change. They are freed one by one, the latest first. */
static h2p_verdict resolve(const h2p_mixed *m, const double *variables, int stage,
                           const h2p_conflict *conflict, h2p_branching *branching)
{
    int latest = -1;
    H2P_FOR_EACH_WHOLE_STAGE(s, m) {
        if (s.index < conflict->since_stage || s.index > stage)
            continue;
        for (int i = conflict->first_count; i < conflict->end_count; i++) {
            const int j = s.variable + h2p_mixed_kind_of(m, &s)->count[i];
            latest = m->lower[j] < m->upper[j] ? j : latest;
        }
    }
    if (latest < 0)
        return H2P_IS_DEAD_END;
    const double value = round(variables[latest]);
    const int is_above = value > m->lower[latest];
    return split(m, latest, value - is_above, is_above, branching);
}

/* Finds the earliest stage in which a relaxed solution is not a true one. */
h2p_verdict h2p_node_judge(h2p_mixed *m, const double *variables, h2p_branching *branching)
{
    const h2p_rule *rule = m->task->rule;
    H2P_FOR_EACH_WHOLE_STAGE(s, m) {
        const h2p_mixed_kind *kind = h2p_mixed_kind_of(m, &s);
        double furthest = H2P_NEARLY_WHOLE;
        int chosen = -1;
        h2p_conflict conflict;
        for (int i = 0; i < kind->counts; i++) {
            const int j = s.variable + kind->count[i];
            m->counts[i] = round(variables[j]);
            if (fabs(variables[j] - m->counts[i]) > furthest)
                furthest = fabs(variables[j] - m->counts[i]), chosen = j;
        }
        if (chosen >= 0)
            return split(m, chosen, floor(variables[chosen]), -1, branching);
        if (rule && !rule->admit(rule->context, s.index, m->counts, &conflict))
            return resolve(m, variables, s.index, &conflict, branching);
        for (const h2p_pair *p = kind->opposite; p < kind->opposite + kind->opposites; p++) {
            const int one = s.variable + p->one, other = s.variable + p->other;
            if (h2p_min(variables[one], variables[other]) > H2P_AT_REST) {
                *branching = (h2p_branching){{{one, 0, 0}, {other, 0, 0}}, -1};
                return H2P_BRANCHES;
            }
        }
    }
    return H2P_IS_SOLUTION;
}
