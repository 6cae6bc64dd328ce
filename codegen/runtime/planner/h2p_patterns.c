/* A small fleet's patterns are all tried. A large one gets a shortlist at each step. */
#include <math.h>
#include <string.h>

#include "h2p_plan_parts.h"

#define MOST_ENUMERATED 256
#define MOST_ADDED 64 /* by the search, to a shortlist */

void h2p_patterns_lay_out(h2p_patterns *list, const h2p_plan_model *model, h2p_arena *memory)
{
    const int shortlist = 3 * (H2P_MAX_MODES - 1) * (model->units + 1) + MOST_ADDED;
    list->capacity = shortlist > MOST_ENUMERATED ? shortlist : MOST_ENUMERATED;
    list->pattern = h2p_take(memory, (size_t)(list->capacity + 1) * model->actuators, 1);
    list->twin = h2p_take(memory, model->units, 1);
    list->order = h2p_take(memory, model->units, sizeof(int));
    list->key = h2p_take(memory, model->units, sizeof(double));
}

/* The place after the last pattern, where the next is drafted. It starts as a copy of the last. */
static h2p_choice *draft(const h2p_patterns *list, const h2p_task *task)
{
    return list->pattern + list->count * task->model->actuators;
}

static h2p_choice *keep_draft(h2p_patterns *list, const h2p_task *task)
{
    const h2p_choice *kept = draft(list, task);
    if (list->count == list->capacity)
        return draft(list, task);
    list->count++;
    return memcpy(draft(list, task), kept, task->model->actuators);
}

void h2p_patterns_add(h2p_patterns *list, const h2p_task *task, const h2p_choice *pattern)
{
    memcpy(draft(list, task), pattern, task->model->actuators);
    keep_draft(list, task);
}

static int are_identical(const h2p_task *task, int unit, int other_unit, const char *remembers)
{
    const h2p_plan_model *model = task->model;
    const h2p_actuator *own = model->actuator + unit, *other = model->actuator + other_unit;
    return own->modes == 2 && other->modes == 2 && !remembers[unit] && !remembers[other_unit] &&
           model->mode[own->first_mode + 1].curve == model->mode[other->first_mode + 1].curve &&
           own->parameters == other->parameters &&
           !memcmp(task->in.devices + own->first_parameter,
                   task->in.devices + other->first_parameter, own->parameters * sizeof(double));
}

/* Whether a unit is never better placed to run than another. */
static int yields_to(const h2p_task *task, int unit, int other)
{
    int yields = task->in.mode[unit] <= task->in.mode[other];
    for (int step = 0; yields && step < task->steps; step++) {
        const double *available = task->in.available + step * task->model->units;
        yields = available[unit] <= available[other];
    }
    return yields;
}

/* Nothing is lost if a unit runs only while an identical one that it yields to does. Orders the
 * units so that such a twin follows the other. */
static void find_twins(h2p_patterns *list, const h2p_task *task, const char *remembers)
{
    int *order = list->order;
    for (int unit = 0; unit < task->model->units; unit++) {
        int place = unit;
        for (; place > 0 && are_identical(task, unit, order[place - 1], remembers) &&
               !yields_to(task, unit, order[place - 1]);
             place--)
            order[place] = order[place - 1];
        order[place] = unit;
    }
    for (int place = 0; place < task->model->units; place++)
        list->twin[place] = place > 0 &&
                            are_identical(task, order[place], order[place - 1], remembers) &&
                            yields_to(task, order[place], order[place - 1]);
}

/* Counts through the patterns like an odometer. Returns 0 if there are too many. */
int h2p_patterns_enumerate(h2p_patterns *list, const h2p_task *task, const char *remembers)
{
    const h2p_plan_model *model = task->model;
    const int *order = list->order;
    find_twins(list, task, remembers);
    list->count = 0;
    memset(list->pattern, 0, model->actuators);
    while (list->count < MOST_ENUMERATED) {
        h2p_choice *next = keep_draft(list, task);
        int place = model->units - 1;
        for (; place >= 0; place--) {
            const int last = model->actuator[order[place]].modes - 1;
            if (next[order[place]] < (list->twin[place] ? next[order[place - 1]] : last))
                break;
            next[order[place]] = 0;
        }
        if (place < 0)
            return 1;
        next[order[place]]++;
    }
    return 0;
}

/* From all off, brings the units into `mode` one by one, by falling key, as far as they fit. */
static void add_prefixes(h2p_patterns *list, const h2p_task *task, const h2p_merit_table *table,
                         int mode)
{
    const h2p_plan_model *model = task->model;
    int ordered = 0;
    for (int unit = 0; unit < model->units; unit++) {
        if (list->key[unit] == -HUGE_VAL)
            continue;
        int place = ordered++;
        for (; place > 0 && list->key[list->order[place - 1]] < list->key[unit]; place--)
            list->order[place] = list->order[place - 1];
        list->order[place] = unit;
    }
    double least_kw = 0;
    for (int i = model->units; i < model->actuators; i++)
        least_kw += table->power_kw[task->first_mode[i]];
    h2p_choice *next = memset(draft(list, task), 0, model->actuators);
    for (int place = 0; place < ordered; place++) {
        const int unit = list->order[place];
        const double own_kw = table->power_kw[task->first_mode[unit] + mode];
        if (own_kw > 0 && least_kw + own_kw > table->most_kw)
            continue;
        least_kw += own_kw;
        next[unit] = (h2p_choice)mode;
        next = keep_draft(list, task);
    }
}

/* All off; the present pattern's one-unit changes; and prefixes of the merit order, both as it is
 * and with the running units first. `held` marks the units that may not start or stop yet. */
void h2p_patterns_shortlist(h2p_patterns *list, const h2p_task *task, const h2p_merit_table *table,
                            const double *merit, const h2p_choice *present, const char *held)
{
    const h2p_plan_model *model = task->model;
    const double *available = task->in.available + table->step * model->units;
    list->count = 0;
    memset(list->pattern, 0, model->actuators);
    keep_draft(list, task);

    double head_start = 1;
    for (int mode = 0; mode < model->modes; mode++)
        if (model->mode[mode].actuator < model->units && isfinite(merit[mode]))
            head_start = fmax(head_start, 4 * fabs(merit[mode]));
    for (int mode = 1; mode < H2P_MAX_MODES; mode++)
        for (int running_first = 0; running_first < 2; running_first++) {
            for (int unit = 0; unit < model->units; unit++) {
                const int running = present[unit] != 0;
                list->key[unit] = -HUGE_VAL;
                if (mode < model->actuator[unit].modes && available[unit] &&
                    (running || !held[unit]))
                    list->key[unit] = merit[task->first_mode[unit] + mode] +
                                      head_start * running * (running_first + held[unit]);
            }
            add_prefixes(list, task, table, mode);
        }
    for (int unit = 0; unit < model->units; unit++)
        for (int mode = 0; mode < model->actuator[unit].modes; mode++)
            if (mode != present[unit]) {
                h2p_choice *next = memcpy(draft(list, task), present, model->actuators);
                next[unit] = (h2p_choice)mode;
                keep_draft(list, task);
            }
}
