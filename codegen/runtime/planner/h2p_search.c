/* Chooses the modes by dynamic programming, forward in time. Without states, the steps are
 * independent but for switching, and the search is exact unless it needs a shortlist or its labels
 * overflow. */
#include <math.h>
#include <string.h>

#include "h2p_plan_parts.h"

/* Labels in a generation: many where they can make the search exact, and otherwise few. */
#define MOST_WIDE_UNITS 8
#define WIDE 64
#define NARROW 16

/* What one step of the search works with. */
typedef struct {
    h2p_search *search;
    const h2p_task *task;
    int index;
    double begins_h, length_h;
    const h2p_generation *before;
    h2p_generation *after;
    int drafted; /* labels of `after` that have been given their storage */
    h2p_arena *storage;
    int bound_row;
    double bound_offset[2];
    int enumerated;
    double cost_to_come; /* of the pattern being tried */
} search_step;

static int width_for(const h2p_plan_model *model)
{
    return model->units > MOST_WIDE_UNITS ? NARROW : WIDE;
}

static void lay_out_label(h2p_label *label, const h2p_plan_model *model, h2p_arena *memory)
{
    label->free_at_h = h2p_take(memory, model->units, sizeof(double));
    label->pattern = h2p_take(memory, model->actuators, 1);
    label->starts = h2p_take(memory, model->units, 1);
}

void h2p_search_lay_out(h2p_search *search, const h2p_plan_model *model, h2p_arena *memory)
{
    const size_t labels = (size_t)model->steps * (width_for(model) + 1) + 1;
    h2p_arena one_label = {NULL, 0};
    h2p_label measured;
    lay_out_label(&measured, model, &one_label);
    h2p_table_lay_out(&search->table, model, memory);
    h2p_ranking_lay_out(&search->ranking, model, memory);
    h2p_patterns_lay_out(&search->patterns, model, memory);
    search->dominance.remembers = h2p_take(memory, model->units, 1);
    search->dominance.catch_up = h2p_take(memory, model->modes * H2P_MAX_MODES, sizeof(double));
    search->held = h2p_take(memory, model->units, 1);
    search->bounds = h2p_take(memory, 2 * model->modes, sizeof(double));
    search->leeway = h2p_take(memory, 2 * model->modes, sizeof(double));
    search->labels = h2p_take(memory, labels, sizeof(h2p_label));
    search->storage = h2p_take(memory, labels, one_label.used);
}

static double switching_cost(const h2p_task *task, const h2p_choice *from, const h2p_choice *to)
{
    double cost = 0;
    for (int unit = 0; unit < task->model->units; unit++)
        cost += task->switching[unit].cost[from[unit]][to[unit]];
    return cost;
}

static int is_held(const search_step *step, const h2p_label *label, int unit)
{
    const double *max_starts = step->task->in.max_starts + step->index * step->task->model->units;
    return step->search->dominance.timers &&
           (label->free_at_h[unit] > step->begins_h + H2P_ROUNDING_H ||
            (!label->pattern[unit] && label->starts[unit] + 1 > max_starts[unit]));
}

/* Whether the units that a label must keep running will have the power for it. Without this look
 * ahead, a generation could fill with labels that are cheap now and doomed later. */
static int can_hold(const search_step *step, const h2p_label *label)
{
    const h2p_task *task = step->task;
    const h2p_plan_model *model = task->model;
    const double *least_kw = step->search->table.power_kw; /* its first row */
    double begins_h = step->begins_h;
    for (int k = step->index + 1, held = 1; held && k < task->steps; k++) {
        double needed_kw = task->in.demand_kw[k];
        begins_h += task->in.step_h[k - 1];
        held = 0;
        for (int i = 0; i < model->actuators; i++) {
            const int first = task->first_mode[i];
            double own_kw = least_kw[first + label->pattern[i]];
            for (int mode = 1; mode < model->actuator[i].modes; mode++)
                own_kw = least_kw[first + mode] < own_kw ? least_kw[first + mode] : own_kw;
            const int holds = i < model->units && label->pattern[i] &&
                              label->free_at_h[i] > begins_h + H2P_ROUNDING_H;
            if (holds && !task->in.available[k * model->units + i])
                return 0;
            needed_kw += holds || own_kw < 0 ? own_kw : 0;
            held |= holds;
        }
        if (held && needed_kw > h2p_supply_kw(task, k) + 1e-10 * task->terms->power_scale_kw)
            return 0;
    }
    return 1;
}

