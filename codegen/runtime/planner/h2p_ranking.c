/* Ranks a large fleet's units at each step, with an eye on the steps around it.
 *
 * If power had a price at each step, every unit could plan alone. The prices are moved until those
 * plans just use the power (Lagrangian relaxation). A unit's merit in a mode is then what its best
 * plan gains by being in that mode at that step, rather than off. */
#include <math.h>
#include <string.h>

#include "h2p_plan_parts.h"

#define ITERATIONS 80

void h2p_ranking_lay_out(h2p_ranking *ranking, const h2p_plan_model *model, h2p_arena *memory)
{
    const size_t steps = model->steps, places = steps * model->modes;
    ranking->option = h2p_take(memory, places * H2P_COARSE_KNOTS, sizeof(h2p_option));
    ranking->best = h2p_take(memory, places, sizeof(h2p_option));
    ranking->to_go = h2p_take(memory, places, sizeof(double));
    ranking->later = h2p_take(memory, places, sizeof(double));
    ranking->merit = h2p_take(memory, places, sizeof(double));
    ranking->price = h2p_take(memory, steps, sizeof(double));
    ranking->move = h2p_take(memory, steps, sizeof(double));
    ranking->drawn_kw = h2p_take(memory, steps, sizeof(double));
}

static void copy_knots(h2p_ranking *ranking, const h2p_task *task, const h2p_merit_table *table)
{
    const h2p_plan_model *model = task->model;
    h2p_option *option = ranking->option + table->step * model->modes * H2P_COARSE_KNOTS;
    for (int mode = 0; mode < model->modes; mode++) {
        const int unit = model->mode[mode].actuator;
        const int barred = unit < model->units && mode != task->first_mode[unit] &&
                           !task->in.available[table->step * model->units + unit];
        for (int i = 0; i < H2P_COARSE_KNOTS; i++, option++) {
            const h2p_knot *knot =
                table->knot + mode * table->knots + i * (table->knots - 1) / (H2P_COARSE_KNOTS - 1);
            option->cost = barred ? H2P_NO_COST : knot->cost_per_h;
            option->power_kw = knot->power_kw;
        }
    }
}

/* Each mode's best load at the present prices, and what the step then costs. */
static void choose_loads(h2p_ranking *ranking, const h2p_task *task)
{
    const h2p_option *option = ranking->option;
    h2p_option *best = ranking->best;
    for (int step = 0; step < task->steps; step++)
        for (int mode = 0; mode < task->model->modes; mode++, best++) {
            *best = (h2p_option){H2P_NO_COST, 0};
            for (int i = 0; i < H2P_COARSE_KNOTS; i++, option++) {
                const double cost = option->cost + ranking->price[step] * option->power_kw;
                if (cost < best->cost)
                    *best = (h2p_option){cost, option->power_kw};
            }
            best->cost *= task->in.step_h[step];
        }
}

/* The cheapest mode to go on to, where `then` is what each costs from there on. */
static int best_move(const h2p_task *task, int unit, int from, const double *then, double *cost)
{
    int best = 0;
    *cost = H2P_NO_COST;
    for (int to = 0; to < task->model->actuator[unit].modes; to++) {
        const double own = task->switching[unit].cost[from][to] + then[to];
        if (own < *cost) {
            *cost = own;
            best = to;
        }
    }
    return best;
}

static void plan_alone(h2p_ranking *ranking, const h2p_task *task, int unit)
{
    const int modes = task->model->modes, first = task->first_mode[unit];
    double later = 0;
    for (int step = task->steps - 1; step >= 0; step--) {
        double *to_go = ranking->to_go + step * modes + first;
        for (int mode = 0; mode < task->model->actuator[unit].modes; mode++) {
            if (step + 1 < task->steps)
                best_move(task, unit, mode, to_go + modes, &later);
            to_go[mode] = ranking->best[step * modes + first + mode].cost + later;
            ranking->later[step * modes + first + mode] = later;
        }
    }
    for (int step = 0, mode = (int)task->in.mode[unit]; step < task->steps; step++) {
        mode = best_move(task, unit, mode, ranking->to_go + step * modes + first, &later);
        ranking->drawn_kw[step] += ranking->best[step * modes + first + mode].power_kw;
    }
}

/* A price moves faster while it keeps its direction, and slower when it turns. */
static void move_price(h2p_ranking *ranking, const h2p_task *task, int step)
{
    const double least_kw = -task->in.demand_kw[step],
                 most_kw = least_kw + h2p_supply_kw(task, step);
    const double price = ranking->price[step], drawn_kw = ranking->drawn_kw[step];
    if (price == 0 && drawn_kw >= least_kw && drawn_kw <= most_kw)
        return;
    const int rises = drawn_kw > (price < 0 ? least_kw : most_kw);
    ranking->move[step] *= rises == (ranking->move[step] > 0) ? 1.2 : -0.7;
    const double moved = price + ranking->move[step];
    ranking->price[step] = moved * price < 0 ? 0 : moved;
}

static void find_merits(h2p_ranking *ranking, const h2p_task *task, int unit)
{
    const int first = task->first_mode[unit], modes = task->model->actuator[unit].modes;
    double before[H2P_MAX_MODES], arrival[H2P_MAX_MODES];
    for (int mode = 0; mode < modes; mode++)
        before[mode] = mode == (int)task->in.mode[unit] ? 0 : H2P_NO_COST;
    for (int step = 0; step < task->steps; step++) {
        const int place = step * task->model->modes + first;
        for (int to = 0; to < modes; to++) {
            arrival[to] = H2P_NO_COST;
            for (int from = 0; from < modes; from++)
                arrival[to] =
                    fmin(arrival[to], before[from] + task->switching[unit].cost[from][to]);
        }
        for (int mode = 0; mode < modes; mode++) {
            const h2p_option *option = ranking->option + (place + mode) * H2P_COARSE_KNOTS;
            const double size_kw = fabs(option[0].power_kw + option[H2P_COARSE_KNOTS - 1].power_kw);
            const double gain =
                arrival[0] + ranking->to_go[place] - arrival[mode] - ranking->to_go[place + mode];
            ranking->merit[place + mode] = gain / (size_kw + 1e-9 * task->terms->power_scale_kw);
            before[mode] = arrival[mode] + ranking->best[place + mode].cost;
        }
    }
}

void h2p_rank_units(h2p_ranking *ranking, const h2p_task *task, h2p_merit_table *table)
{
    const h2p_plan_model *model = task->model;
    for (int step = 0; step < task->steps; step++) {
        h2p_table_move_to(table, task, step);
        copy_knots(ranking, task, table);
        ranking->price[step] = task->terms->cost_scale_per_h / task->terms->power_scale_kw;
        ranking->move[step] = 0.1 * ranking->price[step];
    }
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        for (int step = 0; step < task->steps && iteration; step++)
            move_price(ranking, task, step);
        choose_loads(ranking, task);
        memset(ranking->drawn_kw, 0, task->steps * sizeof(double));
        for (int unit = 0; unit < model->units; unit++)
            plan_alone(ranking, task, unit);
        for (int step = 0; step < task->steps; step++)
            for (int i = model->units; i < model->actuators; i++)
                ranking->drawn_kw[step] +=
                    ranking->best[step * model->modes + task->first_mode[i]].power_kw;
    }
    for (int unit = 0; unit < model->units; unit++)
        find_merits(ranking, task, unit);
}
