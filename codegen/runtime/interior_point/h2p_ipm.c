/* A primal-dual interior-point method for stage-wise problems.
 *
 * While the optimality error keeps falling, each iteration chooses its own barrier parameter mu.
 * When it does not, mu is held until its barrier problem is solved, which converges from afar
 * (Nocedal, Wächter and Waltz, SIAM J. Optim. 19, 2009).
 */
#include "h2p_ipm.h"

#include <string.h>

#define DEFAULT_ITERATIONS 500
#define WARM_ITERATIONS 30 /* after which a warm start gives way to the guess */
#define PATIENCE 10        /* iterations without a new least error, before mu is held */
#define SHORT_STEP 0.01    /* of the Newton step */
#define STALLED_STEPS 8    /* so many short steps in a row count as a failed search */
#define LARGE 1e5          /* a term above this rounds too coarsely for an absolute tolerance */

/* The optimality conditions' residuals, scaled as Ipopt scales them. */
typedef struct {
    double dual, primal, least_product, most_product, mean_product, product_scale, cost_size;
} residuals;

/* The worst row's residual, where that of a row with large terms counts relative to them. */
static double relative_residual(h2p_ipm *s)
{
    double *size = s->step, worst = 0;
    for (int i = 0; i < s->n + s->m; i++)
        size[i] = LARGE;
    for (const h2p_entry *e = s->kkt.entries; e < s->kkt.entries + s->entry_count; e++)
        size[e->row] = h2p_max(size[e->row], fabs(e->value * s->x[e->column]));
    for (int i = 0; i < s->m; i++)
        worst = h2p_max(worst, fabs(s->c[i]) * LARGE / h2p_min(size[s->n + i], 1e4 * LARGE));
    return worst;
}

static residuals measure(h2p_ipm *s)
{
    residuals r = {0, 0, s->bound_count ? HUGE_VAL : 0, 0, 0, 1, 1};
    double *dual = s->rhs, y_sum = 0, z_sum = 0, largest_x = LARGE;
    memcpy(dual, s->lagrangian_gradient, sizeof(double) * (size_t)s->n);
    for (const h2p_bound *b = s->bounds; b < s->bounds + s->bound_count; b++) {
        const double product = b->gap * b->z;
        dual[b->unknown] -= b->sign * b->z;
        z_sum += b->z;
        r.mean_product += product;
        r.least_product = h2p_min(r.least_product, product);
        r.most_product = h2p_max(r.most_product, product);
    }
    for (int j = 0; j < s->n; j++) {
        r.dual = h2p_max(r.dual, fabs(dual[j]));
        largest_x = h2p_max(largest_x, fabs(s->x[j]));
    }
    for (int i = 0; i < s->m; i++) {
        r.primal = h2p_max(r.primal, fabs(s->c[i]));
        y_sum += fabs(s->y[s->n + i]);
    }
    if (largest_x > LARGE)
        r.primal = relative_residual(s);
    s->row_noise = s->tolerance * h2p_min(largest_x / LARGE, 1e4);
    r.dual /= h2p_max(1, (y_sum + z_sum) / (100 * h2p_max(1, s->m + s->bound_count)));
    /* The products add up to the duality gap, which counts relative to a large cost. */
    const double bounds = h2p_max(1, s->bound_count);
    r.cost_size = h2p_min(h2p_max(1, fabs(s->merit.cost) / bounds), 1e3);
    r.product_scale = h2p_max(r.cost_size, z_sum / (100 * bounds));
    r.mean_product /= bounds;
    return r;
}

/* The distance from the solution of the barrier problem. */
static double error_at(const residuals *r, double mu)
{
    const double off_centre = h2p_max(r->most_product - mu, mu - r->least_product);
    return h2p_max(h2p_max(r->dual, r->primal), off_centre / r->product_scale);
}

typedef struct {
    int is_held, since_best;
    double best;
} mu_policy;

/* Chooses mu and aims the bounds. Returns whether that took a prediction. */
static int choose_mu(h2p_ipm *s, const residuals *r, mu_policy *policy)
{
    const double least_mu = r->cost_size * s->tolerance / 100;
    const double error = r->primal + r->dual + r->mean_product;
    const int is_centred = error_at(r, s->mu) <= 10 * s->mu;
    if (!s->bound_count)
        return 0;
    if (error < 0.9 * policy->best)
        policy->best = error, policy->since_best = 0;
    else
        policy->since_best++;
    if (policy->is_held ? is_centred && !policy->since_best : policy->since_best < PATIENCE) {
        policy->is_held = s->filter_count = 0;
        h2p_ipm_predict(s, least_mu);
        return 1;
    }
    if (!policy->is_held) {
        s->mu = h2p_max(least_mu, 0.8 * r->mean_product);
        policy->is_held = 1;
        s->filter_count = 0;
    } else if (is_centred) {
        s->mu = h2p_max(least_mu, s->mu * h2p_min(0.2, sqrt(s->mu)));
        s->filter_count = 0;
    }
    h2p_ipm_aim(s);
    return 0;
}

