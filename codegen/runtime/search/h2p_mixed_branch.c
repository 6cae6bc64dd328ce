/* Where to split a node whose solution is not a true one. */
#include <math.h>

#include "h2p_mixed_parts.h"

static void split(const h2p_mixed *m, int variable, double below, int first, h2p_branching *how)
{
    *how = (h2p_branching){
        .side = {{variable, m->lower[variable], below}, {variable, below + 1, m->upper[variable]}},
        .first = first};
}

static void split_fraction(const h2p_mixed *m, int variable, h2p_branching *how)
{
    const double below = floor(m->outputs[variable]), fraction = m->outputs[variable] - below;
    split(m, variable, below, fraction > 0.5, how);
    how->distance[0] = fraction, how->distance[1] = 1 - fraction;
}

static double off_whole(double count)
{
    const double fraction = count - floor(count);
    return h2p_min(fraction, 1 - fraction);
}

/* The count whose two sides are expected to raise the bound most: by what one pivot proves, or by
 * what its cuts have done so far. */
static void split_best(h2p_mixed *m, h2p_branching *best)
{
    const double least = 1e-6;
    double best_score = -1;
    H2P_FOR_EACH_WHOLE_STAGE(s, m) {
        const h2p_mixed_kind *kind = h2p_mixed_kind_of(m, &s);
        for (int i = 0; i < kind->counts; i++) {
            const int j = s.variable + kind->count[i];
            const h2p_experience *past = m->experience + 2 * j;
            h2p_branching how;
            double expected[2];
            if (!(off_whole(m->outputs[j]) > H2P_NEARLY_WHOLE))
                continue;
            split_fraction(m, j, &how);
            h2p_simplex_penalties(&m->simplex, j, how.distance, how.rise);
            for (int side = 0; side < 2; side++) {
                const double usual = past[side].sum / h2p_max(past[side].cuts, 1);
                expected[side] =
                    h2p_max(h2p_max(how.rise[side], usual * how.distance[side]), least);
            }
            const double score = h2p_min(expected[0], 1e6) * h2p_min(expected[1], 1e6);
            if (expected[0] != expected[1])
                how.first = expected[1] < expected[0];
            if (score > best_score)
                best_score = score, *best = how;
        }
    }
}

/* One of the counts in a conflict must change. They are freed one by one, the latest first. */
static h2p_verdict resolve(const h2p_mixed *m, int stage, const h2p_conflict *conflict,
                           h2p_branching *how)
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
    const double value = round(m->outputs[latest]);
    const int is_above = value > m->lower[latest];
    split(m, latest, value - is_above, !is_above, how);
    return H2P_BRANCHES;
}

/* Goes to the earliest stage that is not a true one. A back end has few nodes to spend, and tells
 * nothing of a cut before it is solved, so it splits there. */
h2p_verdict h2p_node_judge(h2p_mixed *m, h2p_branching *how)
{
    const h2p_rule *rule = m->task->rule;
    const double *variables = m->outputs;
    H2P_FOR_EACH_WHOLE_STAGE(s, m) {
        const h2p_mixed_kind *kind = h2p_mixed_kind_of(m, &s);
        double furthest = H2P_NEARLY_WHOLE;
        int chosen = -1;
        h2p_conflict conflict;
        for (int i = 0; i < kind->counts; i++) {
            const int j = s.variable + kind->count[i];
            m->counts[i] = floor(variables[j] + 0.5);
            if (off_whole(variables[j]) > furthest)
                furthest = off_whole(variables[j]), chosen = j;
        }
        if (chosen >= 0) {
            split_fraction(m, chosen, how);
            if (m->uses_simplex)
                split_best(m, how);
            return H2P_BRANCHES;
        }
        if (rule && !rule->admit(rule->context, s.index, m->counts, &conflict))
            return resolve(m, s.index, &conflict, how);
        for (const h2p_pair *p = kind->opposite; p < kind->opposite + kind->opposites; p++) {
            const int one = s.variable + p->one, other = s.variable + p->other;
            if (h2p_min(variables[one], variables[other]) > H2P_AT_REST) {
                *how = (h2p_branching){.side = {{one, 0, 0}, {other, 0, 0}},
                                       .first = variables[other] < variables[one]};
                return H2P_BRANCHES;
            }
        }
    }
    return H2P_IS_SOLUTION;
}
