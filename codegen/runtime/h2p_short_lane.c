/* One lane at given prices, solved exactly by dynamic programming.
 *
 * The least cost up to a step is convex and piecewise quadratic in that step's power, so its slope
 * is a rising polyline. It goes on straight down from its first corner, and up from its last. */
#include <math.h>
#include <string.h>

#include "h2p_short_parts.h"

#define TOUCHING 1e-11

static h2p_corner between(const h2p_corner *a, const h2p_corner *b, double share)
{
    return (h2p_corner){a->power + share * (b->power - a->power),
                        a->slope + share * (b->slope - a->slope),
                        a->before + share * (b->before - a->before)};
}

/* The point of a polyline at a slope or a power, where `next` is the first corner past it. */
static h2p_corner at_slope(const h2p_corner *line, int count, int next, double slope)
{
    h2p_corner point = line[next ? next - 1 : 0];
    if (next && next < count)
        point = between(&point, line + next,
                        (slope - point.slope) / (line[next].slope - point.slope));
    point.slope = slope;
    return point;
}

static h2p_corner at_power(const h2p_corner *line, int count, int next, double power)
{
    h2p_corner point = line[next ? next - 1 : 0];
    if (next && next < count)
        point = between(&point, line + next,
                        (power - point.power) / (line[next].power - point.power));
    point.power = power;
    return point;
}

/* Lets the power change: at each slope, by the amount whose marginal cost is that slope. */
static int allow_change(const h2p_corner *line, int count, double ripple, double ramp,
                        h2p_corner *out)
{
    const double steepest = 2 * ripple * ramp, give = steepest > 0 ? 0.5 / ripple : 0;
    int made = 0, i = 0;
    for (; i < count && line[i].slope < -steepest; i++)
        out[made++] = (h2p_corner){line[i].power - ramp, line[i].slope, line[i].power};
    double power = at_slope(line, count, i, -steepest).power;
    out[made++] = (h2p_corner){power - ramp, -steepest, power};
    for (; i < count && line[i].slope < steepest; i++)
        out[made++] =
            (h2p_corner){line[i].power + give * line[i].slope, line[i].slope, line[i].power};
    power = at_slope(line, count, i, steepest).power;
    out[made++] = (h2p_corner){power + ramp, steepest, power};
    for (; i < count; i++)
        out[made++] = (h2p_corner){line[i].power + ramp, line[i].slope, line[i].power};
    return made;
}

/* The part of a polyline between two powers, with a straight line added to it. */
static int add_piece(const h2p_corner *line, int count, double low, double high, double rise,
                     double offset, h2p_corner *out)
{
    int made = 0, i = 0;
    while (i < count && line[i].power <= low)
        i++;
    out[made++] = at_power(line, count, i, low);
    for (; i < count && line[i].power < high; i++)
        out[made++] = line[i];
    if (high > low)
        out[made++] = at_power(line, count, i, high);
    for (i = 0; i < made; i++)
        out[i].slope += rise * out[i].power + offset;
    return made;
}

static int add_step(const h2p_corner *line, int count, const h2p_lane_terms *terms,
                    const h2p_step_cost *cost, double price, h2p_corner *out)
{
    const double low = h2p_within(line[0].power, terms->least, terms->most);
    const double high = h2p_within(line[count - 1].power, low, terms->most);
    const double rise = 2 * cost->quadratic, offset = cost->linear + price;
    if (cost->kink > 0 && low < 0 && high > 0) {
        const int made = add_piece(line, count, low, 0, rise, offset - cost->kink, out);
        return made + add_piece(line, count, 0, high, rise, offset + cost->kink, out + made);
    }
    const double kink = low < 0 ? -cost->kink : cost->kink;
    return add_piece(line, count, low, high, rise, offset + kink, out);
}

static double best_alone(const h2p_step_cost *cost, double price, double least, double most)
{
    const double pull = -cost->linear - price;
    const double power = (pull - h2p_within(pull, -cost->kink, cost->kink)) / (2 * cost->quadratic);
    return h2p_within(power, least, most);
}

