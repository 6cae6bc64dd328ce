/* A stage-wise problem, as generated code describes it. ocp/stagewise.py explains the form. */
#ifndef H2P_STAGEWISE_H
#define H2P_STAGEWISE_H

#include "h2p_solver.h"

/* A function in CasADi's calling convention. */
typedef int h2p_function(const double **arguments, double **results, int *integers, double *reals,
                         int memory);

typedef struct {
    int row, column;
} h2p_position;

/* A kind of stage. Its variables are [state, control], and its values [cost, next_state,
 * constraints]. */
typedef struct {
    int states, controls, parameters, next_states, constraints;

    /* (variables, parameters, shared) -> values */
    h2p_function *values;

    /* (variables, parameters, shared, weights) -> the non-zeros of the values' Jacobian, and then
     * of the lower triangle of the Hessian of weights'values */
    h2p_function *derivatives;
    int jacobian_count, hessian_count;
    const h2p_position *positions;

    /* For each next state, the variable that it merely copies, or -1. A copy has no derivatives. */
    const int *copy_of;

    /* A good order in which to eliminate [control, next state, next_state rows, constraints]. */
    const int *order;
} h2p_kind;

typedef struct {
    int stages, shared;
    const h2p_kind *kinds;
    const int *kind_of;
    int scratch; /* the most elements that a function needs in any one of its four arrays */
} h2p_problem;

size_t h2p_ipm_workspace_bytes(const h2p_problem *problem);
h2p_status h2p_ipm_solve(const h2p_problem *problem, const double *inputs, double *outputs,
                         void *workspace, const h2p_options *options, h2p_info *info);

#endif
