/* Dynamic programming over the stock.
 *
 * The first pass lays a grid over every stock that can be reached, and each later pass a finer one
 * around the best path so far. The grid only ranks the moves: a path's stock and cost are exact.
 */
#include "h2p_hybrid.h"

#include <math.h>
#include <string.h>

#include "h2p_arena.h"

#define CELLS 128
#define PASSES 3
#define NARROWING 4       /* of the grid, from one pass to the next */
#define THOROUGH_EVERY 16 /* cells */
#define MAX_MOVES (2 * (1 + H2P_HYBRID_PARTS * (H2P_HYBRID_SAMPLES - 1)))

typedef struct {
    h2p_hybrid_sample moves[MAX_MOVES];
    int count, first_count; /* of all moves, and of those in the first mode */
    double floor, ceiling, price;

    /* The rest is as the segment ends. */
    double least, most;               /* the stocks that can be reached */
    double low, high, cells_per_unit; /* the grid */
    double to_go[CELLS + 1];          /* the least cost from there on */
    double stock, best_stock;
    int is_other, best_is_other;
} segment;

/* The workspace is the continuous solver's, followed by these. */
typedef struct {
    segment *segments;
    double *inputs, *argument, *reals;
    size_t bytes;
} memory;

static memory lay_out(const h2p_hybrid *problem, void *workspace)
{
    memory m;
    h2p_arena arena = {workspace, 0};
    h2p_take(&arena, problem->continuous_workspace_bytes(), 1);
    H2P_TAKE(&arena, m.segments, problem->segments);
    H2P_TAKE(&arena, m.inputs, problem->inputs);
    H2P_TAKE(&arena, m.argument, problem->arguments);
    H2P_TAKE(&arena, m.reals, problem->reals);
    m.bytes = arena.used;
    return m;
}

size_t h2p_hybrid_workspace_bytes(const h2p_hybrid *problem)
{
    return lay_out(problem, NULL).bytes;
}

static double clamp(double x, double low, double high)
{
    return x < low ? low : x > high ? high : x;
}

/* The slope of a part's curve after a sample, or infinity where the curve ends. */
static double slope_after(const h2p_hybrid_sample *part, int sample)
{
    const h2p_hybrid_sample *at = part + sample;
    if (sample + 1 == H2P_HYBRID_SAMPLES || !(at[1].gain > at->gain))
        return HUGE_VAL;
    return (at[1].cost - at->cost) / (at[1].gain - at->gain);
}

/* The corners of a mode's cheapest curve: the part whose next piece is least steep goes next. */
static void add_moves(segment *s, const h2p_hybrid_row *row, int mode)
{
    int reached[H2P_HYBRID_PARTS] = {0};
    double slopes[H2P_HYBRID_PARTS];
    h2p_hybrid_sample sum = {0, 0};
    for (int part = 0; part < H2P_HYBRID_PARTS; part++) {
        const h2p_hybrid_sample *samples = row->samples[mode][part];
        sum.gain += samples->gain, sum.cost += samples->cost;
        slopes[part] = slope_after(samples, 0);
    }
    for (;;) {
        int next = 0;
        s->moves[s->count++] = sum;
        for (int part = 1; part < H2P_HYBRID_PARTS; part++)
            if (slopes[part] < slopes[next])
                next = part;
        if (!(slopes[next] < HUGE_VAL))
            return;
        const h2p_hybrid_sample *samples = row->samples[mode][next], *at = samples + reached[next];
        sum.gain += at[1].gain - at->gain, sum.cost += at[1].cost - at->cost;
        slopes[next] = slope_after(samples, ++reached[next]);
    }
}

typedef struct {
    segment *begin, *end; /* those in use */
    double bound;         /* the cost if the stock had no limits */
    double best;
} search;

