/* The search counts how many of a group's units are in each mode. This says which, step by step,
 * and so is also the rule that keeps each unit's least run, least rest and cap on starts. */
#include <math.h>

#include "h2p_plan_parts.h"

#define MUST HUGE_VAL
#define CANNOT (-HUGE_VAL)
#define HELD 3e6 /* by a least run from before the plan, which may give way */
#define RUNNING 2e6

void h2p_roster_lay_out(h2p_roster *roster, const h2p_plan_model *model, h2p_arena *memory)
{
    H2P_TAKE(memory, roster->pattern, model->steps * model->units);
    H2P_TAKE(memory, roster->free_at_h, model->units);
    H2P_TAKE(memory, roster->starts, model->units);
    H2P_TAKE(memory, roster->until, model->units);
    H2P_TAKE(memory, roster->until_h, model->units);
    H2P_TAKE(memory, roster->claim, model->units);
}

#define FOR_EACH_MEMBER(unit, model, first)                                                        \
    for (int unit = first; unit < (model)->units; unit++)                                          \
        if ((model)->actuator[unit].group == (model)->actuator[first].group)

static int mode_before(const h2p_roster *roster, int step, int unit)
{
    const h2p_task *task = roster->task;
    return step ? roster->pattern[(step - 1) * task->model->units + unit]
                : (int)task->in.mode[unit];
}

static void note_availability(h2p_roster *roster, int step, int unit)
{
    const h2p_task *task = roster->task;
    double ends_h = roster->begins_h;
    for (; step < task->steps_with_relaxed && task->in.available[step * task->model->units + unit];
         step++)
        ends_h += task->in.step_h[step];
    roster->until[unit] = step, roster->until_h[unit] = ends_h;
}

/* Those that run come first; then those that stay available longest, or have most starts left. */
static double claim_of(const h2p_roster *roster, int step, int unit)
{
    const h2p_task *task = roster->task;
    const int units = task->model->units, was_on = mode_before(roster, step, unit) != 0;
    const double now_h = roster->begins_h + H2P_ROUNDING_H;
    const double starts_left = task->in.max_starts[step * units + unit] - roster->starts[unit];
    const double lasts_h = roster->until_h[unit] - roster->begins_h;
    const int end = roster->until[unit];
    if (end == step)
        return CANNOT;
    if (roster->free_at_h[unit] > now_h)
        return was_on ? MUST : CANNOT;
    const double spare = h2p_min(starts_left, 99);
    if (was_on && !roster->starts[unit] && task->in.hold_h[unit] > now_h)
        return HELD + task->in.hold_h[unit];
    if (was_on)
        return RUNNING + 100 * end - spare;
    const double min_on_h = task->switching[task->model->actuator[unit].group].min_on_h;
    if (starts_left < 1 || (end < task->steps_with_relaxed && lasts_h < min_on_h - H2P_ROUNDING_H))
        return CANNOT;
    return 100 * end + spare;
}

/* Moves the counts so that those run which must, and no more than can. Returns how many do. */
static int fit_counts(const h2p_roster *roster, int step, int first, double *counts, int *is_moved)
{
    const h2p_plan_model *model = roster->task->model;
    const int modes = model->actuator[first].modes;
    int must = 0, held = 0, can = 0, on = 0, held_mode = 1;
    FOR_EACH_MEMBER(unit, model, first) {
        const double claim = roster->claim[unit];
        must += claim == MUST, held += claim >= HELD, can += claim != CANNOT;
        held_mode = claim == MUST ? mode_before(roster, step, unit) : held_mode;
    }
    for (int mode = 1; mode < modes; mode++)
        on += (int)counts[mode - 1];
    /* The problem's cost holds the earlier runs only by their number, which new ones would meet. */
    for (; must && on < held; on++)
        counts[held_mode - 1]++, *is_moved = 1;
    for (int mode = modes - 1; mode > 0; mode--)
        for (; on > can && counts[mode - 1] > 0; on--)
            counts[mode - 1]--, *is_moved = 1;
    return on;
}