static void solve_chain(h2p_short *s, const h2p_lane *lane, int begin, int end,
                        const double *price, double *power)
{
    const h2p_lane_terms *terms = &lane->terms;
    h2p_corner *line = s->corner;
    int count = 1;
    line[0] = (h2p_corner){terms->before, 0, 0};
    for (int k = begin; k < end; k++) {
        const double ripple = k > begin || terms->joined ? terms->ripple : 0;
        const int moved = allow_change(line, count, ripple, terms->ramp, s->spare);
        line += count;
        s->first_corner[k] = (int)(line - s->corner);
        count = add_step(s->spare, moved, terms, lane->cost + k, price[k], line);
    }
    int next = 0;
    while (next < count && line[next].slope < 0)
        next++;
    h2p_corner point = at_slope(line, count, next, 0);
    power[end - 1] = point.power;
    for (int k = end - 2; k >= begin; k--) {
        line = s->corner + s->first_corner[k];
        count = s->first_corner[k + 1] - s->first_corner[k];
        power[k] = point.before;
        for (next = 0; next < count && line[next].power < power[k];)
            next++;
        point = at_power(line, count, next, power[k]);
    }
}

double h2p_lane_cost(const h2p_short *s, int index, int timing, const double *power)
{
    const h2p_lane *lane = s->lane + index;
    const int begin = (int)lane->timing[timing].begin, end = (int)lane->timing[timing].end;
    double total = lane->terms.constant + lane->timing[timing].cost;
    for (int k = 0; k < s->length; k++) {
        const h2p_step_cost *cost = lane->cost + k;
        total += (cost->quadratic * power[k] + cost->linear) * power[k];
        total += cost->kink * fabs(power[k]);
    }
    for (int k = begin + !lane->terms.joined; k < end; k++) {
        const double change = power[k] - (k > begin ? power[k - 1] : lane->terms.before);
        total += lane->terms.ripple * change * change;
    }
    return total;
}

double h2p_lane_respond(h2p_short *s, int index, int timing, const double *price, double *power)
{
    const h2p_lane *lane = s->lane + index;
    const h2p_lane_terms *terms = &lane->terms;
    const int begin = (int)lane->timing[timing].begin, end = (int)lane->timing[timing].end;
    const int last = s->length - 1;
    memset(power, 0, s->length * sizeof *power);
    if (!terms->ripple && terms->before - terms->ramp <= terms->least &&
        terms->ramp >= terms->most - h2p_lesser(terms->before, terms->least))
        for (int k = begin; k < end; k++)
            power[k] = best_alone(lane->cost + k, price[k], terms->least, terms->most);
    else if (begin < end)
        solve_chain(s, lane, begin, end, price, power);
    if (lane->timing[timing].ends_on)
        power[last] = best_alone(lane->cost + last, price[last], terms->least, terms->most);
    double total = h2p_lane_cost(s, index, timing, power);
    for (int k = 0; k < s->length; k++)
        total += price[k] * power[k];
    return total;
}

static int is_pinned(const h2p_lane *lane, int step, double power)
{
    return power < lane->terms.least + TOUCHING || power > lane->terms.most - TOUCHING ||
           (lane->cost[step].kink > 0 && fabs(power) < TOUCHING);
}

/* The inverse of a tridiagonal Hessian, by the recursions of a Kalman smoother: `give` is the
 * variance, and `follow` the gain. A pinned power or a change at the ramp has no give. */
void h2p_lane_add_response(h2p_short *s, int index, int timing, const double *power)
{
    const h2p_lane *lane = s->lane + index;
    const h2p_lane_terms *terms = &lane->terms;
    const int begin = (int)lane->timing[timing].begin, end = (int)lane->timing[timing].end;
    const int n = s->length, last = n - 1;
    double give = 0, before = terms->before;
    for (int k = begin; k < end; k++) {
        const int rigid = fabs(power[k] - before) > terms->ramp - TOUCHING;
        const double ripple = k > begin || terms->joined ? terms->ripple : 0;
        const double loose = rigid ? give : ripple > 0 ? give + 0.5 / ripple : HUGE_VAL;
        s->follow[k] = loose > 0 ? give / loose : 0;
        const int pinned = is_pinned(lane, k, power[k]) || !(loose > 0);
        s->give[k] = give = pinned ? 0 : 1 / (2 * lane->cost[k].quadratic + 1 / loose);
        before = power[k];
    }
    for (int k = end - 1; k >= begin; k--) {
        const double follow = k + 1 < end ? s->follow[k + 1] : 0;
        for (int j = k + 1; j < end; j++)
            s->response[j * n + k] += s->column[j] *= follow;
        s->column[k] = s->give[k] * (1 - follow) + (follow ? follow * s->column[k + 1] : 0);
        s->response[k * n + k] += s->column[k];
    }
    if (lane->timing[timing].ends_on && !is_pinned(lane, last, power[last]))
        s->response[last * n + last] += 0.5 / lane->cost[last].quadratic;
}
