/* Sequential quadratic programming, with acados taking each step. */
#include "h2p_sqp.h"

#include <math.h>
#include <string.h>

#define DEFAULT_ITERATIONS 200
#define MAX_FAILURES 4 /* in a row, each with more damping */

typedef struct {
    double cost, violation, worst_violation;
} merit;

typedef struct {
    h2p_sqp_subproblem q;
    const h2p_problem *problem;
    h2p_stage total;
    h2p_scratch scratch;
    h2p_sqp_point now, full, trial, last;
    int *has_solution;
    double *values, *trial_values, *derivatives, *slope;
    double ends_at_s;
    int iterations, max_iterations;
    merit merit;
} sqp;

static size_t lay_out(sqp *s, const h2p_acados_model *model, void *workspace)
{
    h2p_arena memory = {workspace, 0};
    h2p_sqp_point *const points[] = {&s->now, &s->full, &s->trial, &s->last};
    memset(s, 0, sizeof *s);
    s->q.model = model;
    s->problem = model->problem;
    s->total = h2p_totals(s->problem);
    H2P_TAKE(&memory, s->q.acados, 1);
    H2P_TAKE(&memory, s->has_solution, 1);
    for (int i = 0; i < 4; i++) {
        H2P_TAKE(&memory, points[i]->variables, s->total.variable);
        H2P_TAKE(&memory, points[i]->forces, s->total.variable);
        H2P_TAKE(&memory, points[i]->weights, s->total.value);
    }
    H2P_TAKE(&memory, s->values, s->total.value);
    H2P_TAKE(&memory, s->trial_values, s->total.value);
    H2P_TAKE(&memory, s->derivatives, s->total.derivative);
    H2P_TAKE(&memory, s->slope, s->total.variable);
    H2P_TAKE(&memory, s->q.damping, s->total.variable);
    H2P_TAKE(&memory, s->q.buffer,
             model->kinds + model->parameters + s->problem->shared +
                 2 * (model->states + model->controls + model->constraints));
    s->scratch = h2p_take_scratch(&memory, s->problem);
    return memory.used;
}

size_t h2p_sqp_workspace_bytes(const h2p_acados_model *model)
{
    sqp s;
    return lay_out(&s, model, NULL);
}

static double excess(double value, double lower, double upper)
{
    return isfinite(value) ? h2p_max(0, h2p_max(lower - value, value - upper)) : HUGE_VAL;
}

static merit judge(const sqp *s, const double *variables, const double *values)
{
    merit m = {0, 0, 0};
    H2P_FOR_EACH_STAGE(k, s->problem) {
        const double *next = variables + k.variable + k.kind->states + k.kind->controls;
        m.cost += values[k.value];
        for (int i = 0; i < k.kind->next_states + k.kind->constraints; i++) {
            const int row = k.constraint + i - k.kind->next_states;
            const double value = values[k.value + 1 + i];
            const double miss = i < k.kind->next_states ? fabs(value - next[i])
                                                        : excess(value, s->q.constraint_lower[row],
                                                                 s->q.constraint_upper[row]);
            m.violation += miss;
            m.worst_violation = h2p_max(m.worst_violation, miss / h2p_max(1, 1e-5 * fabs(value)));
        }
    }
    return m;
}

/* Moves a point's variables within their bounds, and evaluates it. */
static merit evaluate(sqp *s, double *variables, double *values)
{
    for (int j = 0; j < s->total.variable; j++)
        variables[j] = h2p_min(h2p_max(variables[j], s->q.lower[j]), s->q.upper[j]);
    H2P_FOR_EACH_STAGE(k, s->problem)
        h2p_call(&s->scratch, k.kind, variables + k.variable, s->q.parameters + k.parameter,
                 s->q.shared, NULL, values + k.value, NULL);
    return judge(s, variables, values);
}

/* How far a multiplier is from being zero or having its bound active. */
static double slackness(double multiplier, double value, double lower, double upper)
{
    const double gap = fabs(value - (multiplier > 0 ? upper : lower));
    return fabs(multiplier) * h2p_min(1, gap);
}

