/* The `acados` back end. acados linearises the problem and solves each quadratic subproblem with
 * HPIPM (h2p_acados.c). A loop around it damps and judges the steps, and watches the clock
 * (h2p_sqp.c), so that tolerances and statuses mean the same with every version of acados. */
#ifndef H2P_SQP_H
#define H2P_SQP_H

#include "h2p_stagewise.h"

/* acados's objects. It allocates them at the first solve, and they last as long as the process. */
typedef struct {
    void *capsule, *config, *dims, *in, *out, *options, *solver;
} h2p_acados_objects;

/* acados sees one kind of stage, padded to the largest sizes. Its parameters are a flag for each
 * of our kinds, the stage's own, the shared ones, and what to add to the Hessian's diagonal. */
typedef struct {
    const h2p_problem *problem;
    int kinds, states, controls, parameters, constraints;
    int bounded_states, bounded_controls;
    const int *bounded; /* which controls can have bounds, and then which states */
    int (*create)(h2p_acados_objects *objects);
    void (*set_parameters)(void *capsule, int stage, double *parameters);
} h2p_acados_model;

/* Variables, and the multipliers of their bounds and of the stages' values. */
typedef struct {
    double *variables, *forces, *weights;
} h2p_sqp_point;

typedef struct {
    const h2p_acados_model *model;
    h2p_acados_objects *acados;
    const double *lower, *upper, *constraint_lower, *constraint_upper, *parameters, *shared;
    double *damping, *buffer;
    double tolerance;
} h2p_sqp_subproblem;

/* Gives acados this call's bounds. */
h2p_status h2p_acados_prepare(const h2p_sqp_subproblem *q);

/* One full step of acados. Returns whether HPIPM came to an end that may be of use. */
int h2p_acados_step(const h2p_sqp_subproblem *q, const h2p_sqp_point *from, h2p_sqp_point *to);

size_t h2p_sqp_workspace_bytes(const h2p_acados_model *model);
h2p_status h2p_sqp_solve(const h2p_acados_model *model, const double *inputs, double *outputs,
                         void *workspace, const h2p_options *options, h2p_info *info);

#endif
