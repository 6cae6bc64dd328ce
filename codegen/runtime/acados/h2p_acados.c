/* Moves numbers between our stages and acados's padded ones, whose variables are [control, state]
 * and whose multipliers are those of all lower bounds and then of all upper ones. */
#include <math.h>
#include <string.h>

#include "acados_c/ocp_nlp_interface.h"
#include "h2p_sqp.h"

/* Later versions of acados know an infinite bound by its size. Earlier ones have to be told. */
#ifdef ACADOS_INFTY
#define UNBOUNDED ACADOS_INFTY
#else
#define UNBOUNDED 1e3
#endif

/* The index in a stage's own variables of an entry of acados's, or -1 for padding. */
static int own_index(const h2p_acados_model *model, const h2p_kind *kind, int padded)
{
    if (padded < model->controls)
        return padded < kind->controls ? kind->states + padded : -1;
    return padded - model->controls < kind->states ? padded - model->controls : -1;
}

static int bounded_index(const h2p_acados_model *model, const h2p_kind *kind, int bound)
{
    const int first = bound < model->bounded_controls ? 0 : model->controls;
    return own_index(model, kind, first + model->bounded[bound]);
}

static void set(const h2p_acados_objects *a, int stage, const char *field, double *values)
{
#ifdef H2P_ACADOS_BOUNDS_TAKE_ITERATE
    ocp_nlp_constraints_model_set(a->config, a->dims, a->in, a->out, stage, field, values);
#else
    ocp_nlp_constraints_model_set(a->config, a->dims, a->in, stage, field, values);
#endif
}

/* `limits` holds `count` lower bounds, and as many upper ones. */
static void set_bounds(const h2p_sqp_subproblem *q, int stage, double *limits, int count)
{
    static const char *const fields[2][3] = {{"lbu", "lbx", "lh"}, {"ubu", "ubx", "uh"}};
    const h2p_acados_model *model = q->model;
#ifndef ACADOS_INFTY
    ocp_nlp_memory *memory;
    ocp_nlp_get(q->acados->config, q->acados->solver, "nlp_mem", &memory);
    for (int i = 0; i < 2 * count; i++)
        memory->qp_in->d_mask[stage].pa[i] = fabs(limits[i]) < H2P_INFINITE;
#endif
    for (int i = 0; i < 2 * count; i++)
        if (fabs(limits[i]) >= H2P_INFINITE)
            limits[i] = copysign(UNBOUNDED, limits[i]);
    for (int side = 0; side < 2; side++, limits += count) {
        if (model->bounded_controls)
            set(q->acados, stage, fields[side][0], limits);
        if (model->bounded_states)
            set(q->acados, stage, fields[side][1], limits + model->bounded_controls);
        if (model->constraints)
            set(q->acados, stage, fields[side][2], limits + count - model->constraints);
    }
}

h2p_status h2p_acados_prepare(const h2p_sqp_subproblem *q)
{
    static const char *const fields[] = {"qp_tol_stat", "qp_tol_eq", "qp_tol_ineq", "qp_tol_comp"};
    const h2p_acados_model *model = q->model;
    const int bounds = model->bounded_controls + model->bounded_states;
    const int count = bounds + model->constraints;
    double tolerance = q->tolerance / 2, *const lower = q->buffer, *const upper = lower + count;
    if (!q->acados->solver && model->create(q->acados))
        return H2P_NUMERICAL_FAILURE;
    for (int i = 0; i < 4; i++)
        ocp_nlp_solver_opts_set(q->acados->config, q->acados->options, fields[i], &tolerance);
    /* To HPIPM an equality is two inequalities, whose slacks would fall until it broke down. */
    double least_slack = q->tolerance / 1000;
    ocp_nlp_solver_opts_set(q->acados->config, q->acados->options, "qp_t_min", &least_slack);
    ocp_nlp_solver_reset_qp_memory(q->acados->solver, q->acados->in, q->acados->out);

    H2P_FOR_EACH_STAGE(s, model->problem) {
        int unplaced = 0;
        for (int j = s.variable; j < s.variable + s.kind->states + s.kind->controls; j++)
            unplaced += q->lower[j] > -H2P_INFINITE || q->upper[j] < H2P_INFINITE;
        for (int i = 0; i < count; i++)
            lower[i] = -HUGE_VAL, upper[i] = HUGE_VAL;
        for (int i = 0, j; i < bounds; i++)
            if ((j = bounded_index(model, s.kind, i)) >= 0) {
                lower[i] = q->lower[s.variable + j], upper[i] = q->upper[s.variable + j];
                unplaced -= lower[i] > -H2P_INFINITE || upper[i] < H2P_INFINITE;
            }
        if (unplaced)
            return H2P_BAD_INPUT; /* a bound on a variable that was to have none */
        for (int i = 0; i < s.kind->constraints; i++) {
            lower[bounds + i] = q->constraint_lower[s.constraint + i];
            upper[bounds + i] = q->constraint_upper[s.constraint + i];
        }
        set_bounds(q, s.index, lower, count);
    }
    return H2P_SOLVED;
}

