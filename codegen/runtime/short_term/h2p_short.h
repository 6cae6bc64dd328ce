/* Shares a power budget among lanes over a short horizon, and chooses when to switch them.
 *
 * A lane is a power in each of `steps` steps and in one terminal step. Its cost is convex in each
 * power, plus a weight on the square of each change. A lane that can be switched has a timing for
 * each step at which it might, and one for never. In every step the lanes add up to the budget. */
#ifndef H2P_SHORT_H
#define H2P_SHORT_H

#include "h2p_solver.h"

/* As CasADi generates it. */
typedef int h2p_short_function(const double **arguments, double **results, int *, double *, int);

typedef struct {
    double least, most; /* while it draws */
    double before;      /* the power from which its first step is reached */
    double joined;      /* 1 if that first change has a cost */
    double ramp;        /* the greatest change; finite */
    double ripple;      /* the weight on a squared change */
    double constant;    /* its cost at no power */
} h2p_lane_terms;

/* A step costs (quadratic * power + linear) * power + kink * |power|. */
typedef struct {
    double quadratic, linear, kink; /* quadratic > 0 and kink >= 0 */
} h2p_step_cost;

typedef struct {
    double cost;       /* infinite if it is not allowed */
    double begin, end; /* it draws in these steps, and not at `end` itself */
    double ends_on;    /* 1 if it draws in the terminal step */
} h2p_timing;

typedef struct {
    /* (inputs, its own inputs, powers) -> (h2p_lane_terms, an h2p_step_cost for each step, timings)
     * A lane that is not switched has one timing, and may give a bound on its cost that is exact
     * at those powers. */
    h2p_short_function *describe;
    int first_input;
} h2p_lane_model;

/* A back end that sets the powers, once the search has chosen the timings. */
typedef struct {
    size_t (*workspace_bytes)(void);
    h2p_status (*solve)(const double *, double *, void *, const h2p_options *, h2p_info *);
    h2p_short_function *pose; /* (inputs, which timings, powers) -> its inputs */
    h2p_short_function *read; /* (inputs, its outputs) -> powers */
    int inputs, outputs;
} h2p_power_solver;

typedef struct {
    int steps, lanes, switched; /* the switched lanes come first */
    int inputs;                 /* the first is the budget */
    const h2p_lane_model *lane;
    const h2p_power_solver *power_solver; /* or NULL, to keep the search's powers */
} h2p_short_model;

size_t h2p_short_workspace_bytes(const h2p_short_model *model);

/* The outputs are each switched lane's timing, and then the powers by lane and by step.
 * `max_iterations` caps the combinations of timings that are solved; the best is returned. */
h2p_status h2p_short_solve(const h2p_short_model *model, const double *inputs, double *outputs,
                           void *workspace, const h2p_options *options, h2p_info *info);

#endif
