/* A lane whose powers are joined by ripple or a ramp, solved exactly by dynamic programming.
 *
 * The least cost up to a step is convex and piecewise quadratic in that step's power, so its slope
 * is a rising polyline. It goes on straight down from its first corner, and up from its last. */
#include "h2p_short_parts.h"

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
        point =
            between(&point, line + next, (slope - point.slope) / (line[next].slope - point.slope));
    point.slope = slope;
    return point;
}

static h2p_corner at_power(const h2p_corner *line, int count, int next, double power)
{
    h2p_corner point = line[next ? next - 1 : 0];
    if (next && next < count)
        point =
            between(&point, line + next, (power - point.power) / (line[next].power - point.power));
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

void h2p_solve_chain(h2p_short *s, const h2p_lane *lane, int begin, int end, const double *price,
                     double *power)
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
