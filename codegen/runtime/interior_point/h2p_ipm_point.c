/* The iterate: where it starts, how it moves, and the problem's values and derivatives there. */
#include <string.h>

#include "h2p_ipm.h"

#define LARGEST_SLOPE 100 /* the cost and the rows are scaled down to this at the start */
#define RELAXATION 1e-10  /* of each bound, so that there is an interior */
#define COLD_PUSH 0.01    /* how far inside its bounds a variable starts */
#define WARM_PUSH 1e-3
#define COLD_MU 0.1
#define WARM_MU 1e-4

/* Evaluates one stage, and returns its cost. */
double h2p_ipm_call(h2p_ipm *s, const h2p_stage *stage, int differentiate)
{
    h2p_call(&s->scratch, stage->kind, s->variables + stage->variable,
             s->parameters + stage->parameter, s->shared, s->weights + stage->value,
             s->values + stage->value, differentiate ? s->derivatives + stage->derivative : NULL);
    return s->values[stage->value];
}

static double call_stages(h2p_ipm *s, int differentiate)
{
    double cost = s->fixed_cost;
    for (int k = s->fixed_stages; k < s->problem->stages; k++)
        cost += h2p_ipm_call(s, &s->stages[k], differentiate);
    s->has_derivatives = differentiate;
    return cost;
}

static void move_to(h2p_ipm *s, const double *x)
{
    for (int i = 0; i < s->free_count; i++)
        s->variables[s->free_variables[i].source] = x[s->free_variables[i].unknown];
}

/* The Lagrangian's weights, with the multipliers `length` along the step. */
static void weigh(h2p_ipm *s, double cost_weight, double length)
{
    for (int k = 0; k < s->problem->stages; k++)
        s->weights[s->stages[k].value] = cost_weight;
    for (int i = s->n; i < s->n + s->m; i++)
        s->weights[s->rows[i - s->n].value] =
            s->scale[i] * (length ? s->y[i] + length * s->step[i] : s->y[i]);
}

/* The merit of the point last evaluated, which lies `length` along the step. */
static int judge(h2p_ipm *s, double cost, double length, double *c, h2p_merit *merit)
{
    double violation = 0, log_gaps = 0, product = 1;
    for (int i = 0; i < s->m; i++) {
        c[i] = s->scale[s->n + i] * (s->values[s->rows[i].value] - s->variables[s->rows[i].target]);
        violation += fabs(c[i]);
    }
    for (const h2p_bound *b = s->bounds; b < s->bounds + s->bound_count; b++) {
        product *= b->gap * (1 + length * b->rate); /* far cheaper than a logarithm each */
        if (product < 1e-200 || product > 1e200) {
            log_gaps += log(product);
            product = 1;
        }
    }
    *merit = (h2p_merit){s->cost_scale * cost, violation, log_gaps + log(product)};
    return isfinite(merit->cost + merit->violation + merit->log_gaps);
}

/* Evaluates a point along the step. Returns whether all is finite there. A point that is likely to
 * be accepted is differentiated at once, since the derivatives need most of the values' work. */
int h2p_ipm_try(h2p_ipm *s, double length, int is_likely, h2p_merit *merit)
{
    for (int j = 0; j < s->n; j++)
        s->trial_x[j] = s->x[j] + length * s->step[j];
    move_to(s, s->trial_x);
    if (is_likely)
        weigh(s, s->cost_scale, length);
    return judge(s, call_stages(s, is_likely), length, s->trial_c, merit);
}

/* Makes the point last tried the iterate. */
void h2p_ipm_accept(h2p_ipm *s, double length, const h2p_merit *merit)
{
    double *const x = s->x, *const c = s->c;
    const double dual_length = s->dual_length, mu = s->mu;
    s->x = s->trial_x, s->trial_x = x;
    s->c = s->trial_c, s->trial_c = c;
    s->merit = *merit;
    for (int i = s->n; i < s->n + s->m; i++)
        s->y[i] += length * s->step[i];
    for (h2p_bound *b = s->bounds; b < s->bounds + s->bound_count; b++) {
        b->gap *= 1 + length * b->rate;
        b->inverse_gap = 1 / b->gap;
        const double centred = mu * b->inverse_gap;
        b->z = h2p_min(h2p_max(b->z + dual_length * b->dz, 1e-10 * centred), 1e10 * centred);
    }
}