/* From the last segment back to the first in use. Returns whether the inputs make sense. */
static int tabulate(const h2p_hybrid *problem, const double *inputs, const memory *m, search *z)
{
    h2p_hybrid_row row;
    *z = (search){m->segments + problem->segments, m->segments + problem->segments, 0, HUGE_VAL};
    for (int k = problem->segments - 1; k >= 0; k--) {
        const double *arguments[] = {m->argument};
        double *results[] = {(double *)&row};
        for (int i = 0; i < problem->arguments; i++) {
            m->argument[i] = inputs[problem->places[i].first + k * problem->places[i].stride];
            if (isnan(m->argument[i]))
                return 0;
        }
        problem->row(arguments, results, NULL, m->reals, 0);
        if (!(row.breach_price > 0))
            break;

        segment *s = --z->begin;
        s->count = 0;
        add_moves(s, &row, 0);
        s->first_count = s->count;
        add_moves(s, &row, 1);
        s->floor = row.floor, s->ceiling = row.ceiling, s->price = row.breach_price;
    }
    return 1;
}

/* Finds the stocks that can be reached, and the bound. Returns whether all is finite. */
static int survey(search *z)
{
    double least = 0, most = 0;
    for (segment *s = z->begin; s < z->end; s++) {
        double least_gain = HUGE_VAL, most_gain = -HUGE_VAL, least_cost = HUGE_VAL;
        for (const h2p_hybrid_sample *move = s->moves; move < s->moves + s->count; move++) {
            if (!isfinite(move->gain + move->cost))
                return 0;
            if (move->gain < least_gain)
                least_gain = move->gain;
            if (move->gain > most_gain)
                most_gain = move->gain;
            if (move->cost < least_cost)
                least_cost = move->cost;
        }
        z->bound += least_cost;
        s->least = least = clamp(least + least_gain, s->floor, s->ceiling);
        s->most = most = clamp(most + most_gain, s->floor, s->ceiling);
        if (!isfinite(s->price + most - least) || s->floor > s->ceiling)
            return 0;
    }
    return 1;
}

/* The cost from the end of a segment on. Leaving the grid costs as much as passing a limit. */
static double cost_to_go(const segment *s, double stock)
{
    const double within = clamp(stock, s->low, s->high);
    const double place = (within - s->low) * s->cells_per_unit;
    const int cell = place < CELLS - 1 ? (int)place : CELLS - 1;
    const double *to_go = s->to_go + cell;
    return to_go[0] + (place - cell) * (to_go[1] - to_go[0]) + s->price * fabs(stock - within);
}

/* Lays each grid within `reach` of the best path, with nothing yet to go. */
static void lay_grids(search *z, double reach)
{
    for (segment *s = z->begin; s < z->end; s++) {
        s->low = isinf(reach) ? s->least : fmax(s->least, s->best_stock - reach);
        s->high = isinf(reach) ? s->most : fmin(s->most, s->best_stock + reach);
        s->cells_per_unit = s->high - s->low > 1e-12 ? CELLS / (s->high - s->low) : 0;
        memset(s->to_go, 0, sizeof s->to_go);
    }
}

static double cost_of(const segment *s, int move, double stock)
{
    return s->moves[move].cost + cost_to_go(s, stock + s->moves[move].gain);
}

/* The least cost among some moves, and which it is. */
static double try_all(const segment *s, double stock, int first, int end, int *move)
{
    double least = HUGE_VAL, cost;
    for (int i = first; i < end; i++)
        if ((cost = cost_of(s, i, stock)) < least)
            least = cost, *move = i;
    return least;
}

/* The same among one mode's moves, by going downhill from `*move`. */
static double descend(const segment *s, double stock, int first, int end, int *move)
{
    const int start = *move;
    double least = cost_of(s, start, stock), cost;
    while (*move > first && (cost = cost_of(s, *move - 1, stock)) < least)
        least = cost, --*move;
    if (*move < start)
        return least;
    while (*move + 1 < end && (cost = cost_of(s, *move + 1, stock)) < least)
        least = cost, ++*move;
    return least;
}

/* Lowers the cost to go of the segment before `next` to what one mode's moves can reach. The best
 * move nearly always lies downhill from that of the cell before, so only a few cells try all. */
