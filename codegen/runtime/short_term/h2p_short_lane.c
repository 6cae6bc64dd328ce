/* One lane at given prices: its best powers, and what they cost. */
#include <math.h>

#include "h2p_short_parts.h"

#define GUESSES 2
#define ROUNDING 1e-14

static double best_alone(const h2p_step_cost *cost, double price, double least, double most)
{
    const double pull = -cost->linear - price;
    const double power = (pull - h2p_within(pull, -cost->kink, cost->kink)) / (2 * cost->quadratic);
    return h2p_within(power, least, most);
}

/* The best powers if those that are pinned stay so, and the others keep their signs. */
static void solve_unpinned(h2p_short *s, const h2p_lane *lane, int begin, int end,
                           const double *price, double *power)
{
    const h2p_lane_terms *terms = &lane->terms;
    double own = terms->before, follow = 0; /* a power is its own part, and a share of the next */
    double back = terms->joined ? terms->ripple : 0;
    for (int k = begin; k < end; k++, back = terms->ripple) {
        const h2p_step_cost *cost = lane->cost + k;
        if (power[k] == terms->least || power[k] == terms->most || (cost->kink && !power[k])) {
            own = power[k];
            follow = 0;
        } else {
            const double onward = k + 1 < end ? terms->ripple : 0;
            const double slope = cost->linear + price[k] + copysign(cost->kink, power[k]);
            const double give = 1 / (cost->quadratic + back + onward - back * follow);
            power[k] = own = (back * own - slope / 2) * give;
            follow = onward * give;
        }
        s->follow[k] = follow;
    }
    for (int k = end - 2; k >= begin; k--)
        power[k] += s->follow[k] * power[k + 1];
}

/* Moves each power to its best, were the others held. Returns whether they were the optimum:
 * none moved, and none is past the ramp. */
static int settle(const h2p_lane *lane, int begin, int end, const double *price, double *power)
{
    const h2p_lane_terms *terms = &lane->terms;
    double before = terms->before, back = terms->joined ? terms->ripple : 0;
    int settled = 1;
    for (int k = begin; k < end; k++, back = terms->ripple) {
        const double onward = k + 1 < end ? terms->ripple : 0, was = power[k];
        h2p_step_cost held = lane->cost[k];
        held.quadratic += back + onward;
        held.linear -= 2 * (back * before + onward * power[k + 1]);
        power[k] = best_alone(&held, price[k], terms->least, terms->most);
        settled &= (fabs(power[k] - was) < ROUNDING) & (fabs(was - before) <= terms->ramp);
        before = was;
    }
    return settled;
}

/* The last answer usually shows which powers are pinned, and a linear solve is then enough. */
static void solve_joined(h2p_short *s, const h2p_lane *lane, int begin, int end,
                         const double *price, double *power)
{
    for (int guess = 0; guess < GUESSES; guess++) {
        solve_unpinned(s, lane, begin, end, price, power);
        if (settle(lane, begin, end, price, power))
            return;
    }
    h2p_solve_chain(s, lane, begin, end, price, power);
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
    for (int k = 0; k < begin; k++)
        power[k] = 0;
    for (int k = end; k <= last; k++)
        power[k] = 0;
    if (!terms->ripple && terms->before - terms->ramp <= terms->least &&
        terms->ramp >= terms->most - h2p_lesser(terms->before, terms->least))
        for (int k = begin; k < end; k++)
            power[k] = best_alone(lane->cost + k, price[k], terms->least, terms->most);
    else if (begin < end)
        solve_joined(s, lane, begin, end, price, power);
    if (lane->timing[timing].ends_on)
        power[last] = best_alone(lane->cost + last, price[last], terms->least, terms->most);
    double total = h2p_lane_cost(s, index, timing, power);
    for (int k = 0; k < s->length; k++)
        total += price[k] * power[k];
    return total;
}

void h2p_lane_floors(h2p_short *s, int index, const double *price, double *floor)
{
    const h2p_lane *lane = s->lane + index;
    double total = 0, step = 0, *before = s->column;
    for (int k = 0; k < s->length; k++) {
        const h2p_step_cost *cost = lane->cost + k;
        const double power = best_alone(cost, price[k], lane->terms.least, lane->terms.most);
        step = (cost->quadratic * power + cost->linear + price[k]) * power;
        before[k] = total;
        total += step;
    }
    for (int t = 0; t < s->length; t++) {
        const h2p_timing *when = lane->timing + t;
        floor[t] = lane->terms.constant + when->cost + (when->ends_on ? step : 0) +
                   before[(int)when->end] - before[(int)when->begin];
    }
}
