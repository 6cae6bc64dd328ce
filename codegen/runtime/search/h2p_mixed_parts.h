/* What the search's own files share. */
#ifndef H2P_MIXED_PARTS_H
#define H2P_MIXED_PARTS_H

#include "h2p_mixed.h"

#define H2P_NEARLY_WHOLE 2e-5
#define H2P_AT_REST 1e-3 /* an opposite below this does not work */

/* New bounds on one variable. */
typedef struct {
    int variable;
    double lower, upper;
} h2p_cut;

/* Two cuts that leave out a relaxed solution, or narrow it down, but no true one. */
typedef struct {
    h2p_cut side[2];
    int keeps; /* the side that still holds the relaxed solution, or -1 */
} h2p_branching;

typedef enum { H2P_IS_SOLUTION, H2P_BRANCHES, H2P_IS_DEAD_END } h2p_verdict;

typedef struct {
    const h2p_mixed_problem *problem;
    const h2p_mixed_task *task;
    h2p_stage total, first_whole;
    int output_count, nodes;

    double *limits;        /* the problem's own: lower, upper, constraint_lower, constraint_upper */
    double *lower, *upper; /* [variable]: the present node's */
    double *inputs, *outputs; /* the back end's */
    double objective;         /* of those outputs */
    void *workspace;
    int is_warm;

    double *best, best_objective; /* the back end's outputs; HUGE_VAL until there are any */
    double *counts, *carry;       /* [count] of one stage */
    double *tried;                /* a signature of each rounding so far */
    int tried_count;
} h2p_mixed;

static inline const h2p_mixed_kind *h2p_mixed_kind_of(const h2p_mixed *m, const h2p_stage *stage)
{
    return m->problem->kinds + m->problem->relaxed->kind_of[stage->index];
}

#define H2P_FOR_EACH_WHOLE_STAGE(stage, m)                                                         \
    for (h2p_stage stage = (m)->first_whole; stage.index < (m)->task->end_whole;                   \
         h2p_next_stage((m)->problem->relaxed, &stage))

/* h2p_mixed_node.c: one solve, within the present bounds. */
void h2p_node_prepare(h2p_mixed *m);
void h2p_node_reset(h2p_mixed *m);
h2p_status h2p_node_solve(h2p_mixed *m);
void h2p_node_offer(h2p_mixed *m);
h2p_verdict h2p_node_judge(h2p_mixed *m, const double *variables, h2p_branching *branching);

/* h2p_mixed_round.c: solutions from a relaxed one. */
#define H2P_MOST_ROUNDINGS 32
typedef enum {
    H2P_HINTED, /* beyond the hint, a count changes only when it must */
    H2P_UP,
    H2P_SUM_UP,  /* each count's sum so far stays near the relaxed one */
    H2P_BUNCHED, /* up until the sum of all its fractions is spent, and then down */
    H2P_NEAREST,
    H2P_DOWN,
    H2P_LEAST
} h2p_rounding;
h2p_status h2p_round(h2p_mixed *m, const double *relaxed, h2p_rounding how);

#endif