/* Carries the timers and start counts on. Returns what that costs. */
static double pass_time(const search_step *step, const h2p_label *parent, h2p_label *child)
{
    const h2p_task *task = step->task;
    double cost = 0;
    int newly_held = 0;
    for (int unit = 0; unit < task->model->units; unit++) {
        const int was_on = parent->pattern[unit] != 0, is_on = child->pattern[unit] != 0;
        double free_at_h = parent->free_at_h[unit];
        child->starts[unit] = parent->starts[unit];
        if (is_on != was_on && step->search->dominance.remembers[unit]) {
            if (is_held(step, parent, unit))
                cost += is_on ? H2P_NO_COST : task->terms->early_stop_cost;
            const h2p_switching *switching = task->switching + unit;
            free_at_h = step->begins_h + (is_on ? switching->min_on_h : switching->min_off_h);
            child->starts[unit] += is_on && task->in.max_starts[unit] < task->steps;
        }
        const int expires = free_at_h <= step->begins_h + step->length_h + H2P_ROUNDING_H;
        child->free_at_h[unit] = expires ? 0 : free_at_h;
        newly_held |= is_on && !was_on && !expires;
    }
    return newly_held && !can_hold(step, child) ? H2P_NO_COST : cost;
}

static void extend(search_step *step, const h2p_label *parent, const h2p_choice *pattern,
                   const h2p_split *split)
{
    const h2p_task *task = step->task;
    h2p_generation *after = step->after;
    h2p_label *child = after->label + after->count;
    if (after->count == step->drafted) {
        lay_out_label(child, task->model, step->storage);
        step->drafted++;
    }
    memcpy(child->pattern, pattern, task->model->actuators);
    double switching = switching_cost(task, parent->pattern, pattern);
    if (step->search->dominance.timers)
        switching += pass_time(step, parent, child);
    child->parent = parent;
    child->cost = parent->cost + switching + step->length_h * split->cost_per_h;
    child->rank = child->cost + step->cost_to_come;
    if (child->rank < (after->count == after->width ? child[-1].rank : H2P_NO_COST))
        h2p_generation_offer(after, task, &step->search->dominance);
    else
        after->has_overflowed |= child->rank < H2P_NO_COST;
}

/* Lagrange's bounds spare most splits: one with free power, and one at the best split's value. Both
 * are sums over the modes, as is the best label's lead, so each mode's share is noted once. */
static void note_leeway(search_step *step, int row)
{
    const h2p_task *task = step->task;
    const h2p_plan_model *model = task->model;
    h2p_search *search = step->search;
    const h2p_choice *best = step->after->label->pattern;
    if (row != step->bound_row)
        h2p_table_bound(&search->table, task, row, search->bounds + model->modes,
                        step->bound_offset + 1);
    step->bound_row = row;
    for (int mode = 0; mode < model->modes; mode++) {
        const int i = model->mode[mode].actuator, first = task->first_mode[i];
        const double *catch_up = search->dominance.catch_up + (first + best[i]) * H2P_MAX_MODES;
        const double lead = i < model->units ? catch_up[mode - first] : 0;
        search->leeway[2 * mode] = lead - step->length_h * search->bounds[mode];
        search->leeway[2 * mode + 1] = lead - step->length_h * search->bounds[model->modes + mode];
    }
}

/* The most that a plan may have cost on arriving at `pattern`, if it is to survive this step. */
static double dearest_arrival(const search_step *step, const h2p_choice *pattern)
{
    const h2p_task *task = step->task;
    if (!step->after->count)
        return H2P_NO_COST;
    double if_free = -step->length_h * step->bound_offset[0];
    double if_priced = -step->length_h * step->bound_offset[1];
    for (int i = 0; i < task->model->actuators; i++) {
        const double *leeway = step->search->leeway + 2 * (task->first_mode[i] + pattern[i]);
        if_free += leeway[0];
        if_priced += leeway[1];
    }
    return step->after->label->cost + (if_free < if_priced ? if_free : if_priced);
}

static int is_available(const search_step *step, const h2p_choice *pattern)
{
    const int units = step->task->model->units;
    const double *available = step->task->in.available + step->index * units;
    for (int unit = 0; unit < units; unit++)
        if (!available[unit] && pattern[unit])
            return 0;
    return 1;
}

/* Where only the pattern matters for the future, only the cheapest way into it does. */
static void try_from_cheapest(search_step *step, const h2p_choice *pattern)
{
    const h2p_task *task = step->task;
    const h2p_generation *before = step->before;
    const h2p_label *parent = NULL;
    double arrival = dearest_arrival(step, pattern);
    if (step->enumerated && arrival <= before->label->cost) /* which is the least */
        return;
    for (const h2p_label *label = before->label; label < before->label + before->count; label++) {
        if (label->cost >= arrival)
            continue;
        const double cost = label->cost + switching_cost(task, label->pattern, pattern);
        if (cost < arrival) {
            arrival = cost;
            parent = label;
        }
    }
    h2p_split split;
    if (!parent || !is_available(step, pattern) ||
        !h2p_table_split(&step->search->table, task, pattern, &split, NULL))
        return;
    const double best_rank = step->after->count ? step->after->label->rank : H2P_NO_COST;
    extend(step, parent, pattern, &split);
    if (step->after->count && step->after->label->rank != best_rank)
        note_leeway(step, split.row);
}

