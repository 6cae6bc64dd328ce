/* How far to step: a filter line search, and the restoration of feasibility when it fails. The
 * filter follows Wächter and Biegler, Math. Program. 106, 2006. */
#include <float.h>
#include <string.h>

#include "h2p_ipm.h"

#define MAX_CORRECTIONS 3
#define SHORTEST_STEP 1e-6

static double barrier(const h2p_ipm *s, const h2p_merit *merit)
{
    return merit->cost - s->mu * merit->log_gaps;
}

static double barrier_slope(const h2p_ipm *s, const double *gradient)
{
    double slope = -s->mu * s->rate_sum;
    for (int j = 0; j < s->n; j++)
        slope += gradient[j] * s->step[j];
    return slope;
}

/* Whether the trial point makes progress. If that is not by the cost's own decrease, the iterate
 * joins the filter, so that the search cannot return to it. */
static int passes_filter(h2p_ipm *s, const h2p_merit *trial, double length, double slope)
{
    const double violation = s->merit.violation, before = barrier(s, &s->merit);
    const double after = barrier(s, trial) - 100 * DBL_EPSILON * h2p_max(1, fabs(before));
    if (trial->violation > s->most_violation)
        return 0;
    for (int f = 0; f < s->filter_count && f < H2P_FILTER_SIZE; f++)
        if (trial->violation >= s->filter[f].violation && after >= s->filter[f].barrier)
            return 0;
    if (violation <= 1e-4 * s->first_violation && slope < 0 &&
        length * pow(-slope, 2.3) > pow(violation, 1.1))
        return after <= before + 1e-8 * length * slope;

    const double less_violation = (1 - 1e-5) * violation, less_barrier = before - 1e-8 * violation;
    if (trial->violation >= less_violation && after > less_barrier)
        return 0;
    s->filter[s->filter_count % H2P_FILTER_SIZE].violation = less_violation;
    s->filter[s->filter_count++ % H2P_FILTER_SIZE].barrier = less_barrier;
    return 1;
}

/* Near a solution, the cost may rise by no more than what the rows' last residuals are worth. The
 * filter cannot judge such a step, and the multipliers need it. */
static int is_within_noise(const h2p_ipm *s, const h2p_merit *trial)
{
    double noise = s->tolerance;
    for (int i = 0; i < s->m; i++) {
        if (fabs(s->trial_c[i]) > s->row_noise)
            return 0;
        noise += fabs(s->y[s->n + i]) * (fabs(s->c[i]) + fabs(s->trial_c[i]));
    }
    return barrier(s, trial) <= barrier(s, &s->merit) + noise;
}

/* Bends a rejected full step back onto the curved rows. Returns the length accepted, or 0. */
static double correct(h2p_ipm *s, h2p_merit trial, double slope)
{
    const double first_length = s->primal_length;
    memcpy(s->corrected_c, s->c, sizeof(double) * (size_t)s->m);
    for (int round = 0; round < MAX_CORRECTIONS; round++) {
        const double violation = trial.violation;
        for (int i = 0; i < s->m; i++)
            s->corrected_c[i] = s->primal_length * s->corrected_c[i] + s->trial_c[i];
        h2p_ipm_direction(s, s->corrected_c);
        if (!h2p_ipm_try(s, s->primal_length, 0, &trial))
            break;
        if (passes_filter(s, &trial, first_length, slope)) {
            h2p_ipm_accept(s, s->primal_length, &trial);
            return s->primal_length;
        }
        if (trial.violation > 0.99 * violation)
            break;
    }
    return 0;
}