/* Turns on the `on` strongest claims. As far as the counts allow, each keeps its mode. */
static void share_out(h2p_roster *roster, int step, int first, const double *counts, int on)
{
    const h2p_plan_model *model = roster->task->model;
    h2p_choice *pattern = roster->pattern + step * model->units;
    int left[H2P_MAX_MODES] = {0};
    for (int mode = 1; mode < model->actuator[first].modes; mode++)
        left[mode] = (int)counts[mode - 1];
    FOR_EACH_MEMBER(unit, model, first)
        pattern[unit] = 0;
    while (on > 0) {
        double strongest = CANNOT;
        FOR_EACH_MEMBER(unit, model, first)
            strongest = pattern[unit] ? strongest : h2p_max(roster->claim[unit], strongest);
        FOR_EACH_MEMBER(unit, model, first) {
            const int before = mode_before(roster, step, unit);
            if (!on || pattern[unit] || roster->claim[unit] < strongest)
                continue;
            pattern[unit] = (h2p_choice)(left[before] ? before : H2P_MAX_MODES);
            left[before] -= left[before] > 0;
            on--;
        }
    }
    FOR_EACH_MEMBER(unit, model, first)
        for (int mode = 1; mode < H2P_MAX_MODES && pattern[unit] == H2P_MAX_MODES; mode++)
            if (left[mode])
                pattern[unit] = (h2p_choice)mode, left[mode]--;
}

static void pass_time(h2p_roster *roster, int step, int first)
{
    const h2p_plan_model *model = roster->task->model;
    const h2p_switching *switching = roster->task->switching + model->actuator[first].group;
    FOR_EACH_MEMBER(unit, model, first) {
        const int is_on = roster->pattern[step * model->units + unit] != 0;
        if (is_on == (mode_before(roster, step, unit) != 0))
            continue;
        roster->starts[unit] += is_on;
        roster->free_at_h[unit] =
            roster->begins_h + (is_on ? switching->min_on_h : switching->min_off_h);
    }
}

/* The earliest step whose counts bear on what a group may do in this one. */
static int remembered_since(const h2p_roster *roster, int step, int first)
{
    const h2p_task *task = roster->task;
    const h2p_switching *switching = task->switching + task->model->actuator[first].group;
    double back_h = h2p_max(switching->min_on_h, switching->min_off_h);
    if (task->in.max_starts[first] < task->steps)
        return 0;
    for (; step > 0 && back_h > H2P_ROUNDING_H; step--)
        back_h -= task->in.step_h[step - 1];
    return step;
}

int h2p_roster_can_refuse(const h2p_task *task)
{
    for (int unit = 0; unit < task->model->units; unit++) {
        const h2p_switching *own = task->switching + task->model->actuator[unit].group;
        if (own->min_on_h > 0 || own->min_off_h > 0 || task->in.max_starts[unit] < task->steps)
            return 1;
    }
    return 0;
}

int h2p_roster_admit(void *context, int stage, double *counts, h2p_conflict *conflict)
{
    h2p_roster *roster = context;
    const h2p_plan_model *model = roster->task->model;
    const int step = stage - roster->first_stage;
    int is_admitted = 1;
    roster->begins_h = step ? roster->begins_h + roster->task->in.step_h[step - 1] : 0;
    for (int unit = 0; unit < model->units; unit++) {
        if (!step)
            roster->free_at_h[unit] = roster->starts[unit] = 0;
        if (!step || roster->until[unit] <= step)
            note_availability(roster, step, unit);
        roster->claim[unit] = claim_of(roster, step, unit);
    }
    for (int first = 0, group = 0; first < model->units; first++) {
        const h2p_actuator *actuator = model->actuator + first;
        int is_moved = 0;
        if (actuator->group != group)
            continue;
        group++;
        const int on = fit_counts(roster, step, first, counts + actuator->first_count, &is_moved);
        share_out(roster, step, first, counts + actuator->first_count, on);
        pass_time(roster, step, first);
        if (is_moved)
            *conflict =
                (h2p_conflict){roster->first_stage + remembered_since(roster, step, first),
                               actuator->first_count, actuator->first_count + actuator->modes - 1};
        is_admitted &= !is_moved;
    }
    return is_admitted;
}