static void put_stage(const h2p_sqp_subproblem *q, const h2p_stage *s, const h2p_sqp_point *point)
{
    const h2p_acados_model *model = q->model;
    const ocp_nlp_out *out = q->acados->out;
    const int bounds = model->bounded_controls + model->bounded_states;
    const int count = bounds + model->constraints;
    const double *weights = point->weights + s->value + 1;
    double *const own = q->buffer + model->kinds, *const shared = own + model->parameters;
    double *const damping = shared + model->problem->shared, *const lam = out->lam[s->index].pa;

    memset(q->buffer, 0, sizeof(double) * (size_t)(shared - q->buffer));
    q->buffer[s->kind - model->problem->kinds] = 1;
    memcpy(own, q->parameters + s->parameter, sizeof(double) * (size_t)s->kind->parameters);
    memcpy(shared, q->shared, sizeof(double) * (size_t)model->problem->shared);
    for (int i = 0; i < model->controls + model->states; i++) {
        const int j = own_index(model, s->kind, i);
        out->ux[s->index].pa[i] = j < 0 ? 0 : point->variables[s->variable + j];
        damping[i] = j < 0 ? 1 : q->damping[s->variable + j];
    }
    model->set_parameters(q->acados->capsule, s->index, q->buffer);

    for (int i = 0; i < model->states; i++)
        out->pi[s->index].pa[i] = i < s->kind->next_states ? weights[i] : 0;
    memset(lam, 0, sizeof(double) * (size_t)(2 * count));
    for (int i = 0; i < s->kind->constraints; i++) {
        const double weight = weights[s->kind->next_states + i];
        lam[bounds + i + (weight > 0 ? count : 0)] = fabs(weight);
    }
}

static void get_stage(const h2p_sqp_subproblem *q, const h2p_stage *s, h2p_sqp_point *point)
{
    const h2p_acados_model *model = q->model;
    const ocp_nlp_out *out = q->acados->out;
    const int bounds = model->bounded_controls + model->bounded_states;
    const double *lower = out->lam[s->index].pa, *upper = lower + bounds + model->constraints;
    double *weight = point->weights + s->value;
    for (int i = 0, j; i < model->controls + model->states; i++)
        if ((j = own_index(model, s->kind, i)) >= 0) {
            point->variables[s->variable + j] = out->ux[s->index].pa[i];
            point->forces[s->variable + j] = 0;
        }
    for (int i = 0, j; i < bounds; i++)
        if ((j = bounded_index(model, s->kind, i)) >= 0)
            point->forces[s->variable + j] = upper[i] - lower[i];
    *weight++ = 1;
    for (int i = 0; i < s->kind->next_states; i++)
        *weight++ = out->pi[s->index].pa[i];
    for (int i = bounds; i < bounds + s->kind->constraints; i++)
        *weight++ = upper[i] - lower[i];
}

int h2p_acados_step(const h2p_sqp_subproblem *q, const h2p_sqp_point *from, h2p_sqp_point *to)
{
    const h2p_problem *problem = q->model->problem;
    const h2p_acados_objects *a = q->acados;
    const ocp_nlp_out *out = a->out;
    H2P_FOR_EACH_STAGE(s, problem)
        put_stage(q, &s, from);
    memset(out->ux[problem->stages].pa, 0, sizeof(double) * (size_t)q->model->states);
    const int failed = ocp_nlp_solve(a->solver, a->in, a->out) != ACADOS_SUCCESS;
    double sum = 0;
    H2P_FOR_EACH_STAGE(s, problem) {
        get_stage(q, &s, to);
        for (int j = s.variable; j < s.variable + s.kind->states + s.kind->controls; j++)
            sum += to->variables[j] + to->forces[j];
    }
    if (!failed && isfinite(sum))
        return 1;
    ocp_nlp_solver_reset_qp_memory(a->solver, a->in, a->out); /* it may hold NaN */
    return 0;
}