/* Fills in the gradients and the Newton matrix at the point last evaluated. Returns whether all
 * is finite. */
int h2p_ipm_differentiate(h2p_ipm *s, double cost_weight)
{
    const double *derivatives = s->derivatives, *y = s->y, *scale = s->scale;
    double *lagrangian = s->lagrangian_gradient, sum = 0;
    if (!s->has_derivatives) {
        weigh(s, cost_weight, 0);
        call_stages(s, 1);
    }
    s->has_derivatives = 0;
    memset(s->gradient, 0, sizeof(double) * (size_t)s->n);
    memset(s->curvature, 0, sizeof(double) * (size_t)s->n);
    for (const h2p_link *t = s->gradient_terms; t < s->gradient_terms + s->gradient_count; t++)
        s->gradient[t->unknown] += cost_weight * derivatives[t->source];
    for (const h2p_link *t = s->curvature_terms; t < s->curvature_terms + s->curvature_count; t++)
        s->curvature[t->unknown] += derivatives[t->source];
    memcpy(lagrangian, s->gradient, sizeof(double) * (size_t)s->n);
    for (int e = 0; e < s->entry_count; e++) {
        h2p_entry *entry = &s->kkt.entries[e];
        entry->value = scale[entry->row] * derivatives[s->entry_source[e]];
        lagrangian[entry->column] += entry->value * y[entry->row];
    }
    for (int j = 0; j < s->n; j++)
        sum += lagrangian[j] + s->curvature[j];
    return isfinite(sum);
}

/* Starts an unknown inside the bounds of its variable, and lists those. A value on a bound says
 * little, and leaves it by a share of `size`. Any other only keeps its distance. */
static void place(h2p_ipm *s, int variable, double value, double push, double size)
{
    const int unknown = s->unknown_of_variable[variable];
    const double limits[2] = {s->lower[variable], s->upper[variable]};
    const double range = limits[1] - limits[0];
    for (int side = 0; side < 2; side++) {
        const double limit = limits[side], sign = side ? -1 : 1;
        double least = push * h2p_min(h2p_max(1, fabs(limit)), range);
        if (!isfinite(limit))
            continue;
        if (sign * (value - limit) <= 0)
            least = h2p_max(least, h2p_min(size, range / 2));
        if (sign * (value - limit) < least)
            value = limit + sign * least;
    }
    s->x[unknown] = s->variables[variable] = value;
    for (int side = 0; side < 2; side++) {
        const double limit = limits[side], sign = side ? -1 : 1;
        const double gap = sign * (value - limit) + RELAXATION * h2p_max(1, fabs(limit));
        if (isfinite(limit))
            s->bounds[s->bound_count++] = (h2p_bound){unknown, sign, gap, 1 / gap, 0, 0, 0, 0};
    }
}

/* Places every unknown, and returns the cost there. */
static double place_all(h2p_ipm *s, const double *guess, double push, double size, int is_final)
{
    s->bound_count = 0;
    for (int j = 0; j < s->n; j++)
        s->x[j] = NAN;
    for (int i = s->free_count - 1; i >= 0; i--) { /* the last of a chain has the bounds */
        const h2p_link link = s->free_variables[i];
        if (link.source < s->total.variable && isnan(s->x[link.unknown]))
            place(s, link.source, guess[link.source], push, size);
    }
    move_to(s, s->x);
    const double cost = call_stages(s, is_final);
    for (const h2p_row *row = s->rows; row < s->rows + s->m; row++)
        if (row->target >= s->total.variable && s->unknown_of_variable[row->target] >= 0)
            place(s, row->target, s->values[row->value], push, size);
    return cost;
}

