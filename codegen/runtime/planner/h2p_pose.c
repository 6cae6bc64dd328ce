/* Poses a plan to the generic search, and reads its answer. Each step is a stage, and a last stage
 * values the states. The stages that a short plan does not need come first. */
#include <math.h>
#include <string.h>

#include "h2p_plan_parts.h"

#define TOLERANCE 1e-7
#define SIMPLEX_NODES 1000
#define BACK_END_NODES 12

#define ENOUGH_SHARE 1e-3 /* of the turnover in the steps that have whole modes */

/* Further gaps, as shares of what the fleet's work is worth in those steps. */
#define ENOUGH_GAP 1e-5
#define POOR_GAP 0.05

void h2p_posed_lay_out(h2p_posed *posed, const h2p_plan_model *model, h2p_arena *memory)
{
    const h2p_stage total = h2p_totals(model->problem->relaxed);
    posed->workspace = h2p_take(memory, h2p_mixed_workspace_bytes(model->problem), 1);
    H2P_TAKE(memory, posed->parameters, total.parameter + model->problem->relaxed->shared);
    H2P_TAKE(memory, posed->hint, total.variable);
    H2P_TAKE(memory, posed->counts, model->modes);
    H2P_TAKE(memory, posed->reading, model->modes);
    h2p_roster_lay_out(&posed->roster, model, memory);
}

static double *append(double *end, const double *table, int row, int width)
{
    memcpy(end, table + row * width, sizeof(double) * (size_t)width);
    return end + width;
}

/* In the order of `Told`, in ocp/planner/step.py. Unused stages copy the first step. */
static void write_parameters(h2p_posed *posed, const h2p_task *task, int first_stage)
{
    const h2p_plan_model *model = task->model;
    const h2p_plan_inputs *in = &task->in;
    double *end = posed->parameters, begins_h = 0;
    for (int stage = 0; stage < model->steps; stage++) {
        const int step = stage < first_stage ? 0 : stage - first_stage;
        const double step_h = stage < first_stage ? 0 : in->step_h[step];
        *end++ = step_h;
        *end++ = begins_h;
        *end++ = in->supply_kw[step];
        *end++ = in->demand_kw[step];
        end = append(end, in->conditions, step, model->conditions);
        end = append(end, in->drain, step, model->stores);
        end = append(end, in->available, step, model->units);
        end = append(end, in->max_starts, step, model->units);
        begins_h += step_h;
    }
    append(end, in->mode, 0, model->problem->relaxed->shared);
}

/* Counts the units in each mode. A step in which any unit's mode is unknown gets no hint. */
static void write_hint(double *hint, const h2p_task *task, int step, const h2p_schedule *chosen)
{
    const h2p_plan_model *model = task->model;
    const h2p_mixed_kind *kind = model->problem->kinds;
    int is_known = chosen || model->has_states;
    for (int i = 0; i < kind->counts; i++)
        hint[kind->count[i]] = -1;
    for (int unit = 0; is_known && !chosen && unit < model->units; unit++)
        is_known = task->in.hint[step * model->units + unit] >= 0;
    for (int unit = 0; is_known && unit < model->units; unit++) {
        const h2p_actuator *actuator = model->actuator + unit;
        const double own = chosen ? chosen->pattern[step * model->actuators + unit]
                                  : task->in.hint[step * model->units + unit];
        for (int mode = 1; mode < actuator->modes; mode++) {
            double *count = hint + kind->count[actuator->first_count + mode - 1];
            *count = h2p_max(*count, 0) + (own == mode);
        }
    }
}