/* Takes a step with the present factors and targets. Returns its length, or 0 if none will do. */
double h2p_ipm_search(h2p_ipm *s, int predicted)
{
    h2p_merit trial;
    h2p_ipm_direction(s, s->c);
    double length = s->primal_length, slope = barrier_slope(s, s->gradient);
    if (h2p_ipm_try(s, length, 1, &trial)) {
        if (passes_filter(s, &trial, length, slope) || is_within_noise(s, &trial)) {
            h2p_ipm_accept(s, length, &trial);
            return length;
        }
        if (trial.violation > s->merit.violation && (length = correct(s, trial, slope)) > 0)
            return length;
    }

    h2p_ipm_aim(s); /* a predicted step need not lead downhill, but the plain one does */
    h2p_ipm_direction(s, s->c);
    slope = barrier_slope(s, s->gradient);
    for (length = s->primal_length / (predicted ? 1 : 2); length > SHORTEST_STEP; length /= 2)
        if (h2p_ipm_try(s, length, 0, &trial) && passes_filter(s, &trial, length, slope)) {
            h2p_ipm_accept(s, length, &trial);
            return length;
        }
    h2p_ipm_try(s, 0, 0, &trial); /* back to the iterate */
    return 0;
}

static double half_square(const double *c, int m)
{
    double sum = 0;
    for (int i = 0; i < m; i++)
        sum += c[i] * c[i];
    return sum / 2;
}

static void centre_multipliers(h2p_ipm *s)
{
    for (h2p_bound *b = s->bounds; b < s->bounds + s->bound_count; b++)
        b->z = s->mu * b->inverse_gap;
}

/* Backtracks on misfit(c) - mu * log_gaps. Returns the share of the step that was taken, or 0. */
static double descend(h2p_ipm *s, double unit, double slope)
{
    const double before = half_square(s->c, s->m) / unit - s->mu * s->merit.log_gaps;
    h2p_merit trial;
    for (double share = 1; share > 1e-3; share /= 2) {
        const double length = share * s->primal_length;
        if (!h2p_ipm_try(s, length, 0, &trial))
            continue;
        const double after = half_square(s->trial_c, s->m) / unit - s->mu * trial.log_gaps;
        if (after <= before + 1e-4 * length * slope + 100 * DBL_EPSILON * fabs(before)) {
            h2p_ipm_accept(s, length, &trial);
            return share;
        }
    }
    h2p_ipm_try(s, 0, 0, &trial); /* back to the iterate */
    return 0;
}

/* Forgets the cost, and minimises |c|^2 within the bounds by damped Newton steps until the
 * violation is down to the goal. If it settles above that, the problem is (locally) infeasible. */
h2p_status h2p_ipm_restore(h2p_ipm *s, double goal)
{
    const double outer_mu = s->mu, bounds = h2p_max(1, s->bound_count);
    const double unit = sqrt(2 * half_square(s->c, s->m));
    double damping = 1e-4;
    s->has_derivatives = 0; /* they are the cost's too */
    s->most_violation = h2p_max(s->merit.violation, s->most_violation / 100);
    s->mu = 0.1 * unit / bounds;
    centre_multipliers(s);
    while (s->merit.violation > goal) {
        const h2p_status status = h2p_ipm_spend_iteration(s);
        if (status != H2P_SOLVED)
            return status;
        for (int i = 0; i < s->m; i++)
            s->y[s->n + i] = s->c[i] / unit;
        if (!h2p_ipm_differentiate(s, 0) || !h2p_ipm_factor(s, damping, unit) || damping > 1e12)
            return H2P_NUMERICAL_FAILURE;
        h2p_ipm_aim(s);
        h2p_ipm_direction(s, NULL);
        const double slope = barrier_slope(s, s->lagrangian_gradient);
        const double misfit = half_square(s->c, s->m) / unit;
        const double share = descend(s, unit, slope);
        damping = share == 1 ? damping / 10 : h2p_max(damping, 1e-8) * (share ? 4 : 100);
        if (share < 0.1)
            centre_multipliers(s);
        if (-slope <= bounds * s->mu) {
            if (bounds * s->mu <= 1e-4 * misfit)
                return H2P_INFEASIBLE;
            s->mu /= 10;
        }
    }
    s->mu = outer_mu;
    centre_multipliers(s);
    memset(s->y, 0, sizeof(double) * (size_t)(s->n + s->m));
    s->filter_count = 0;
    h2p_ipm_estimate(s);
    return H2P_SOLVED;
}
