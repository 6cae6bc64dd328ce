/* The powers for given timings, by Newton's method on the prices of the balance.
 *
 * The dual function is concave and piecewise quadratic, and its gradient is the lanes' surplus over
 * the budget. An iteration's work is linear in the lanes. */
#include <math.h>
#include <string.h>

#include "h2p_short_parts.h"

#define BALANCED 1e-9
#define MOST_ITERATIONS 500
#define MOST_PROBES 60
#define FLAT_ENOUGH 0.5

typedef struct {
    double length, value, slope;
} probe;

static double evaluate(h2p_short *s, const int *timing, const double *price)
{
    double value = 0;
    for (int k = 0; k < s->length; k++) {
        s->surplus[k] = -s->budget;
        value -= price[k] * s->budget;
    }
    for (int lane = 0; lane < s->model->lanes; lane++) {
        double *power = s->power + lane * s->length;
        value += s->value[lane] = h2p_lane_respond(s, lane, timing[lane], price, power);
        for (int k = 0; k < s->length; k++)
            s->surplus[k] += power[k];
    }
    return value;
}

static double slope_along(const h2p_short *s)
{
    double slope = 0;
    for (int k = 0; k < s->length; k++)
        slope += s->surplus[k] * s->direction[k];
    return slope;
}

static double imbalance_of(const h2p_short *s)
{
    double most = 0;
    for (int k = 0; k < s->length; k++)
        most = h2p_greater(most, fabs(s->surplus[k]));
    return most;
}

/* In turn where the tangents meet, which finds a sharp bend, and where the slope's chord is zero,
 * which finds the top of a parabola. */
static double next_length(probe low, probe high, int turn)
{
    const double width = high.length - low.length, fall = low.slope - high.slope;
    const double meet = (high.value - low.value - high.slope * width) / (fall * width);
    const double share = turn % 2 ? low.slope / fall : meet;
    return low.length + width * (share > 0 && share < 1 ? share : 0.5);
}

static double line_search(h2p_short *s, const int *timing, double *price, double value,
                          double cutoff)
{
    const probe start = {0, value, slope_along(s)};
    const double rounding = 1e-12 * (1 + fabs(value));
    probe low = start, high = {0, 0, 0}, at = {1, 0, 0};
    memcpy(s->from, price, s->length * sizeof *price);
    for (int turn = 0; turn < MOST_PROBES; turn++) {
        for (int k = 0; k < s->length; k++)
            price[k] = s->from[k] + at.length * s->direction[k];
        at.value = evaluate(s, timing, price);
        at.slope = slope_along(s);
        if (at.value >= cutoff || imbalance_of(s) < BALANCED ||
            (fabs(at.slope) <= FLAT_ENOUGH * start.slope && at.value >= value - rounding))
            break;
        *(at.slope > 0 ? &low : &high) = at;
        at.length = high.length ? next_length(low, high, turn) : 4 * at.length;
    }
    return at.value;
}

h2p_status h2p_short_balance(h2p_short *s, const int *timing, double *price, double cutoff,
                             double *cost)
{
    *cost = evaluate(s, timing, price);
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        const double imbalance = imbalance_of(s);
        if (!isfinite(*cost))
            return H2P_NUMERICAL_FAILURE;
        if (*cost >= cutoff || imbalance < BALANCED)
            return H2P_SOLVED;
        if (h2p_clock_s() > s->give_up_at_s)
            return H2P_DEADLINE;
        h2p_short_direction(s, timing, price, imbalance);
        *cost = line_search(s, timing, price, *cost, cutoff);
    }
    return H2P_ITERATION_CAP;
}
