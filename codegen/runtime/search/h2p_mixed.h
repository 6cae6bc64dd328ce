/* A search over a stage-wise problem with whole numbers, which ocp/mixed.py explains.
 *
 * It relaxes, rounds, dives and then branches. A node is one solve: by the simplex method if the
 * problem is linear, and otherwise by the back end. The budget counts nodes, so the same question
 * always gets the same answer. */
#ifndef H2P_MIXED_H
#define H2P_MIXED_H

#include "h2p_stagewise.h"

#define H2P_MOST_NODES 5000
#define H2P_OVERRUN 4

typedef struct {
    int first, number, count, row; /* the row is the count less their sum, and is not negative */
} h2p_shares;

typedef struct {
    int one, other;
} h2p_pair;

/* What a kind of stage has beyond its h2p_kind. All places are among its own variables and rows. */
typedef struct {
    /* (parameters, shared) -> (lower, upper, constraint_lower, constraint_upper) */
    h2p_function *limits;
    int counts, shares, opposites;
    const int *count;
    const h2p_shares *share;
    const h2p_pair *opposite;
} h2p_mixed_kind;

typedef struct {
    const h2p_problem *relaxed;
    const h2p_mixed_kind *kinds;
    int is_linear;
    /* The back end. A linear problem needs none; if it has one, that solves the best node again. */
    size_t (*workspace_bytes)(void);
    h2p_status (*solve)(const double *, double *, void *, const h2p_options *, h2p_info *);
} h2p_mixed_problem;

/* The counts first_count to end_count - 1, from a stage until the present one, break a rule. */
typedef struct {
    int since_stage, first_count, end_count;
} h2p_conflict;

/* A rule on how counts may follow each other, such as a least time between switches. As rows it
 * would take a state for each stage that it spans, so the search keeps it instead. It must allow
 * all counts to stay at their lower bounds. */
typedef struct {
    /* Called for each whole stage in turn, from the first. It moves the stage's counts to the
     * nearest that may follow those before. If it had to, it says why and returns 0. */
    int (*admit)(void *context, int stage, double *counts, h2p_conflict *conflict);
    void *context;
} h2p_rule;

typedef struct {
    int first_whole, end_whole; /* the stages in which counts and opposites hold */
    int nodes;                  /* the budget. The search for a first solution may overrun it. */
    double enough_gap;          /* a solution this near to the bound ends the search */
    double enough_share;        /* or this share of its whole stages' costs, taken as positive */
    double poor_gap;            /* with none this near, the budget is H2P_OVERRUN times as large */
    double tolerance;           /* the back end's */
    double give_up_at_s;        /* by h2p_clock_s */
    const double *parameters;   /* each stage's, and then the shared ones */
    const double *hint;         /* [variable]: counts to try first; negative where there is none */
    int keeps_hint;             /* whether those counts are fixed instead */
    const h2p_rule *rule;       /* or NULL */
} h2p_mixed_task;

typedef struct {
    /* No solution costs less than `bound`, if the relaxed problem is convex. */
    double objective, bound;
    int nodes;
    const double *outputs; /* the back end's, for the best solution; they lie in the workspace */
} h2p_mixed_answer;

size_t h2p_mixed_workspace_bytes(const h2p_mixed_problem *problem);

/* Once it has a solution, running out of nodes or of time only ends the improving. */
h2p_status h2p_mixed_search(const h2p_mixed_problem *problem, const h2p_mixed_task *task,
                            void *workspace, h2p_mixed_answer *answer);

/* The same without a rule, as a solver of h2p_solver.h whose iterations are nodes. The inputs are
 * first_whole, end_whole, enough_gap, hint and parameters. The outputs are the bound, and then the
 * back end's. */
h2p_status h2p_mixed_solve(const h2p_mixed_problem *problem, const double *inputs, double *outputs,
                           void *workspace, const h2p_options *options, h2p_info *info);

#endif