h2p_status h2p_ipm_spend_iteration(h2p_ipm *s)
{
    if (s->ends_at_s && h2p_clock_s() >= s->ends_at_s)
        return H2P_DEADLINE;
    if (s->iterations >= s->max_iterations)
        return H2P_ITERATION_CAP;
    s->iterations++;
    return H2P_SOLVED;
}

/* A nearly singular matrix gives steps that are far too long. They show as a deep cut by the line
 * search, as a feasible point that the bounds hold fast, or as a drift along curved rows when all
 * else has converged. */
static int needs_damping(const h2p_ipm *s, const residuals *r, double length)
{
    if (length < SHORT_STEP * s->primal_length)
        return 1;
    if (r->primal <= 10 * s->tolerance)
        return length < SHORT_STEP;
    return s->regularisation && r->dual <= s->tolerance &&
           r->most_product <= s->tolerance * r->product_scale;
}

static h2p_status iterate(h2p_ipm *s, const double *guess, int warm)
{
    mu_policy policy = {0, 0, HUGE_VAL};
    double goal = HUGE_VAL, damping = 0;
    int short_steps = 0;
    h2p_status status = h2p_ipm_start(s, guess, warm);
    while (status == H2P_SOLVED) {
        const residuals r = measure(s);
        if (error_at(&r, 0) <= s->tolerance)
            break;
        if ((status = h2p_ipm_spend_iteration(s)) != H2P_SOLVED)
            break;
        if (damping > 1e12 || !h2p_ipm_factor(s, damping, 0))
            return H2P_NUMERICAL_FAILURE;
        const double length = h2p_ipm_search(s, choose_mu(s, &r, &policy));

        short_steps = length < SHORT_STEP ? short_steps + 1 : 0;
        damping = needs_damping(s, &r, length) ? h2p_max(100 * damping, 1e-4) : damping / 100;
        if (!length)
            s->filter_count = 0;
        if ((!length || short_steps >= STALLED_STEPS) && r.primal > 10 * s->tolerance) {
            goal = h2p_max(0.1 * h2p_min(goal, s->merit.violation), s->tolerance);
            s->mu = h2p_max(s->mu, h2p_min(0.1, 0.01 * r.primal));
            status = h2p_ipm_restore(s, goal);
            policy.is_held = 1;
            short_steps = 0;
        }
        if (status == H2P_SOLVED && !h2p_ipm_differentiate(s, s->cost_scale))
            return H2P_NUMERICAL_FAILURE;
    }
    return status;
}

static h2p_status solve(h2p_ipm *s, const double *inputs, int warm)
{
    const int max_iterations = s->max_iterations;
    h2p_status status = h2p_ipm_reduce(s, inputs);
    if (status != H2P_SOLVED)
        return status;
    if (warm) {
        if (max_iterations > WARM_ITERATIONS)
            s->max_iterations = WARM_ITERATIONS;
        status = iterate(s, inputs, 1);
        s->max_iterations = max_iterations;
        if (status == H2P_SOLVED || status == H2P_DEADLINE)
            return status;
    }
    return iterate(s, inputs, 0);
}

h2p_status h2p_ipm_solve(const h2p_problem *problem, const double *inputs, double *outputs,
                         void *workspace, const h2p_options *options, h2p_info *info)
{
    const double began_s = h2p_clock_s();
    h2p_ipm s;
    h2p_ipm_lay_out(&s, problem, workspace);
    s.tolerance = options->tolerance > 0 ? options->tolerance : H2P_DEFAULT_TOLERANCE;
    s.max_iterations = options->max_iterations > 0 ? options->max_iterations : DEFAULT_ITERATIONS;
    s.ends_at_s = options->deadline_s ? began_s + options->deadline_s : 0;

    const h2p_status status = solve(&s, inputs, options->warm_start && *s.has_solution);
    if (status == H2P_SOLVED)
        h2p_ipm_expand(&s, inputs);
    h2p_write_outputs(problem, &s.total, status, s.last_variables, s.last_weights, outputs);
    info->iterations = s.iterations;
    info->objective = status == H2P_SOLVED ? s.merit.cost / s.cost_scale : (double)NAN;
    info->elapsed_s = h2p_clock_s() - began_s;
    return status;
}