/* Differentiates at the iterate, and returns its optimality error, scaled as Ipopt scales it. */
static double differentiate(sqp *s)
{
    const h2p_sqp_point *p = &s->now;
    double dual = 0, multipliers = 0, sum = 0;
    memcpy(s->slope, p->forces, sizeof(double) * (size_t)s->total.variable);
    H2P_FOR_EACH_STAGE(k, s->problem) {
        const h2p_kind *kind = k.kind;
        const double *weights = p->weights + k.value;
        double *derivatives = s->derivatives + k.derivative, *slope = s->slope + k.variable;
        h2p_call(&s->scratch, kind, p->variables + k.variable, s->q.parameters + k.parameter,
                 s->q.shared, weights, s->values + k.value, derivatives);
        for (int d = 0; d < kind->jacobian_count; d++)
            slope[kind->positions[d].column] += weights[kind->positions[d].row] * derivatives[d];
        for (int i = 0; i < kind->next_states; i++)
            slope[kind->states + kind->controls + i] -= weights[1 + i];
        for (int i = 0, v = 1 + kind->next_states; i < kind->constraints; i++, v++)
            dual = h2p_max(dual, slackness(weights[v], s->values[k.value + v],
                                           s->q.constraint_lower[k.constraint + i],
                                           s->q.constraint_upper[k.constraint + i]));
    }
    for (int j = 0; j < s->total.variable; j++) {
        const double lower = s->q.lower[j], upper = s->q.upper[j];
        sum += s->slope[j];
        if (lower == upper)
            continue;
        dual = h2p_max(dual, fabs(s->slope[j]));
        dual = h2p_max(dual, slackness(p->forces[j], p->variables[j], lower, upper));
        multipliers += fabs(p->forces[j]);
    }
    for (int i = 0; i < s->total.value; i++)
        multipliers += fabs(p->weights[i]);
    dual /= h2p_max(1, multipliers / (100 * (s->total.variable + s->total.value)));
    return isfinite(sum) ? h2p_max(dual, s->merit.worst_violation) : HUGE_VAL;
}

/* A share of 1 makes each stage's Hessian diagonally dominant, and so the subproblem convex. */
static void set_damping(sqp *s, double share, double least)
{
    double *damping = s->q.damping;
    memset(damping, 0, sizeof(double) * (size_t)s->total.variable);
    H2P_FOR_EACH_STAGE(k, s->problem)
        for (int h = 0, d = k.kind->jacobian_count; h < k.kind->hessian_count; h++, d++) {
            const h2p_position p = k.kind->positions[d];
            const double entry = s->derivatives[k.derivative + d];
            damping[k.variable + p.row] += p.row == p.column ? -entry : fabs(entry);
            if (p.row != p.column)
                damping[k.variable + p.column] += fabs(entry);
        }
    for (int j = 0; j < s->total.variable; j++)
        damping[j] = least + share * h2p_max(0, damping[j]);
}

/* The merit that the linearised problem predicts for the full step. */
static merit predict(sqp *s)
{
    double *x = s->full.variables;
    for (int j = 0; j < s->total.variable; j++)
        x[j] = h2p_min(h2p_max(x[j], s->q.lower[j]), s->q.upper[j]);
    memcpy(s->trial_values, s->values, sizeof(double) * (size_t)s->total.value);
    H2P_FOR_EACH_STAGE(k, s->problem)
        for (int d = 0; d < k.kind->jacobian_count; d++) {
            const int j = k.variable + k.kind->positions[d].column;
            s->trial_values[k.value + k.kind->positions[d].row] +=
                s->derivatives[k.derivative + d] * (x[j] - s->now.variables[j]);
        }
    return judge(s, x, s->trial_values);
}

static void blend(double *to, const double *from, const double *full, double length, int count)
{
    for (int i = 0; i < count; i++)
        to[i] = from[i] + length * (full[i] - from[i]);
}

/* Backtracks on cost + penalty * violation. It is enough to beat the iterate before this one,
 * which lets full steps through along curved rows. Returns the length taken, or 0. */
static double search(sqp *s, merit *before)
{
    double penalty = 0;
    H2P_FOR_EACH_STAGE(k, s->problem)
        for (int i = 1; i <= k.kind->next_states + k.kind->constraints; i++)
            penalty = h2p_max(penalty, 1.1 * fabs(s->full.weights[k.value + i]));
    const double reference = h2p_max(s->merit.cost + penalty * s->merit.violation,
                                     before->cost + penalty * before->violation);
    const double noise =
        s->q.tolerance * (1 + penalty + s->total.variable) + 1e-13 * fabs(reference);
    for (double length = 1; length > 1e-3; length /= 2) {
        blend(s->trial.variables, s->now.variables, s->full.variables, length, s->total.variable);
        const merit trial = evaluate(s, s->trial.variables, s->trial_values);
        if (!(trial.cost + penalty * trial.violation <= reference + noise))
            continue;
        memcpy(s->now.variables, s->trial.variables, sizeof(double) * (size_t)s->total.variable);
        memcpy(s->values, s->trial_values, sizeof(double) * (size_t)s->total.value);
        blend(s->now.forces, s->now.forces, s->full.forces, length, s->total.variable);
        blend(s->now.weights, s->now.weights, s->full.weights, length, s->total.value);
        *before = s->merit;
        s->merit = trial;
        return length;
    }
    return 0;
}

static void copy_point(const sqp *s, h2p_sqp_point *to, const h2p_sqp_point *from)
{
    memcpy(to->variables, from->variables, sizeof(double) * (size_t)s->total.variable);
    memcpy(to->forces, from->forces, sizeof(double) * (size_t)s->total.variable);
    memcpy(to->weights, from->weights, sizeof(double) * (size_t)s->total.value);
}

