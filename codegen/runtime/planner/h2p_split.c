/* The best split of a power budget gives every actuator that is not at a limit the same marginal
 * value. So each mode's marginal value is sampled at a few knots, and all the knots are merged into
 * one table by falling value: a row holds what each mode would draw if power were worth that much.
 * The split for any pattern then lies between the two rows whose sums straddle the budget. */
#include <math.h>
#include <string.h>

#include "h2p_plan_parts.h"

#define MOST_FINE_UNITS 16

void h2p_table_lay_out(h2p_merit_table *table, const h2p_plan_model *model, h2p_arena *memory)
{
    const size_t modes = model->modes;
    size_t rows = 2;
    table->sampled_at = NULL;
    const int is_exact = model->units <= MOST_FINE_UNITS;
    table->knots = is_exact ? H2P_FINE_KNOTS : H2P_COARSE_KNOTS;
    for (size_t mode = 0; mode < modes; mode++)
        rows += model->mode[mode].is_working ? table->knots : 0;
    table->knot = h2p_take(memory, modes * table->knots, sizeof(h2p_knot));
    table->passed = h2p_take(memory, modes, sizeof(int));
    table->value_per_kwh = h2p_take(memory, rows, sizeof(double));
    table->power_kw = h2p_take(memory, rows * modes, sizeof(double));
    table->load = h2p_take(memory, rows * modes, sizeof(double));
}

static void sample(h2p_merit_table *table, const h2p_task *task, int mode)
{
    const h2p_plan_model *model = task->model;
    const int last = table->knots - 1;
    const h2p_limits limits = task->limits[mode];
    h2p_knot *knot = table->knot + mode * table->knots;
    h2p_point least, most, point;
    h2p_evaluate(task, table->step, mode, limits.min_load, &least);
    h2p_evaluate(task, table->step, mode, limits.max_load, &most);
    table->passed[mode] = 0;
    if (!model->mode[mode].is_working || least.power_kw == most.power_kw) {
        for (int i = 0; i <= last; i++)
            knot[i] = (h2p_knot){limits.min_load, least.power_kw, least.cost_per_h, 0};
        table->passed[mode] = table->knots;
        return;
    }
    for (int i = 0; i <= last; i++) {
        const double along = (double)(most.power_kw > least.power_kw ? i : last - i) / last;
        const double load = limits.min_load + along * (limits.max_load - limits.min_load);
        h2p_evaluate(task, table->step, mode, load, &point);
        double value = -point.cost_slope / point.power_slope;
        if (i > 0 && !(value < knot[i - 1].value_per_kwh))
            value = knot[i - 1].value_per_kwh; /* a cost that is not convex is straightened */
        knot[i] = (h2p_knot){load, point.power_kw, point.cost_per_h, value};
    }
}

static void add_row(h2p_merit_table *table, int modes, double value)
{
    double *power_kw = table->power_kw + table->rows * modes;
    double *load = table->load + table->rows * modes;
    for (int mode = 0; mode < modes; mode++) {
        const int passed = table->passed[mode];
        const h2p_knot *knot = table->knot + mode * table->knots + (passed ? passed - 1 : 0);
        power_kw[mode] = knot->power_kw;
        load[mode] = knot->load;
        if (passed && passed < table->knots && value < knot->value_per_kwh) {
            const double along =
                (knot->value_per_kwh - value) / (knot->value_per_kwh - knot[1].value_per_kwh);
            power_kw[mode] += along * (knot[1].power_kw - knot->power_kw);
            load[mode] += along * (knot[1].load - knot->load);
        }
    }
    table->value_per_kwh[table->rows++] = value;
}

static void merge(h2p_merit_table *table, int modes)
{
    table->rows = 0;
    table->free_row = -1;
    for (;;) {
        int next = -1;
        double value = 0;
        for (int mode = 0; mode < modes; mode++) {
            if (table->passed[mode] == table->knots)
                continue;
            const double own = table->knot[mode * table->knots + table->passed[mode]].value_per_kwh;
            if (next < 0 || own > value) {
                next = mode;
                value = own;
            }
        }
        if (table->free_row < 0 && (next < 0 || !(value >= 0))) {
            table->free_row = table->rows;
            add_row(table, modes, 0);
        }
        if (next < 0)
            return;
        table->passed[next]++;
        add_row(table, modes, value);
    }
}

/* The table is kept while the curves stay the same. */
void h2p_table_move_to(h2p_merit_table *table, const h2p_task *task, int step)
{
    const h2p_plan_model *model = task->model;
    const double *conditions = task->in.conditions + step * model->conditions;
    table->step = step;
    table->least_kw = -task->in.demand_kw[step];
    table->most_kw = table->least_kw + h2p_supply_kw(task, step);
    if (table->sampled_at &&
        !memcmp(conditions, table->sampled_at, model->conditions * sizeof(double)))
        return;
    table->sampled_at = conditions;
    for (int mode = 0; mode < model->modes; mode++)
        sample(table, task, mode);
    merge(table, model->modes);
}

