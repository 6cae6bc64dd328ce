/* Chooses a timing for each switched lane.
 *
 * From the best combination so far, it tries changing one lane, then two, and so on. The best one's
 * prices bound what each change can gain, and so do those of recent trials, so few are solved. With
 * a few lanes the search is exhaustive; with many, it ends when its allowance is spent. */
#include <math.h>
#include <string.h>

#include "h2p_short_parts.h"

#define WORTH_HAVING 1e-5 /* of the cost */
#define OVERDRAWN 1e-10
#define VISITS_PER_TRIAL 200

/* Adds a lane's lowest powers, times a sign, to a total. */
static void draw_least(const h2p_short *s, int index, int timing, double sign, double *total)
{
    const h2p_lane_terms *terms = &s->lane[index].terms;
    const h2p_timing *when = s->lane[index].timing + timing;
    double power = terms->before;
    for (int k = (int)when->begin; k < (int)when->end; k++) {
        power = h2p_greater(power - terms->ramp, terms->least);
        total[k] += sign * power;
    }
    total[s->length - 1] += sign * when->ends_on * terms->least;
}

static void set_trial(h2p_short *s, int lane, int timing)
{
    draw_least(s, lane, s->trial[lane], -1, s->overdraft);
    draw_least(s, lane, s->trial[lane] = timing, 1, s->overdraft);
}

/* Zero if the trial is feasible, since a lane can always take up a surplus. */
static double total_overdraft(const h2p_short *s)
{
    double total = 0;
    for (int k = 0; k < s->length; k++)
        total += s->overdraft[k] > OVERDRAWN ? s->overdraft[k] : 0;
    return total;
}

/* Whether the trial would draw too much even if every switched lane after this one were idle. */
static int is_past_help(const h2p_short *s, int lane)
{
    const double *relief = s->relief + lane * s->length;
    for (int k = 0; k < s->length; k++)
        if (s->overdraft[k] - relief[k] > OVERDRAWN)
            return 1;
    return 0;
}

static int cheapest_timing(const h2p_short *s, int lane, int idle_only)
{
    const h2p_timing *timing = s->lane[lane].timing;
    int best = -1;
    for (int t = 0; t < s->length; t++) {
        const int idle = timing[t].begin == timing[t].end && !timing[t].ends_on;
        if ((idle || !idle_only) && (best < 0 || timing[t].cost < timing[best].cost))
            best = t;
    }
    return best;
}

/* Each lane's cheapest timing; then, while that draws too much, idles the best bargain. */
static int find_feasible(h2p_short *s)
{
    for (int k = 0; k < s->length; k++)
        s->overdraft[k] = -s->budget;
    for (int lane = 0; lane < s->model->lanes; lane++) {
        s->trial[lane] = lane < s->model->switched ? cheapest_timing(s, lane, 0) : 0;
        draw_least(s, lane, s->trial[lane], 1, s->overdraft);
    }
    for (double overdraft; (overdraft = total_overdraft(s)) > 0;) {
        int chosen = -1;
        double least_price = HUGE_VAL;
        for (int lane = 0; lane < s->model->switched; lane++) {
            const int own = s->trial[lane], idle = cheapest_timing(s, lane, 1);
            if (idle < 0 || idle == own)
                continue;
            set_trial(s, lane, idle);
            const double relief = overdraft - total_overdraft(s);
            const double loss = s->lane[lane].timing[idle].cost - s->lane[lane].timing[own].cost;
            set_trial(s, lane, own);
            if (relief > 0 && loss / relief < least_price) {
                least_price = loss / relief;
                chosen = lane;
            }
        }
        if (chosen < 0)
            return 0;
        set_trial(s, chosen, cheapest_timing(s, chosen, 1));
    }
    return 1;
}

static double value_at(h2p_short *s, h2p_cut *cut, int lane, int timing)
{
    double *value = cut->value + lane * s->length + timing;
    if (isnan(*value))
        *value = h2p_lane_respond(s, lane, timing, cut->price, s->scratch);
    return *value;
}

static double bound_by(h2p_short *s, h2p_cut *cut)
{
    double bound = cut->rest;
    for (int lane = 0; lane < s->model->switched; lane++)
        bound += value_at(s, cut, lane, s->trial[lane]);
    return bound;
}

/* Keeps the prices of the trial just solved, in place of the oldest. */
static h2p_cut *add_cut(h2p_short *s, double cost)
{
    h2p_cut *cut = s->cut + s->cuts++ % H2P_SHORT_CUTS;
    memcpy(cut->price, s->price, s->length * sizeof(double));
    for (int i = 0; i < s->model->switched * s->length; i++)
        cut->value[i] = NAN;
    cut->rest = cost;
    for (int lane = 0; lane < s->model->switched; lane++)
        cut->rest -= cut->value[lane * s->length + s->trial[lane]] = s->value[lane];
    return cut;
}

static double least_gain(const h2p_short *s)
{
    return WORTH_HAVING * fabs(s->best_cost) + 1e-9;
}

