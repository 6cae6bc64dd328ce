/* Where the prices should move: Newton's step, on a model that foresees pinned powers coming loose.
 *
 * Near zero power, storage does not answer a small change of price at all. A plain step would then
 * be far too long, and would find those powers one at a time. */
#include <math.h>
#include <string.h>

#include "h2p_short_parts.h"

#define DAMPING 1e-5
#define TOUCHING 1e-11

static int is_pinned(const h2p_lane *lane, int step, double power)
{
    return power < lane->terms.least + TOUCHING || power > lane->terms.most - TOUCHING ||
           (lane->cost[step].kink > 0 && fabs(power) < TOUCHING);
}

/* `slope` and `curvature` are those of the lane's cost, with its other powers held. */
static void add_hinges(h2p_short *s, const h2p_lane *lane, int step, double power, double slope,
                       double curvature)
{
    const h2p_step_cost *cost = lane->cost + step;
    const double rate = 1 / (curvature + 2 * cost->quadratic);
    slope += 2 * cost->quadratic * power + cost->linear;
    if (power > lane->terms.least + TOUCHING) {
        const double distance = -slope - (power > TOUCHING ? cost->kink : -cost->kink);
        s->hinge[s->hinges++] = (h2p_hinge){step, +1, 0, h2p_greater(distance, 0), rate};
    }
    if (power < lane->terms.most - TOUCHING) {
        const double distance = slope + (power < -TOUCHING ? -cost->kink : cost->kink);
        s->hinge[s->hinges++] = (h2p_hinge){step, -1, 0, h2p_greater(distance, 0), rate};
    }
}

/* Adds to the upper triangle of `response` how a lane's powers fall as the prices rise.
 *
 * That is the inverse of a tridiagonal Hessian, by the recursions of a Kalman smoother: `give` is
 * the variance, and `follow` the gain. A pinned power or a change at the ramp has no give. */
static void add_response(h2p_short *s, int index, int timing, const double *price)
{
    const double *power = s->power + index * s->length;
    const h2p_lane *lane = s->lane + index;
    const h2p_lane_terms *terms = &lane->terms;
    const int begin = (int)lane->timing[timing].begin, end = (int)lane->timing[timing].end;
    const int n = s->length, last = n - 1;
    double give = 0, before = terms->before;
    for (int k = begin; k < end; k++) {
        const int rigid = fabs(power[k] - before) > terms->ramp - TOUCHING;
        const double ripple = k > begin || terms->joined ? terms->ripple : 0;
        const double held = 2 * ripple * give, curvature = 2 * lane->cost[k].quadratic;
        const int pinned = is_pinned(lane, k, power[k]);
        s->follow[k] = rigid ? give > 0 : held / (1 + held);
        if (pinned)
            give = 0;
        else if (rigid)
            give /= 1 + curvature * give;
        else
            give = (1 + held) / (curvature * (1 + held) + 2 * ripple);
        s->give[k] = give;
        if (pinned) {
            const double onward = k + 1 < end ? terms->ripple : 0;
            const double pull = ripple * (power[k] - before) + onward * (power[k] - power[k + 1]);
            add_hinges(s, lane, k, power[k], price[k] + 2 * pull, 2 * (ripple + onward));
        }
        before = power[k];
    }
    for (int k = end - 1, linked_end = end; k >= begin; k--) {
        const double follow = k + 1 < end ? s->follow[k + 1] : 0;
        linked_end = follow ? linked_end : k + 1;
        for (int j = k + 1; j < linked_end; j++)
            s->response[k * n + j] += s->column[j] *= follow;
        s->column[k] = s->give[k] * (1 - follow) + (follow ? follow * s->column[k + 1] : 0);
        s->response[k * n + k] += s->column[k];
    }
    if (!lane->timing[timing].ends_on)
        return;
    if (is_pinned(lane, last, power[last]))
        add_hinges(s, lane, last, power[last], price[last], 0);
    else
        s->response[last * n + last] += 0.5 / lane->cost[last].quadratic;
}

/* Symmetric elimination, in place. Damping keeps the step finite where every lane is pinned. */
static void solve_linear(int n, double *restrict a, double *restrict x, double damping)
{
    for (int i = 0; i < n; i++)
        a[i * n + i] *= 1 + 1e-12;
    for (int i = 0; i < n; i++) {
        double *row = a + i * n;
        row[i] = 1 / (h2p_greater(row[i], 0) + damping);
        for (int j = i + 1; j < n; j++) {
            const double share = row[j] * row[i];
            x[j] -= share * x[i];
            for (int k = j; k < n; k++)
                a[j * n + k] -= share * row[k];
        }
    }
    for (int i = n - 1; i >= 0; i--) {
        for (int j = n - 1; j > i; j--)
            x[i] -= a[i * n + j] * x[j];
        x[i] *= a[i * n + i];
    }
}

/* With the loose hinges at their distances, or else as if they were loose already. */
static void solve_model(h2p_short *s, double imbalance, int at_distance)
{
    const int n = s->length;
    memcpy(s->factor, s->response, (size_t)n * n * sizeof(double));
    memcpy(s->direction, s->surplus, n * sizeof(double));
    for (const h2p_hinge *hinge = s->hinge; hinge < s->hinge + s->hinges; hinge++)
        if (hinge->loose) {
            s->factor[hinge->step * (n + 1)] += hinge->rate;
            s->direction[hinge->step] += at_distance * hinge->side * hinge->rate * hinge->distance;
        }
    solve_linear(n, s->factor, s->direction, DAMPING * imbalance);
}

/* Loosens the hinges that the direction passes, and no others. Returns whether any changed. */
static int loosen(h2p_short *s)
{
    int changed = 0;
    for (h2p_hinge *hinge = s->hinge; hinge < s->hinge + s->hinges; hinge++) {
        const int loose = hinge->side * s->direction[hinge->step] > hinge->distance;
        changed |= loose != hinge->loose;
        hinge->loose = loose;
    }
    return changed;
}

void h2p_short_direction(h2p_short *s, const int *timing, const double *price, double imbalance)
{
    const int n = s->length;
    memset(s->response, 0, (size_t)n * n * sizeof(double));
    s->hinges = 0;
    for (int lane = 0; lane < s->model->lanes; lane++)
        add_response(s, lane, timing[lane], price);
    for (int k = 0; k < n; k++) /* a first guess takes each step alone */
        s->direction[k] = s->surplus[k] / (s->response[k * (n + 1)] + DAMPING * imbalance);
    loosen(s);
    for (int round = 0; round < n; round++) {
        solve_model(s, imbalance, 1);
        if (!loosen(s))
            return;
    }
    solve_model(s, imbalance, 0); /* it did not settle, and this step is sure to gain */
}