/* Returns the turnover. */
static double read_answer(h2p_posed *posed, const h2p_task *task, const h2p_schedule *chosen,
                          const double *outputs, h2p_plan_outputs out)
{
    const h2p_plan_model *model = task->model;
    const h2p_kind *kind = model->problem->relaxed->kinds;
    const h2p_mixed_kind *mixed = model->problem->kinds;
    const int width = kind->states + kind->controls;
    const double *costates = outputs + h2p_totals(model->problem->relaxed).variable;
    double turnover = 0;
    for (int step = 0; step < task->steps_with_relaxed; step++) {
        const int stage = posed->roster.first_stage + step, is_whole = step < task->steps;
        const double *arguments[4] = {
            outputs + stage * width, posed->parameters + stage * kind->parameters,
            posed->parameters + model->steps * kind->parameters, costates + stage * kind->states};
        double stage_turnover;
        double *results[3] = {(double *)posed->reading,
                              out.level + step * (model->stores + model->aims), &stage_turnover};
        h2p_conflict conflict;
        model->readout(arguments, results, NULL, NULL, 0);
        turnover += fabs(stage_turnover);
        for (int i = 0; i < mixed->counts; i++)
            posed->counts[i] = round(arguments[0][mixed->count[i]]);
        if (is_whole && !chosen)
            h2p_roster_admit(&posed->roster, stage, posed->counts, &conflict);
        for (int i = 0; i < model->actuators; i++) {
            const int place = step * model->actuators + i, unit = step * model->units + i;
            const h2p_reading *reading = posed->reading + task->first_mode[i];
            if (is_whole && i < model->units) {
                out.mode[unit] = chosen ? chosen->pattern[place] : posed->roster.pattern[unit];
                reading += (int)out.mode[unit];
                if (model->has_states)
                    out.is_cold[unit] = reading->is_cold;
            }
            out.power_kw[place] = is_whole ? reading->power_kw : reading->mean_power_kw;
            out.value_per_kwh[place] = reading->value_per_kwh;
        }
    }
    return turnover;
}

h2p_status h2p_plan_by_search(h2p_posed *posed, const h2p_task *task, const h2p_schedule *chosen,
                              h2p_plan_outputs out, h2p_info *info)
{
    const h2p_plan_model *model = task->model;
    const h2p_kind *kind = model->problem->relaxed->kinds;
    const int first_stage = model->steps - task->steps_with_relaxed;
    const h2p_rule rule = {h2p_roster_admit, &posed->roster};
    const double usual_nodes = model->problem->is_linear ? SIMPLEX_NODES : BACK_END_NODES;
    const double nodes = *task->in.nodes >= 1 ? *task->in.nodes : usual_nodes;
    double whole_h = 0;
    posed->roster.task = task;
    posed->roster.first_stage = first_stage;
    write_parameters(posed, task, first_stage);
    for (int step = 0; step < task->steps; step++) {
        write_hint(posed->hint + (first_stage + step) * (kind->states + kind->controls), task, step,
                   chosen);
        whole_h += task->in.step_h[step];
    }
    const h2p_mixed_task search = {.first_whole = first_stage,
                                   .end_whole = first_stage + task->steps,
                                   .nodes = (int)h2p_min(nodes, H2P_MOST_NODES),
                                   .enough_gap = ENOUGH_GAP * whole_h,
                                   .enough_share = ENOUGH_SHARE,
                                   .poor_gap = POOR_GAP * whole_h,
                                   .tolerance = TOLERANCE,
                                   .give_up_at_s = task->give_up_at_s,
                                   .parameters = posed->parameters,
                                   .hint = posed->hint,
                                   .keeps_hint = chosen != NULL,
                                   .rule = !chosen && h2p_roster_can_refuse(task) ? &rule : NULL};
    h2p_mixed_answer answer;
    const h2p_status status = h2p_mixed_search(model->problem, &search, posed->workspace, &answer);
    info->iterations = answer.nodes;
    if (status != H2P_SOLVED)
        return status;
    /* A plan in which next to nothing happens is measured against an hour of the fleet's work. */
    const double turnover = h2p_max(read_answer(posed, task, chosen, answer.outputs, out), 1);
    *out.gap = (answer.objective - answer.bound) / turnover;
    *out.turnover = turnover * task->terms->cost_scale_per_h;
    info->objective = answer.objective * task->terms->cost_scale_per_h;
    return H2P_SOLVED;
}
