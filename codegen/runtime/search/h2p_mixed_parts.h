/* What the search's own files share. */
#ifndef H2P_MIXED_PARTS_H
#define H2P_MIXED_PARTS_H

#include "h2p_mixed.h"
#include "h2p_simplex.h"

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
    double distance[2]; /* by which each moves a count that is not whole; otherwise 0 */
    double rise[2];     /* the least that each adds to the objective */
    int first;          /* the side that promises more */
} h2p_branching;

/* How much the objective has risen for each unit that cuts have moved a count one way. */
typedef struct {
    double sum, cuts;
} h2p_experience;

typedef enum { H2P_IS_SOLUTION, H2P_BRANCHES, H2P_IS_DEAD_END } h2p_verdict;

typedef struct {
    const h2p_mixed_problem *problem;
    const h2p_mixed_task *task;
    h2p_stage total, first_whole;
    int whole_variables;           /* how many there are in the whole stages */
    int *cuttable, cuttable_count; /* their counts and opposites */
    int output_count, nodes, has_hint;

    double *limits;        /* the problem's own: lower, upper, constraint_lower, constraint_upper */
    double *lower, *upper; /* [variable]: the present node's, in the whole stages */
    double *outputs;       /* the back end's; of the simplex method, only those that are cuttable */
    double objective;      /* of those; after H2P_INFEASIBLE, a bound on the node */

    int uses_simplex;
    h2p_simplex simplex;
    double *inputs; /* the back end's */
    void *workspace;
    int is_warm;

    double *best, best_objective; /* the back end's outputs; HUGE_VAL until there are any */
    double enough_gap;            /* for that solution */
    h2p_scratch scratch;
    double *values;             /* of one stage */
    h2p_experience *experience; /* [variable][side] */
    double *counts, *carry;     /* [count] of one stage */
    double *tried;              /* a signature of each rounding so far */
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
h2p_status h2p_node_prepare(h2p_mixed *m);
void h2p_node_reset(h2p_mixed *m);
h2p_status h2p_node_solve(h2p_mixed *m, double cutoff);
void h2p_node_offer(h2p_mixed *m);

/* h2p_mixed_branch.c: whether the node just solved is a solution, and if not, how to split it. */
h2p_verdict h2p_node_judge(h2p_mixed *m, h2p_branching *branching);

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
void h2p_give_way(h2p_mixed *m, double *relaxed);

#endif