static double largest_residual(const h2p_ipm *s)
{
    double largest = 0;
    for (const h2p_row *row = s->rows; row < s->rows + s->m; row++)
        largest = h2p_max(largest, fabs(s->values[row->value] - s->variables[row->target]));
    return largest;
}

/* An idle row depends on no unknown, so it holds now or never. */
static int idle_rows_hold(const h2p_ipm *s)
{
    for (int i = s->total.value - s->idle_count; i < s->total.value; i++) {
        const int target = s->rows[i].target, is_slack = target >= s->total.variable;
        const double value = s->values[s->rows[i].value];
        const double margin = s->tolerance * h2p_max(1, fabs(value));
        if (value + margin < (is_slack ? s->lower : s->variables)[target] ||
            value - margin > (is_slack ? s->upper : s->variables)[target])
            return 0;
    }
    return 1;
}

/* Scales the cost and the rows by their steepest slopes, which have been found unscaled. */
static void choose_scales(h2p_ipm *s)
{
    double *steepest = s->rhs, cost_slope = LARGEST_SLOPE;
    for (int j = 0; j < s->n; j++)
        cost_slope = h2p_max(cost_slope, fabs(s->gradient[j]));
    s->cost_scale = LARGEST_SLOPE / cost_slope;
    for (int i = 0; i < s->n + s->m; i++)
        steepest[i] = LARGEST_SLOPE;
    for (const h2p_entry *e = s->kkt.entries; e < s->kkt.entries + s->entry_count; e++)
        steepest[e->row] = h2p_max(steepest[e->row], fabs(e->value));
    for (int i = s->n; i < s->n + s->m; i++)
        s->scale[i] = LARGEST_SLOPE / steepest[i];
}

/* Sets up the first iterate, with its derivatives, from the guess or from the last solution. */
h2p_status h2p_ipm_start(h2p_ipm *s, const double *guess, int warm)
{
    const double push = warm ? WARM_PUSH : COLD_PUSH;
    if (warm)
        guess = s->last_variables;
    memset(s->weights, 0, sizeof(double) * (size_t)s->total.value);
    for (int i = 0; i < s->n + s->m; i++)
        s->y[i] = 0, s->scale[i] = 1;
    for (int i = 0; warm && i < s->m; i++)
        s->y[s->n + i] = s->last_weights[s->rows[i].value];
    weigh(s, 1, 0);
    double size = 0;
    if (!warm) {
        place_all(s, guess, push, 0, 0);
        size = h2p_max(0.1, largest_residual(s));
    }
    const double cost = place_all(s, guess, push, size, 1);

    if (!h2p_ipm_differentiate(s, 1))
        return H2P_BAD_INPUT;
    choose_scales(s);
    int rescaled = s->cost_scale != 1;
    for (int i = s->n; i < s->n + s->m; i++) {
        s->y[i] *= s->cost_scale / s->scale[i];
        rescaled |= s->scale[i] != 1;
    }
    if (rescaled)
        h2p_ipm_differentiate(s, s->cost_scale);
    if (!judge(s, cost, 0, s->c, &s->merit))
        return H2P_BAD_INPUT;
    if (!idle_rows_hold(s))
        return H2P_INFEASIBLE;

    /* A cold start's mu is a tenth of the cost at stake between a variable and its bound, unless
     * that bound is far away and only stands for infinity. */
    h2p_bound *const end = s->bounds + s->bound_count;
    s->mu = warm ? WARM_MU : COLD_MU;
    for (const h2p_bound *b = s->bounds; !warm && b < end; b++) {
        const double reach = h2p_min(b->gap, 10 * (1 + fabs(s->x[b->unknown])));
        s->mu += 0.1 * fabs(s->gradient[b->unknown]) * reach / s->bound_count;
    }
    for (h2p_bound *b = s->bounds; b < end; b++)
        b->z = s->mu * b->inverse_gap + h2p_max(0, b->sign * s->lagrangian_gradient[b->unknown]);
    s->first_violation = h2p_max(1, s->merit.violation);
    s->most_violation = 100 * s->first_violation;
    s->regularisation = 0;
    s->filter_count = 0;
    return H2P_SOLVED;
}
