/* The Newton step towards the central path. */
#include "h2p_ipm.h"

/* Rows are this soft, so that one which repeats another still leaves the matrix regular. */
#define LEAST_SOFTNESS 1e-12

static int has_right_inertia(h2p_ipm *s, double softness, int *too_few)
{
    double *diagonal = s->kkt.diagonal;
    for (int i = s->n; i < s->n + s->m; i++)
        diagonal[i] = -softness;
    for (const h2p_bound *b = s->bounds; b < s->bounds + s->bound_count; b++)
        diagonal[b->unknown] += b->z * b->inverse_gap;
    const int negatives = h2p_riccati_factor(&s->kkt);
    *too_few = negatives < s->m;
    return negatives == s->m;
}

/* What each diagonal entry of the Hessian lacks for the whole to be diagonally dominant. */
static void find_deficits(const h2p_ipm *s, double *deficit)
{
    for (int j = 0; j < s->n; j++)
        deficit[j] = -s->curvature[j];
    for (const h2p_entry *e = s->kkt.entries; e < s->kkt.entries + s->entry_count; e++)
        if (e->row < s->n)
            deficit[e->row] += fabs(e->value), deficit[e->column] += fabs(e->value);
    for (int j = 0; j < s->n; j++)
        deficit[j] = h2p_max(deficit[j], 1e-12);
}

/* Factors the Newton matrix, with `damping` added to the Hessian and -`softness` under the rows.
 * If the problem is not convex along the rows, a growing share of each deficit is added until it
 * is. A multiple of the identity would also slow every variable that is not to blame. */
int h2p_ipm_factor(h2p_ipm *s, double damping, double softness)
{
    double *const diagonal = s->kkt.diagonal, *const deficit = s->rhs;
    const double last = s->regularisation;
    int too_few = 0;
    softness = h2p_max(softness, LEAST_SOFTNESS);
    damping = h2p_max(damping, 1e-20);
    for (int j = 0; j < s->n; j++)
        diagonal[j] = s->curvature[j] + damping;
    if (has_right_inertia(s, softness, &too_few))
        return 1;
    find_deficits(s, deficit);
    double share = last ? h2p_min(h2p_max(last / 3, 1e-6), 1.5) : 1.5;
    for (; share < 1e25; share *= share < 2 ? 4 : 100) {
        if (too_few)
            softness = h2p_max(softness, 1e-9);
        for (int j = 0; j < s->n; j++)
            diagonal[j] = s->curvature[j] + damping + share * deficit[j];
        if (has_right_inertia(s, softness, &too_few)) {
            s->regularisation = share;
            return 1;
        }
    }
    return 0;
}

/* Aims every bound at the central path for the present mu. */
void h2p_ipm_aim(h2p_ipm *s)
{
    for (h2p_bound *b = s->bounds; b < s->bounds + s->bound_count; b++)
        b->target = s->mu;
}

static void set_rhs(h2p_ipm *s, const double *c)
{
    for (int j = 0; j < s->n; j++)
        s->rhs[j] = -s->lagrangian_gradient[j];
    for (int i = 0; i < s->m; i++)
        s->rhs[s->n + i] = c ? -c[i] : 0;
}

/* Chooses mu by how far a step towards mu = 0 would get, and aims each bound so as to cancel that
 * step's second-order error (Mehrotra, SIAM J. Optim. 2, 1992). */
void h2p_ipm_predict(h2p_ipm *s, double least_mu)
{
    h2p_bound *const end = s->bounds + s->bound_count;
    double least = -1, most = 0, sum = 0, first_moment = 0, second_moment = 0;
    set_rhs(s, s->c);
    h2p_riccati_solve(&s->kkt, s->rhs, s->step);
    for (h2p_bound *b = s->bounds; b < end; b++) {
        const double rate = b->sign * s->step[b->unknown] * b->inverse_gap, product = b->gap * b->z;
        least = h2p_min(least, rate);
        most = h2p_max(most, rate);
        sum += product;
        first_moment += product * rate;
        b->target = rate * (1 + rate);
        second_moment += product * b->target;
    }
    /* Along this step z changes by -z * (1 + rate). */
    const double primal = -1 / least, dual = 1 / (1 + most);
    const double ratio =
        ((1 - dual) * sum + (primal - dual) * first_moment - primal * dual * second_moment) / sum;
    s->mu = h2p_max(least_mu, h2p_min(ratio * ratio * ratio, 1) * sum / s->bound_count);
    /* The shorter that step, the less its second-order term means. Near a solution the term is too
     * small where gap and z both fall, by half if they fall alike, and slows the last steps. */
    const double length = h2p_min(primal, dual), trust = h2p_min(1, 3 * length);
    const double boost = length > 0.8 ? 2 : 0;
    for (h2p_bound *b = s->bounds; b < end; b++)
        b->target = s->mu + trust * b->gap * b->z * b->target / (1 + boost * h2p_min(b->target, 0));
}

/* The step that removes the rows' residual c (NULL for none), and how far the bounds let it go. */
void h2p_ipm_direction(h2p_ipm *s, const double *c)
{
    h2p_bound *const end = s->bounds + s->bound_count;
    const double reach = h2p_max(0.99, 1 - s->mu);
    double least = -reach, dual_length = 1, rate_sum = 0;
    set_rhs(s, c);
    for (const h2p_bound *b = s->bounds; b < end; b++)
        s->rhs[b->unknown] += b->sign * b->target * b->inverse_gap;
    h2p_riccati_solve(&s->kkt, s->rhs, s->step);
    for (h2p_bound *b = s->bounds; b < end; b++) {
        const double rate = b->sign * s->step[b->unknown] * b->inverse_gap;
        const double dz = b->target * b->inverse_gap - b->z * (1 + rate);
        if (dual_length * dz < -reach * b->z)
            dual_length = -reach * b->z / dz;
        least = h2p_min(least, rate);
        rate_sum += rate;
        b->rate = rate, b->dz = dz;
    }
    s->primal_length = -reach / least;
    s->dual_length = dual_length;
    s->rate_sum = rate_sum;
}

/* Sets y, from zero, to the multipliers that best explain the gradient. Under heavy damping, a
 * Newton step is that least-squares fit. */
void h2p_ipm_estimate(h2p_ipm *s)
{
    if (!h2p_ipm_differentiate(s, s->cost_scale) || !h2p_ipm_factor(s, 1e4, 0))
        return;
    h2p_ipm_aim(s);
    h2p_ipm_direction(s, NULL);
    for (int i = s->n; i < s->n + s->m; i++)
        if (!(fabs(s->step[i]) < 1e3))
            return;
    for (int i = s->n; i < s->n + s->m; i++)
        s->y[i] = s->step[i];
}