static double sum_at(const h2p_merit_table *table, const h2p_task *task, const h2p_choice *pattern,
                     int resting, int row)
{
    const double *power_kw = table->power_kw + row * task->model->modes;
    double sum_kw = 0;
    for (int i = 0; i < task->model->actuators; i++)
        sum_kw += power_kw[task->first_mode[i] + pattern[i]];
    return resting < 0 ? sum_kw : sum_kw - power_kw[task->first_mode[resting]];
}

/* Leaves out the actuator `resting`, or none if that is -1. Sets `*clash` to any actuator that
 * works together with its opposite. */
static int split_without(const h2p_merit_table *table, const h2p_task *task,
                         const h2p_choice *pattern, int resting, h2p_split *split, double *loads,
                         int *clash)
{
    const h2p_plan_model *model = task->model;
    int low = table->free_row, high = low;
    double low_kw = sum_at(table, task, pattern, resting, low);
    double high_kw = low_kw, budget_kw = low_kw, last_load = 0;
    if (budget_kw > table->most_kw) {
        budget_kw = table->most_kw;
        low_kw = sum_at(table, task, pattern, resting, low = 0);
    } else if (budget_kw < table->least_kw) {
        budget_kw = table->least_kw;
        high_kw = sum_at(table, task, pattern, resting, high = table->rows - 1);
    }
    const double rounding_kw = 1e-10 * task->terms->power_scale_kw;
    if (!(low_kw <= budget_kw + rounding_kw && high_kw >= budget_kw - rounding_kw))
        return 0;
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        const double middle_kw = sum_at(table, task, pattern, resting, middle);
        const int fits = middle_kw <= budget_kw;
        low = fits ? middle : low;
        low_kw = fits ? middle_kw : low_kw;
        high = fits ? high : middle;
        high_kw = fits ? high_kw : middle_kw;
    }
    double along = high_kw > low_kw ? (budget_kw - low_kw) / (high_kw - low_kw) : 0;
    along = along < 0 ? 0 : along > 1 ? 1 : along;

    split->row = high;
    split->cost_per_h = 0;
    for (int i = 0; i < model->actuators; i++) {
        const int mode = task->first_mode[i] + pattern[i];
        if (i == resting) {
            last_load = 0;
            if (loads)
                loads[i] = 0;
            continue;
        }
        const int from = low * model->modes + mode, to = high * model->modes + mode;
        const double load = table->load[from] + along * (table->load[to] - table->load[from]);
        const double share_kw =
            table->power_kw[from] + along * (table->power_kw[to] - table->power_kw[from]);
        h2p_point point;
        h2p_evaluate(task, table->step, mode, load, &point);
        /* Where power is not linear in the load, one Newton step lands on the share. */
        const double missed_kw = share_kw - point.power_kw;
        const double nudge = fabs(missed_kw) > rounding_kw ? missed_kw / point.power_slope : 0;
        split->cost_per_h += point.cost_per_h + nudge * point.cost_slope;
        if (loads)
            loads[i] = load + nudge;
        if (model->actuator[i].opposes && load > 0 && last_load > 0)
            *clash = i;
        last_load = load;
    }
    return 1;
}

/* Returns 0 if the pattern cannot meet the budget. `loads` may be NULL. Where working both ways
 * would pay, each way is tried alone. A plant without stores has only one such pair. */
int h2p_table_split(const h2p_merit_table *table, const h2p_task *task, const h2p_choice *pattern,
                    h2p_split *split, double *loads)
{
    int clash = 0, best = -1;
    double least = HUGE_VAL;
    if (!split_without(table, task, pattern, -1, split, loads, &clash))
        return 0;
    if (!clash)
        return 1;
    for (int resting = clash - 1; resting <= clash; resting++)
        if (split_without(table, task, pattern, resting, split, NULL, &clash) &&
            split->cost_per_h < least)
            least = split->cost_per_h, best = resting;
    return best >= 0 && split_without(table, task, pattern, best, split, loads, &clash);
}

/* Lagrange's bound at a row's value: no pattern costs less than `offset` and its modes' entries. */
void h2p_table_bound(const h2p_merit_table *table, const h2p_task *task, int row, double *by_mode,
                     double *offset)
{
    const int modes = task->model->modes;
    const double value = table->value_per_kwh[row];
    for (int mode = 0; mode < modes; mode++) {
        h2p_point point;
        h2p_evaluate(task, table->step, mode, table->load[row * modes + mode], &point);
        by_mode[mode] = point.cost_per_h + value * point.power_kw;
    }
    *offset = value > 0 ? -value * table->most_kw : -value * table->least_kw;
}
