/* What the parts of the interior-point method share.
 *
 * Each call first reduces the problem to the form
 *
 *     minimise f(x)  subject to  c(x) = 0  and bounds on x.
 *
 * A constraint gets a slack variable, which takes its bounds. Fixed variables and idle rows are
 * left out, and a state that copies a variable of the stage before is merged with it. The n
 * entries of x and the m multipliers of c are the "unknowns", numbered in that order.
 */
#ifndef H2P_IPM_H
#define H2P_IPM_H

#include <math.h>

#include "h2p_riccati.h"
#include "h2p_stagewise.h"

#define H2P_FILTER_SIZE 24

/* An unknown, and a place in one of the arrays that hold all stages. */
typedef struct {
    int unknown, source;
} h2p_link;

/* The row values[value] - variables[target]. */
typedef struct {
    int value, target;
} h2p_row;

/* One finite bound, with gap = sign * (x - limit) > 0 and its multiplier z. A step aims at
 * gap * z = target. It changes the gap by gap * rate, and z by dz. */
typedef struct {
    int unknown;
    double sign, gap, inverse_gap, z, target, rate, dz;
} h2p_bound;

/* How good a point is. */
typedef struct {
    double cost, violation, log_gaps; /* f, the 1-norm of c, and the sum of log(gap) */
} h2p_merit;

typedef struct {
    const h2p_problem *problem;
    const double *parameters, *shared;
    double tolerance, ends_at_s;
    int iterations, max_iterations;

    /* The whole problem. The slacks follow the stages' variables. */
    h2p_stage *stages, total;
    double *variables, *lower, *upper, *values, *weights, *derivatives;
    h2p_scratch scratch;
    int has_derivatives; /* at the point last evaluated, for the multipliers that go with it */

    /* The first stages may have no unknowns. They are evaluated only once. */
    int fixed_stages;
    double fixed_cost;

    /* The last solution, which outlasts the call. */
    int *has_solution;
    double *last_variables, *last_weights;

    /* The reduced problem. Idle rows are listed after the m others, from the far end. */
    int n, m, idle_count, bound_count, free_count, gradient_count, curvature_count, entry_count;
    int *unknown_of_variable, *unknown_of_value, *entry_source;
    h2p_link *free_variables, *gradient_terms, *curvature_terms;
    h2p_row *rows;
    h2p_bound *bounds;
    h2p_riccati kkt;

    /* The iterate. y and scale have an entry for every unknown: 0 and 1 for those of x. */
    double *x, *y, *scale, *c, *gradient, *lagrangian_gradient, *curvature;
    double cost_scale, row_noise, mu;
    h2p_merit merit;

    /* The step, and the search along it. */
    double *rhs, *step, *trial_x, *trial_c, *corrected_c;
    double regularisation, primal_length, dual_length, rate_sum, first_violation, most_violation;
    int filter_count;
    struct {
        double violation, barrier;
    } filter[H2P_FILTER_SIZE];
} h2p_ipm;

/* The entry points. */
size_t h2p_ipm_workspace_bytes(const h2p_problem *problem);
h2p_status h2p_ipm_solve(const h2p_problem *problem, const double *inputs, double *outputs,
                         void *workspace, const h2p_options *options, h2p_info *info);

/* h2p_ipm_memory.c */
size_t h2p_ipm_lay_out(h2p_ipm *s, const h2p_problem *problem, void *workspace);

/* h2p_ipm_reduce.c */
h2p_status h2p_ipm_reduce(h2p_ipm *s, const double *inputs);
void h2p_ipm_expand(h2p_ipm *s, const double *inputs);

/* h2p_ipm_point.c */
double h2p_ipm_call(h2p_ipm *s, const h2p_stage *stage, int differentiate);
h2p_status h2p_ipm_start(h2p_ipm *s, const double *guess, int warm);
int h2p_ipm_try(h2p_ipm *s, double length, int is_likely, h2p_merit *merit);
void h2p_ipm_accept(h2p_ipm *s, double length, const h2p_merit *merit);
int h2p_ipm_differentiate(h2p_ipm *s, double cost_weight);

/* h2p_ipm_step.c */
int h2p_ipm_factor(h2p_ipm *s, double damping, double softness);
void h2p_ipm_estimate(h2p_ipm *s);
void h2p_ipm_aim(h2p_ipm *s);
void h2p_ipm_predict(h2p_ipm *s, double least_mu);
void h2p_ipm_direction(h2p_ipm *s, const double *c);

/* h2p_ipm_search.c */
double h2p_ipm_search(h2p_ipm *s, int predicted);
h2p_status h2p_ipm_restore(h2p_ipm *s, double goal);

/* h2p_ipm.c: counts an iteration, unless the cap or the deadline forbids one. */
h2p_status h2p_ipm_spend_iteration(h2p_ipm *s);

#endif
