/* A label is a plan up to some step. One label beats another if it could follow whatever the other
 * does next, and would still be no dearer. Dropping the beaten ones loses nothing; only when more
 * remain than a generation holds is the dearest dropped as well. */
#include <math.h>

#include "h2p_plan_parts.h"

void h2p_dominance_prepare(h2p_dominance *rules, const h2p_task *task)
{
    const h2p_plan_model *model = task->model;
    const double step_h = task->in.step_h[(int)*task->in.steps / 2]; /* the ends may differ */
    rules->timers = 0;
    for (int unit = 0; unit < model->units; unit++) {
        const h2p_switching *switching = task->switching + unit;
        const int modes = model->actuator[unit].modes;
        rules->remembers[unit] = switching->min_on_h > step_h || switching->min_off_h > step_h ||
                                 task->in.hold_h[unit] > 0 ||
                                 task->in.max_starts[unit] < task->steps;
        rules->timers |= rules->remembers[unit];
        for (int own = 0; own < modes; own++)
            for (int other = 0; other < modes; other++) {
                double most = own != other && rules->remembers[unit] ? H2P_NO_COST : 0;
                for (int next = 0; next < modes; next++) {
                    const double extra = switching->cost[own][next] - switching->cost[other][next];
                    most = extra > most ? extra : most;
                }
                rules->catch_up[(task->first_mode[unit] + own) * H2P_MAX_MODES + other] = most;
            }
    }
}

static int beats(const h2p_label *own, const h2p_label *other, const h2p_task *task,
                 const h2p_dominance *rules)
{
    const h2p_plan_model *model = task->model;
    double lead = other->cost - own->cost;
    for (int unit = 0; unit < model->units && lead >= 0; unit++) {
        const int mode = task->first_mode[unit] + own->pattern[unit];
        lead -= rules->catch_up[mode * H2P_MAX_MODES + other->pattern[unit]];
    }
    for (int unit = 0; rules->timers && unit < model->units && lead >= 0; unit++)
        if (own->free_at_h[unit] > other->free_at_h[unit] ||
            own->starts[unit] > other->starts[unit])
            return 0;
    return lead >= 0;
}

static void swap(h2p_label *one, h2p_label *other)
{
    const h2p_label held = *one;
    *one = *other;
    *other = held;
}

/* Considers the label that has been drafted after the last one. */
void h2p_generation_offer(h2p_generation *generation, const h2p_task *task,
                          const h2p_dominance *rules)
{
    h2p_label *label = generation->label;
    const h2p_label *offered = label + generation->count;
    for (int i = 0; i < generation->count; i++)
        if (label[i].cost <= offered->cost && beats(label + i, offered, task, rules))
            return;
    int kept = 0;
    for (int i = 0; i <= generation->count; i++)
        if (label + i == offered || label[i].cost < offered->cost ||
            !beats(offered, label + i, task, rules)) {
            if (kept != i)
                swap(label + kept, label + i);
            kept++;
        }
    /* They are kept by rising rank, so that the best is first and the dearest falls off the end. */
    for (int i = kept - 1; i > 0 && label[i].rank < label[i - 1].rank; i--)
        swap(label + i, label + i - 1);
    generation->has_overflowed |= kept > generation->width;
    generation->count = kept < generation->width ? kept : generation->width;
}
