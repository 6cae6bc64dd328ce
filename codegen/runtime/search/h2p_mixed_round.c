/* Makes a solution from a relaxed one: fixes every count, and solves for the rest. */
#include <math.h>
#include <string.h>

#include "h2p_mixed_parts.h"

#define FAINT 0.05 /* not worth rounding up */

/* `last` is the same count in the stage before, and `carry` what it is still owed. */
static double rounded(h2p_rounding how, double relaxed, double hint, double last, double carry)
{
    const double down = floor(relaxed + H2P_NEARLY_WHOLE), up = ceil(relaxed - H2P_NEARLY_WHOLE);
    switch (how) {
    case H2P_HINTED:
        return hint >= 0 ? round(hint) : h2p_min(h2p_max(last, down), up);
    case H2P_SUM_UP:
        return h2p_min(h2p_max(round(relaxed + carry), down), up);
    case H2P_BUNCHED:
        return carry > FAINT ? ceil(relaxed - FAINT / 10) : down;
    case H2P_UP:
        return ceil(relaxed - FAINT);
    case H2P_DOWN:
        return down;
    case H2P_LEAST:
        return -HUGE_VAL;
    default:
        return round(relaxed);
    }
}

/* Returns a number that tells these counts from others, or NaN if they are out of bounds. */
static double fix_counts(h2p_mixed *m, const double *relaxed, h2p_rounding how)
{
    const h2p_rule *rule = m->task->rule;
    double signature = 0;
    memset(m->carry, 0, sizeof(double) * (size_t)m->total.variable);
    H2P_FOR_EACH_WHOLE_STAGE(s, m) {
        const h2p_mixed_kind *kind = h2p_mixed_kind_of(m, &s);
        for (int i = 0; how == H2P_BUNCHED && i < kind->counts; i++)
            m->carry[i] += fmod(relaxed[s.variable + kind->count[i]] + H2P_NEARLY_WHOLE, 1);
    }
    H2P_FOR_EACH_WHOLE_STAGE(s, m) {
        const h2p_mixed_kind *kind = h2p_mixed_kind_of(m, &s);
        h2p_conflict conflict;
        for (int i = 0; i < kind->counts; i++) {
            const int j = s.variable + kind->count[i];
            const double last = s.index > m->task->first_whole ? m->counts[i] : round(relaxed[j]);
            const double count = rounded(how, relaxed[j], m->task->hint[j], last, m->carry[i]);
            m->counts[i] = h2p_min(h2p_max(count, m->lower[j]), m->upper[j]);
        }
        if (rule)
            rule->admit(rule->context, s.index, m->counts, &conflict);
        for (int i = 0; i < kind->counts; i++) {
            const int j = s.variable + kind->count[i];
            if (!(m->lower[j] <= m->counts[i] && m->counts[i] <= m->upper[j]))
                return NAN;
            m->lower[j] = m->upper[j] = m->counts[i];
            m->carry[i] +=
                (how == H2P_BUNCHED ? floor(relaxed[j] + H2P_NEARLY_WHOLE) : relaxed[j]) -
                m->counts[i];
            signature = fmod(signature * 1021 + m->counts[i], 1099511627689.0); /* a prime */
        }
    }
    return signature;
}

/* Takes back up to `excess` of a count's latest rise before a stage. Returns whether it had one. */
static int undo_rise(const h2p_mixed *m, double *variables, int count, int since, int stage,
                     double excess)
{
    double last = 0, rise = 0, *latest = NULL;
    H2P_FOR_EACH_WHOLE_STAGE(s, m) {
        const h2p_mixed_kind *kind = h2p_mixed_kind_of(m, &s);
        if (s.index >= stage || count >= kind->counts)
            continue;
        double *own = variables + s.variable + kind->count[count];
        if (s.index >= since && *own > last)
            latest = own, rise = *own - last;
        last = *own;
    }
    if (latest)
        *latest -= h2p_min(rise, excess);
    return latest != NULL;
}

static int give_way_once(h2p_mixed *m, double *relaxed)
{
    const h2p_rule *rule = m->task->rule;
    H2P_FOR_EACH_WHOLE_STAGE(s, m) {
        const h2p_mixed_kind *kind = h2p_mixed_kind_of(m, &s);
        h2p_conflict conflict;
        for (int i = 0; i < kind->counts; i++) {
            double *own = relaxed + s.variable + kind->count[i];
            m->counts[i] = *own = floor(*own + H2P_NEARLY_WHOLE);
        }
        if (rule->admit(rule->context, s.index, m->counts, &conflict))
            continue;
        for (int i = conflict.first_count; i < conflict.end_count; i++) {
            const double excess = m->counts[i] - relaxed[s.variable + kind->count[i]];
            if (excess > 0 && undo_rise(m, relaxed, i, conflict.since_stage, s.index, excess))
                return 1;
        }
    }
    return 0;
}

/* A rule mends counts forwards, by raising one that may have no room. This rounds them down, and
 * lowers the earlier ones instead: it leaves out the starts whose least runs would not fit. */
void h2p_give_way(h2p_mixed *m, double *relaxed)
{
    while (give_way_once(m, relaxed) && h2p_clock_s() < m->task->give_up_at_s)
        continue;
}

static int is_new(h2p_mixed *m, double signature)
{
    for (int i = 0; i < m->tried_count; i++)
        if (m->tried[i] == signature)
            return 0;
    if (m->tried_count < H2P_MOST_ROUNDINGS)
        m->tried[m->tried_count++] = signature;
    return 1;
}

/* Where two opposites both work, rests the lesser. Returns whether there were any. Resting one pair
 * tends to pass the waste on to the next, so all that have a direction then keep it. */
static int rest_opposites(h2p_mixed *m, const double *variables)
{
    int found = 0;
    for (int rests = 0; rests <= found; rests++)
        H2P_FOR_EACH_WHOLE_STAGE(s, m) {
            const h2p_mixed_kind *kind = h2p_mixed_kind_of(m, &s);
            for (const h2p_pair *p = kind->opposite; p < kind->opposite + kind->opposites; p++) {
                const int one = s.variable + p->one, other = s.variable + p->other;
                found |= h2p_min(variables[one], variables[other]) > H2P_AT_REST;
                if (rests && h2p_max(variables[one], variables[other]) > H2P_AT_REST)
                    m->upper[variables[one] < variables[other] ? one : other] = 0;
            }
        }
    return found;
}

/* A rounding that has been tried before costs no node, and counts as infeasible. */
h2p_status h2p_round(h2p_mixed *m, const double *relaxed, h2p_rounding how)
{
    h2p_node_reset(m);
    const double signature = fix_counts(m, relaxed, how);
    if (isnan(signature) || !is_new(m, signature))
        return H2P_INFEASIBLE;
    h2p_status status;
    do
        status = h2p_node_solve(m, m->best_objective);
    while (status == H2P_SOLVED && m->objective < m->best_objective &&
           rest_opposites(m, m->outputs));
    if (status == H2P_SOLVED)
        h2p_node_offer(m);
    return status;
}