static void try_pattern(search_step *step, const h2p_choice *pattern)
{
    const h2p_task *task = step->task;
    const double *later = step->search->ranking.later + step->index * task->model->modes;
    step->cost_to_come = 0;
    for (int unit = 0; !step->enumerated && unit < task->model->units; unit++)
        step->cost_to_come += later[task->first_mode[unit] + pattern[unit]];
    h2p_split split;
    if (!step->search->dominance.timers)
        try_from_cheapest(step, pattern);
    else if (is_available(step, pattern) &&
             h2p_table_split(&step->search->table, task, pattern, &split, NULL))
        for (int i = 0; i < step->before->count; i++)
            extend(step, step->before->label + i, pattern, &split);
}

static void take_step(search_step *step)
{
    h2p_search *search = step->search;
    const h2p_task *task = step->task;
    const h2p_label *leader = step->before->label;
    h2p_table_move_to(&search->table, task, step->index);
    h2p_table_bound(&search->table, task, search->table.free_row, search->bounds,
                    step->bound_offset);
    step->bound_row = -1;
    if (!step->enumerated) {
        for (int unit = 0; unit < task->model->units; unit++)
            search->held[unit] = (char)is_held(step, leader, unit);
        const double *merit = search->ranking.merit + step->index * task->model->modes;
        h2p_patterns_shortlist(&search->patterns, task, &search->table, merit, leader->pattern,
                               search->held);
        for (int i = 1; i < step->before->count; i++)
            h2p_patterns_add(&search->patterns, task, leader[i].pattern);
    }
    try_pattern(step, leader->pattern); /* a good label early makes the bounds bite */
    for (int i = search->patterns.count - 1; i >= 0; i--)
        try_pattern(step, search->patterns.pattern + i * task->model->actuators);
}

static void begin(h2p_label *root, const h2p_task *task)
{
    const h2p_plan_model *model = task->model;
    root->cost = 0;
    memset(root->pattern, 0, model->actuators);
    for (int unit = 0; unit < model->units; unit++) {
        root->pattern[unit] = (h2p_choice)task->in.mode[unit];
        root->free_at_h[unit] = task->in.hold_h[unit];
        root->starts[unit] = 0;
    }
}

/* No mode is worth more at the end than it costs to catch up with, so the best is among these. */
static const h2p_label *best_at_end(const h2p_generation *last, const h2p_task *task, double *least)
{
    const h2p_label *best = NULL;
    for (const h2p_label *label = last->label; label < last->label + last->count; label++) {
        double cost = label->cost;
        for (int unit = 0; unit < task->model->units; unit++)
            cost -= task->switching[unit].end_worth[label->pattern[unit]];
        if (!best || cost < *least)
            best = label, *least = cost;
    }
    return best;
}

static void read_back(h2p_search *search, const h2p_task *task, const h2p_label *last,
                      h2p_schedule *found)
{
    const int actuators = task->model->actuators;
    for (int k = task->steps - 1; k >= 0; k--, last = last->parent)
        memcpy(found->pattern + k * actuators, last->pattern, actuators);
    for (int k = 0; k < task->steps; k++) {
        h2p_split split;
        h2p_table_move_to(&search->table, task, k);
        h2p_table_split(&search->table, task, found->pattern + k * actuators, &split,
                        found->load + k * actuators);
    }
}

h2p_status h2p_search_modes(h2p_search *search, const h2p_task *task, h2p_schedule *found)
{
    h2p_arena storage = {search->storage, 0};
    h2p_generation before = {1, 1, 0, search->labels}, after;
    search_step step = {
        .search = search, .task = task, .before = &before, .after = &after, .storage = &storage};
    lay_out_label(before.label, task->model, &storage);
    begin(before.label, task);
    h2p_dominance_prepare(&search->dominance, task);
    step.enumerated = h2p_patterns_enumerate(&search->patterns, task, search->dominance.remembers);
    found->is_optimal = step.enumerated;
    if (!step.enumerated)
        h2p_rank_units(&search->ranking, task, &search->table);
    for (; step.index < task->steps; step.index++) {
        if (h2p_clock_s() > task->give_up_at_s)
            return H2P_DEADLINE;
        after = (h2p_generation){0, width_for(task->model), 0, before.label + before.count};
        step.drafted = 0;
        step.length_h = task->in.step_h[step.index];
        take_step(&step);
        if (!after.count)
            return H2P_INFEASIBLE;
        found->is_optimal &= !after.has_overflowed;
        step.begins_h += step.length_h;
        before = after;
    }
    read_back(search, task, best_at_end(&before, task, &found->cost), found);
    return H2P_SOLVED;
}