/* HPIPM cannot solve a degenerate subproblem to full accuracy. Once the cost has settled, this
 * much will do. */
static int is_acceptable(const sqp *s, double error)
{
    double size = 1;
    for (int j = 0; j < s->total.variable; j++)
        size = h2p_max(size, fabs(s->now.variables[j]));
    return s->merit.worst_violation <= 10 * s->q.tolerance * size && error <= 1e5 * s->q.tolerance;
}

static h2p_status iterate(sqp *s, const double *guess, int warm)
{
    double share = 0, least = 0, error;
    int failures = 0, settled = 0;
    if (warm) {
        copy_point(s, &s->now, &s->last);
    } else {
        memcpy(s->now.variables, guess, sizeof(double) * (size_t)s->total.variable);
        memset(s->now.forces, 0, sizeof(double) * (size_t)s->total.variable);
        memset(s->now.weights, 0, sizeof(double) * (size_t)s->total.value);
        H2P_FOR_EACH_STAGE(k, s->problem)
            s->now.weights[k.value] = 1;
    }
    merit before = s->merit = evaluate(s, s->now.variables, s->values);
    if (!isfinite(s->merit.cost + s->merit.violation))
        return H2P_BAD_INPUT;

    while ((error = differentiate(s)) > s->q.tolerance) {
        if (!isfinite(error))
            return H2P_NUMERICAL_FAILURE;
        if (settled >= 3 && is_acceptable(s, error))
            break;
        if (s->ends_at_s && h2p_clock_s() >= s->ends_at_s)
            return H2P_DEADLINE;
        if (s->iterations >= s->max_iterations)
            return H2P_ITERATION_CAP;
        s->iterations++;
        const double cost = s->merit.cost;
        const double feasible = 100 * s->q.tolerance, violation = s->merit.worst_violation;
        set_damping(s, share, least);
        const int is_usable = h2p_acados_step(&s->q, &s->now, &s->full) &&
                              predict(s).worst_violation <= 0.01 * violation + feasible;
        const double length = is_usable ? search(s, &before) : 0;
        const double change = fabs(s->merit.cost - cost) / h2p_max(1, fabs(cost));
        settled = change <= 100 * s->q.tolerance ? settled + 1 : 0;
        failures = length ? 0 : failures + 1;
        if (failures > MAX_FAILURES) /* a convex subproblem fails if its rows cannot be met */
            return !is_usable && violation > feasible ? H2P_INFEASIBLE : H2P_NUMERICAL_FAILURE;
        if (length == 1)
            share /= 4, least /= 10;
        else
            share = 1, least = h2p_max(least * (length ? 4 : 100), 1e-4);
    }
    return H2P_SOLVED;
}

static h2p_status solve(sqp *s, const double *inputs, int warm)
{
    h2p_sqp_subproblem *q = &s->q;
    q->lower = inputs + s->total.variable;
    q->upper = q->lower + s->total.variable;
    q->constraint_lower = q->upper + s->total.variable;
    q->constraint_upper = q->constraint_lower + s->total.constraint;
    q->parameters = q->constraint_upper + s->total.constraint;
    q->shared = q->parameters + s->total.parameter;
    if (!h2p_inputs_make_sense(s->problem, &s->total, inputs))
        return H2P_BAD_INPUT;
    h2p_status status = h2p_acados_prepare(q);
    if (status != H2P_SOLVED)
        return status;
    if (warm && ((status = iterate(s, inputs, 1)) == H2P_SOLVED || status == H2P_DEADLINE))
        return status;
    return iterate(s, inputs, 0);
}

h2p_status h2p_sqp_solve(const h2p_acados_model *model, const double *inputs, double *outputs,
                         void *workspace, const h2p_options *options, h2p_info *info)
{
    const double began_s = h2p_clock_s();
    sqp s;
    lay_out(&s, model, workspace);
    s.q.tolerance = options->tolerance > 0 ? options->tolerance : H2P_DEFAULT_TOLERANCE;
    s.max_iterations = options->max_iterations > 0 ? options->max_iterations : DEFAULT_ITERATIONS;
    s.ends_at_s = options->deadline_s ? began_s + options->deadline_s : 0;

    const h2p_status status = solve(&s, inputs, options->warm_start && *s.has_solution);
    if (status == H2P_SOLVED)
        copy_point(&s, &s.last, &s.now);
    *s.has_solution |= status == H2P_SOLVED;
    h2p_write_outputs(s.problem, &s.total, status, s.now.variables, s.now.weights, outputs);
    *info = (h2p_info){s.iterations, status == H2P_SOLVED ? s.merit.cost : (double)NAN,
                       h2p_clock_s() - began_s};
    return status;
}
