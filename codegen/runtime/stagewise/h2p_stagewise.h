/* A stage-wise problem as generated code describes it, and what both back ends do with one.
 * ocp/stagewise.py explains the form, and the inputs and outputs. */
#ifndef H2P_STAGEWISE_H
#define H2P_STAGEWISE_H

#include "h2p_arena.h"
#include "h2p_solver.h"

#define H2P_DEFAULT_TOLERANCE 1e-8
#define H2P_INFINITE 1e19 /* a bound of this size is none, as in Ipopt */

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

    /* (variables, parameters, shared, weights) -> (derivatives, values): the non-zeros of the
     * values' Jacobian, and then of the lower triangle of the Hessian of weights'values */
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

/* A stage, and where it begins in the arrays that hold all stages. Past the last, kind is NULL. */
typedef struct {
    const h2p_kind *kind;
    int index, variable, constraint, parameter, value, derivative;
} h2p_stage;

static inline h2p_stage h2p_first_stage(const h2p_problem *problem)
{
    return (h2p_stage){&problem->kinds[problem->kind_of[0]], 0, 0, 0, 0, 0, 0};
}

static inline void h2p_next_stage(const h2p_problem *problem, h2p_stage *s)
{
    s->variable += s->kind->states + s->kind->controls;
    s->constraint += s->kind->constraints;
    s->parameter += s->kind->parameters;
    s->value += 1 + s->kind->next_states + s->kind->constraints;
    s->derivative += s->kind->jacobian_count + s->kind->hessian_count;
    s->kind = ++s->index < problem->stages ? &problem->kinds[problem->kind_of[s->index]] : NULL;
}

#define H2P_FOR_EACH_STAGE(stage, problem)                                                         \
    for (h2p_stage stage = h2p_first_stage(problem); stage.kind; h2p_next_stage(problem, &stage))

/* The stage past the last, whose beginnings are the arrays' lengths. */
h2p_stage h2p_totals(const h2p_problem *problem);

typedef struct {
    const double **arguments;
    double **results, *reals;
    int *integers;
} h2p_scratch;

h2p_scratch h2p_take_scratch(h2p_arena *memory, const h2p_problem *problem);

/* Evaluates a stage, and differentiates it too unless `derivatives` is NULL. */
static inline void h2p_call(const h2p_scratch *scratch, const h2p_kind *kind,
                            const double *variables, const double *parameters, const double *shared,
                            const double *weights, double *values, double *derivatives)
{
    h2p_function *function = derivatives ? kind->derivatives : kind->values;
    scratch->arguments[0] = variables, scratch->arguments[1] = parameters;
    scratch->arguments[2] = shared, scratch->arguments[3] = weights;
    scratch->results[0] = derivatives ? derivatives : values, scratch->results[1] = values;
    function(scratch->arguments, scratch->results, scratch->integers, scratch->reals, 0);
}

/* Whether nothing is NaN and no bounds cross. `limits` are the four inputs from `lower` on. */
int h2p_numbers_make_sense(const h2p_problem *problem, const h2p_stage *total, const double *limits,
                           const double *parameters);

/* Likewise, and whether the guess is finite. */
int h2p_inputs_make_sense(const h2p_problem *problem, const h2p_stage *total, const double *inputs);

/* After a failure the outputs are NaN, so that they cannot be taken for a solution. */
void h2p_write_outputs(const h2p_problem *problem, const h2p_stage *total, h2p_status status,
                       const double *variables, const double *weights, double *outputs);

static inline double h2p_min(double a, double b)
{
    return a < b ? a : b;
}
static inline double h2p_max(double a, double b)
{
    return a > b ? a : b;
}

#endif
