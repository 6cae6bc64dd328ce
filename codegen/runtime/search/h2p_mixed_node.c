/* A node is the relaxed problem within narrower bounds. This solves one. */
#include <math.h>
#include <string.h>

#include "h2p_mixed_parts.h"

/* Once the root is solved, a node that takes longer than this is given up. */
#define NODE_ITERATIONS 100

/* Evaluates the problem's own bounds. */
h2p_status h2p_node_prepare(h2p_mixed *m)
{
    const h2p_mixed_task *task = m->task;
    const int variables = m->total.variable, rows = m->total.constraint;
    double *lower = m->limits, *upper = lower + variables, *row_lower = upper + variables;
    H2P_FOR_EACH_STAGE(s, m->problem->relaxed) {
        const double *arguments[2] = {task->parameters + s.parameter,
                                      task->parameters + m->total.parameter};
        double *results[4] = {lower + s.variable, upper + s.variable, row_lower + s.constraint,
                              row_lower + rows + s.constraint};
        const h2p_mixed_kind *kind = h2p_mixed_kind_of(m, &s);
        kind->limits(arguments, results, NULL, NULL, 0);
        for (const h2p_shares *own = kind->share; own < kind->share + kind->shares; own++)
            for (int i = own->first; m->uses_simplex && i < own->first + own->number; i++)
                results[1][i] = h2p_min(results[1][own->count], results[1][i]);
        if (s.index <= task->first_whole)
            m->first_whole = s;
    }
    H2P_FOR_EACH_WHOLE_STAGE(s, m) {
        const h2p_mixed_kind *kind = h2p_mixed_kind_of(m, &s);
        m->whole_variables += s.kind->states + s.kind->controls;
        for (int i = 0; i < kind->counts; i++) {
            const int j = s.variable + kind->count[i];
            m->experience[2 * j] = m->experience[2 * j + 1] = (h2p_experience){0, 0};
            lower[j] = ceil(lower[j] - H2P_NEARLY_WHOLE);
            upper[j] = floor(upper[j] + H2P_NEARLY_WHOLE);
            if (task->keeps_hint && task->hint[j] >= 0)
                lower[j] = upper[j] = task->hint[j];
            m->has_hint |= task->hint[j] >= 0;
            m->cuttable[m->cuttable_count++] = j;
        }
        for (const h2p_pair *p = kind->opposite; p < kind->opposite + kind->opposites; p++) {
            m->cuttable[m->cuttable_count++] = s.variable + p->one;
            m->cuttable[m->cuttable_count++] = s.variable + p->other;
        }
    }
    return m->uses_simplex ? h2p_simplex_pose(&m->simplex, m->limits, task->parameters)
                           : H2P_SOLVED;
}

void h2p_node_reset(h2p_mixed *m)
{
    const int first = m->first_whole.variable;
    const size_t bytes = sizeof(double) * (size_t)m->whole_variables;
    memcpy(m->lower + first, m->limits + first, bytes);
    memcpy(m->upper + first, m->limits + m->total.variable + first, bytes);
}

static void pose(h2p_mixed *m)
{
    const int variables = m->total.variable, rows = m->total.constraint;
    const int whole = m->first_whole.variable;
    double *guess = m->inputs, *lower = guess + variables, *upper = lower + variables;
    double *row_lower = upper + variables;
    memcpy(lower, m->limits, sizeof(double) * 2 * (size_t)(variables + rows));
    memcpy(lower + whole, m->lower + whole, sizeof(double) * (size_t)m->whole_variables);
    memcpy(upper + whole, m->upper + whole, sizeof(double) * (size_t)m->whole_variables);
    memcpy(row_lower + 2 * rows, m->task->parameters,
           sizeof(double) * (size_t)(m->total.parameter + m->problem->relaxed->shared));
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

static h2p_status solve_by_back_end(h2p_mixed *m, double left_s)
{
    const h2p_options options = {m->is_warm && m->best_objective < HUGE_VAL ? NODE_ITERATIONS : 0,
                                 m->is_warm, isinf(left_s) ? 0 : left_s, m->task->tolerance};
    h2p_info info;
    pose(m);
    const h2p_status status =
        m->problem->solve(m->inputs, m->outputs, m->workspace, &options, &info);
    m->is_warm |= status == H2P_SOLVED;
    m->objective = status == H2P_SOLVED ? info.objective : HUGE_VAL;
    return status;
}

static h2p_status solve_by_simplex(h2p_mixed *m, double cutoff)
{
    h2p_simplex *simplex = &m->simplex;
    h2p_status status = H2P_SOLVED;
    for (const int *j = m->cuttable; j < m->cuttable + m->cuttable_count; j++)
        if (!h2p_simplex_narrow(simplex, *j, m->lower[*j], m->upper[*j]))
            status = H2P_INFEASIBLE;
    if (status == H2P_SOLVED)
        status = h2p_simplex_solve(simplex, cutoff, m->task->give_up_at_s);
    if (status == H2P_SOLVED && m->nodes == 1 && !h2p_simplex_is_bounded(simplex))
        status = H2P_NUMERICAL_FAILURE;
    for (const int *j = m->cuttable; j < m->cuttable + m->cuttable_count; j++)
        m->outputs[*j] = h2p_simplex_value(simplex, *j);
    const int is_bound = status == H2P_SOLVED || simplex->objective >= cutoff;
    m->objective = is_bound ? simplex->objective : HUGE_VAL;
    return status;
}

/* A node that cannot cost less than `cutoff` may be called infeasible. */
h2p_status h2p_node_solve(h2p_mixed *m, double cutoff)
{
    const double left_s = m->task->give_up_at_s - h2p_clock_s();
    if (!(left_s > 0))
        return H2P_DEADLINE;
    m->nodes++;
    return m->uses_simplex ? solve_by_simplex(m, cutoff) : solve_by_back_end(m, left_s);
}

static double turnover(const h2p_mixed *m)
{
    const double *parameters = m->task->parameters;
    double sum = 0;
    H2P_FOR_EACH_WHOLE_STAGE(s, m) {
        h2p_call(&m->scratch, s.kind, m->best + s.variable, parameters + s.parameter,
                 parameters + m->total.parameter, NULL, m->values, NULL);
        sum += fabs(m->values[0]);
    }
    return sum;
}

/* Keeps the node just solved, which is a solution, if it is the best so far. */
void h2p_node_offer(h2p_mixed *m)
{
    const h2p_mixed_task *task = m->task;
    if (!(m->objective < m->best_objective))
        return;
    m->best_objective = m->objective;
    if (m->uses_simplex)
        h2p_simplex_write_outputs(&m->simplex, m->best);
    else
        memcpy(m->best, m->outputs, sizeof(double) * (size_t)m->output_count);
    m->enough_gap =
        h2p_max(task->enough_share ? task->enough_share * turnover(m) : 0, task->enough_gap);
}