/* Bounds from below what each change adds to the best cost. Returns the lane's least. */
static double bound_regrets(h2p_short *s, h2p_cut *cut, int lane)
{
    const double own = value_at(s, cut, lane, s->best[lane]);
    double *regret = s->regret + lane * s->length, least = 0;
    h2p_lane_floors(s, lane, cut->price, regret);
    for (int t = 0; t < s->length; t++) {
        regret[t] = t == s->best[lane] ? HUGE_VAL : regret[t] - own;
        if (regret[t] < least)
            regret[t] = value_at(s, cut, lane, t) - own;
        least = h2p_lesser(least, regret[t]);
    }
    return least;
}

/* Lists the changes that others might make up for, the likeliest first, and then an end mark. */
static void rank_changes(h2p_short *s, h2p_cut *cut, int lane)
{
    const double own = value_at(s, cut, lane, s->best[lane]);
    const double from_others = s->hope[0] - (s->hope[lane] - s->hope[lane + 1]);
    h2p_change *change = s->change + lane * s->length;
    int listed = 0;
    for (int t = 0, place; t < s->length; t++)
        if (s->regret[lane * s->length + t] < from_others) {
            const double regret = value_at(s, cut, lane, t) - own;
            for (place = listed++; place && change[place - 1].regret > regret; place--)
                change[place] = change[place - 1];
            change[place] = (h2p_change){regret, t};
        }
    change[listed].regret = HUGE_VAL;
}

/* `hope` is the most that changes can take off the new best cost, from a lane onwards, and `relief`
 * the most that those after a lane can take off the overdraft. */
static void adopt(h2p_short *s, h2p_cut *cut, double cost)
{
    const int n = s->length, switched = s->model->switched;
    s->best_cost = cost;
    memcpy(s->best, s->trial, s->model->lanes * sizeof(int));
    memcpy(s->best_price, s->price, n * sizeof(double));
    memcpy(s->best_power, s->power, (size_t)s->model->lanes * n * sizeof(double));
    s->hope[switched] = 0;
    memset(s->relief + (switched - 1) * n, 0, n * sizeof(double));
    for (int lane = switched - 1; lane > 0; lane--) {
        double *relief = s->relief + (lane - 1) * n;
        memcpy(relief, relief + n, n * sizeof(double));
        draw_least(s, lane, s->best[lane], 1, relief);
    }
    for (int lane = switched - 1; lane >= 0; lane--)
        s->hope[lane] = s->hope[lane + 1] - bound_regrets(s, cut, lane);
    for (int lane = 0; lane < switched; lane++)
        rank_changes(s, cut, lane);
}

/* Whether the trial is the new best. */
static int attempt(h2p_short *s)
{
    const double cutoff = s->trials ? s->best_cost - least_gain(s) : HUGE_VAL;
    if (total_overdraft(s) > 0)
        return 0;
    for (int age = 1; age <= s->cuts && age <= H2P_SHORT_CUTS; age++)
        if (bound_by(s, s->cut + (s->cuts - age) % H2P_SHORT_CUTS) >= cutoff)
            return 0;
    double cost;
    s->trials++;
    memcpy(s->price, s->best_price, s->length * sizeof(double));
    s->status = h2p_short_balance(s, s->trial, s->price, cutoff, &cost);
    if (s->status != H2P_SOLVED)
        return 0;
    h2p_cut *cut = add_cut(s, cost);
    if (cost < cutoff)
        adopt(s, cut, cost);
    return cost < cutoff;
}

static int may_go_on(const h2p_short *s)
{
    return s->status == H2P_SOLVED && s->trials < s->most_trials && s->visits_left > 0;
}

/* Changes so many more lanes, from `first` on, until a trial is better. */
static int explore(h2p_short *s, int first, int changes, double regret)
{
    if (!changes)
        return attempt(s);
    for (int lane = first; lane <= s->model->switched - changes; lane++) {
        const double allowed = (changes > 1 ? s->hope[lane + 1] : 0) - least_gain(s) - regret;
        const h2p_change *change = s->change + lane * s->length;
        for (; change->regret < allowed && may_go_on(s); change++) {
            s->visits_left--;
            set_trial(s, lane, change->timing);
            if (changes > 1 && is_past_help(s, lane))
                continue;
            if (explore(s, lane + 1, changes - 1, regret + change->regret))
                return 1;
        }
        if (s->trial[lane] != s->best[lane])
            set_trial(s, lane, s->best[lane]);
    }
    return 0;
}

h2p_status h2p_short_search(h2p_short *s)
{
    s->cuts = s->trials = 0;
    s->visits_left = (long)VISITS_PER_TRIAL * s->most_trials;
    memset(s->best_price, 0, s->length * sizeof(double));
    if (!find_feasible(s))
        return H2P_INFEASIBLE;
    if (!attempt(s))
        return s->status;
    for (int changes = 1; changes <= s->model->switched && may_go_on(s);)
        changes = explore(s, 0, changes, 0) ? 1 : changes + 1;
    return s->status == H2P_DEADLINE ? H2P_DEADLINE : H2P_SOLVED;
}
