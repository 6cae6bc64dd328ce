/* What the files of the short-term solver share. */
#ifndef H2P_SHORT_PARTS_H
#define H2P_SHORT_PARTS_H

#include "h2p_short.h"

#define H2P_SHORT_CUTS 16

typedef struct {
    h2p_lane_terms terms;
    h2p_step_cost *cost;
    h2p_timing *timing;
} h2p_lane;

/* A corner of the slope of a lane's least cost so far, as a function of its present power. */
typedef struct {
    double power, slope;
    double before; /* the best power of the step before */
} h2p_corner;

/* A power that is pinned, to a limit or to zero, comes loose once its price has moved so far. */
typedef struct {
    int step, side; /* +1 for a rising price, and -1 for a falling one */
    int loose;
    double distance, rate; /* `rate` is the power that it then gives for a unit of price */
} h2p_hinge;

/* Any prices bound the cost of every combination of timings from below. */
typedef struct {
    double *price;
    double *value; /* by switched lane and timing; NaN until it is needed */
    double rest;   /* of the other lanes, less the budget's worth */
} h2p_cut;

typedef struct {
    double regret; /* the least that it adds to the best cost */
    int timing;
} h2p_change;

typedef struct {
    const h2p_short_model *model;
    int length; /* the steps, with the terminal one; also a switched lane's timings */
    double budget, give_up_at_s;
    h2p_lane *lane;

    double *give, *follow, *column; /* rows for any file's passing use */

    h2p_corner *corner, *spare; /* h2p_short_chain.c */
    int *first_corner;

    double *response, *factor, *direction; /* h2p_short_direction.c */
    h2p_hinge *hinge;
    int hinges;

    double *power, *value, *surplus, *from; /* h2p_short_balance.c: `value` is by lane */

    int *best, *trial; /* h2p_short_search.c: a timing for each lane */
    double *best_power, *best_price, *price, *overdraft, *relief, *regret, *hope, *scratch;
    h2p_change *change;
    double best_cost;
    h2p_cut cut[H2P_SHORT_CUTS];
    int cuts, trials, most_trials;
    long visits_left;
    h2p_status status;
} h2p_short;

/* Plain comparisons: libm's versions mind NaN, and are calls on most targets. */
static inline double h2p_lesser(double a, double b)
{
    return a < b ? a : b;
}
static inline double h2p_greater(double a, double b)
{
    return a > b ? a : b;
}
static inline double h2p_within(double x, double low, double high)
{
    return h2p_lesser(h2p_greater(x, low), high);
}

/* Each step adds at most six corners to the last one's. */
static inline int h2p_most_corners(int steps)
{
    return 6 * steps + 4;
}

void h2p_solve_chain(h2p_short *s, const h2p_lane *lane, int begin, int end, const double *price,
                     double *power);

double h2p_lane_cost(const h2p_short *s, int lane, int timing, const double *power);

/* A lane's best powers when it must pay for them. Returns its cost with that payment.
 * `power` must hold a guess, which only changes how long it takes. */
double h2p_lane_respond(h2p_short *s, int lane, int timing, const double *price, double *power);

/* For each timing, a quick bound from below on that: it takes no heed of ripple or ramps. */
void h2p_lane_floors(h2p_short *s, int lane, const double *price, double *floor);

/* Sets `direction`, along which the dual function rises from these prices and their `surplus`. */
void h2p_short_direction(h2p_short *s, const int *timing, const double *price, double imbalance);

/* Moves the prices until the lanes meet the budget, or until `cost`, which never exceeds the
 * optimum for these timings, reaches the cutoff. The powers are left in `s->power`. */
h2p_status h2p_short_balance(h2p_short *s, const int *timing, double *price, double cutoff,
                             double *cost);

/* Fills in `best`, `best_power`, `best_price` and `best_cost`. */
h2p_status h2p_short_search(h2p_short *s);

#endif