static void offer_mode(segment *next, int first, int end)
{
    segment *s = next - 1;
    const double width = (s->high - s->low) / CELLS;
    for (int cell = 0, move = first; cell <= CELLS; cell++) {
        const double stock = s->low + width * cell;
        const double cost = cell % THOROUGH_EVERY ? descend(next, stock, first, end, &move)
                                                  : try_all(next, stock, first, end, &move);
        if (first == 0 || cost < s->to_go[cell])
            s->to_go[cell] = cost;
    }
}

static void sweep_back(search *z)
{
    for (segment *next = z->end - 1; next > z->begin; next--) {
        offer_mode(next, 0, next->first_count);
        offer_mode(next, next->first_count, next->count);
    }
}

/* Follows the grids from the beginning, and keeps the path if it is the best so far. */
static void walk_forward(search *z)
{
    double stock = 0, total = 0;
    for (segment *s = z->begin; s < z->end; s++) {
        int chosen = 0;
        try_all(s, stock, 0, s->count, &chosen);
        const double unlimited = stock + s->moves[chosen].gain;
        s->stock = stock = clamp(unlimited, s->floor, s->ceiling);
        s->is_other = chosen >= s->first_count;
        total += s->moves[chosen].cost + s->price * fabs(unlimited - stock);
    }
    if (total >= z->best && isfinite(z->best))
        return;
    z->best = total;
    for (segment *s = z->begin; s < z->end; s++)
        s->best_stock = s->stock, s->best_is_other = s->is_other;
}

static h2p_status choose_modes(search *z, double ends_at_s)
{
    double reach = 0;
    for (const segment *s = z->begin; s < z->end; s++)
        reach = fmax(reach, (s->most - s->least) / 2);
    lay_grids(z, HUGE_VAL);
    walk_forward(z); /* each segment's cheapest move, which is best if no limit is in the way */
    for (int pass = 0; pass < PASSES && z->best > z->bound; pass++) {
        if (h2p_clock_s() >= ends_at_s)
            return H2P_DEADLINE;
        if (pass)
            lay_grids(z, reach /= NARROWING);
        sweep_back(z);
        walk_forward(z);
    }
    return H2P_SOLVED;
}

h2p_status h2p_hybrid_solve(const h2p_hybrid *problem, const double *inputs, double *outputs,
                            void *workspace, const h2p_options *options, h2p_info *info)
{
    const double began_s = h2p_clock_s();
    h2p_options rest = options ? *options : (h2p_options){0, 0, 0, 0};
    const double ends_at_s = rest.deadline_s > 0 ? began_s + rest.deadline_s : HUGE_VAL;
    const memory m = lay_out(problem, workspace);
    h2p_info report = {0, NAN, 0};
    search z;

    h2p_status status = H2P_BAD_INPUT;
    if (tabulate(problem, inputs, &m, &z) && survey(&z))
        status = choose_modes(&z, ends_at_s);
    if (status == H2P_SOLVED) {
        double *modes = m.inputs + problem->first_mode;
        memcpy(m.inputs, inputs, (size_t)problem->inputs * sizeof(double));
        for (int k = (int)(z.begin - m.segments); k < problem->segments; k++)
            if (m.segments[k].best_is_other)
                modes[k] = inputs[problem->inputs + k];
        memcpy(outputs + problem->outputs, modes, (size_t)problem->segments * sizeof(double));
        if (rest.deadline_s > 0) /* never zero, which would mean no limit */
            rest.deadline_s = fmax(ends_at_s - h2p_clock_s(), 1e-12);
        status = problem->continuous_solve(m.inputs, outputs, workspace, &rest, &report);
    }
    if (status != H2P_SOLVED)
        for (int i = 0; i < problem->outputs + problem->segments; i++)
            outputs[i] = NAN;
    report.elapsed_s = h2p_clock_s() - began_s;
    if (info)
        *info = report;
    return status;
}
