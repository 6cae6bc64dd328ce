/* Checks a plan's inputs, and hands them to the generic search or to the dynamic programme. */
#include <math.h>
#include <string.h>

#include "h2p_plan_parts.h"

typedef struct {
    h2p_task task;
    h2p_posed posed;
    h2p_search search;
    h2p_schedule schedule;
} planner;

static size_t lay_out(planner *self, const h2p_plan_model *model, void *workspace)
{
    h2p_arena memory = {workspace, 0};
    if (model->problem)
        h2p_posed_lay_out(&self->posed, model, &memory);
    H2P_TAKE(&memory, self->task.limits, model->modes);
    H2P_TAKE(&memory, self->task.switching, model->units);
    H2P_TAKE(&memory, self->task.first_mode, model->actuators);
    if (model->has_programme) {
        H2P_TAKE(&memory, self->schedule.pattern, model->steps * model->actuators);
        H2P_TAKE(&memory, self->schedule.load, model->steps * model->actuators);
        h2p_search_lay_out(&self->search, model, &memory);
    }
    return memory.used;
}

size_t h2p_plan_workspace_bytes(const h2p_plan_model *model)
{
    planner measured;
    return lay_out(&measured, model, NULL);
}

static int inputs_make_sense(const h2p_plan_model *model, const h2p_plan_inputs *in)
{
    int sound =
        in->steps[0] >= 1 && in->steps[1] >= 0 && in->steps[0] + in->steps[1] <= model->steps;
    for (int i = 0; i < model->inputs; i++)
        sound &= !isnan(in->steps[i]);
    for (int step = 0; sound && step < (int)(in->steps[0] + in->steps[1]); step++)
        sound = in->step_h[step] > 0 && isfinite(in->step_h[step] + in->supply_kw[step]) &&
                in->demand_kw[step] >= 0 && isfinite(in->demand_kw[step]);
    for (int unit = 0; sound && unit < model->units; unit++)
        sound = in->mode[unit] >= 0 && in->mode[unit] < model->actuator[unit].modes;
    return sound;
}

static void set_task(h2p_task *task, const h2p_plan_model *model, h2p_plan_inputs in)
{
    const double *arguments[2] = {in.devices, in.terms};
    double *results[2] = {(double *)task->limits, (double *)task->switching};
    task->model = model;
    task->in = in;
    task->steps_with_relaxed = (int)(in.steps[0] + in.steps[1]);
    task->steps = model->has_programme ? task->steps_with_relaxed : (int)in.steps[0];
    task->terms = (const h2p_terms *)in.terms;
    model->constants(arguments, results, NULL, NULL, 0);
    for (int i = 0; i < model->actuators; i++)
        task->first_mode[i] = model->actuator[i].first_mode;
}

static void write_schedule(const h2p_task *task, const h2p_schedule *plan, h2p_plan_outputs out)
{
    const h2p_plan_model *model = task->model;
    for (int step = 0; step < task->steps; step++)
        for (int i = 0; i < model->actuators; i++) {
            const int place = step * model->actuators + i;
            h2p_point point;
            h2p_evaluate(task, step, task->first_mode[i] + plan->pattern[place], plan->load[place],
                         &point);
            out.power_kw[place] = point.power_kw;
            out.value_per_kwh[place] =
                point.power_slope ? -point.cost_slope / point.power_slope : 0;
            if (i < model->units)
                out.mode[step * model->units + i] = plan->pattern[place];
        }
}

static h2p_status plan_by_programme(planner *self, h2p_plan_outputs out, h2p_info *info)
{
    h2p_status status = h2p_search_modes(&self->search, &self->task, &self->schedule);
    if (status != H2P_SOLVED)
        return status;
    info->iterations = 1;
    info->objective = self->schedule.cost;
    if (self->task.model->problem)
        status = h2p_plan_by_search(&self->posed, &self->task, &self->schedule, out, info);
    else
        write_schedule(&self->task, &self->schedule, out);
    *out.gap = self->schedule.is_optimal ? 0 : -1;
    return status;
}

h2p_status h2p_plan_solve(const h2p_plan_model *model, h2p_plan_inputs in, h2p_plan_outputs out,
                          void *workspace, const h2p_options *options, h2p_info *info)
{
    const double began_s = h2p_clock_s();
    h2p_status status = H2P_BAD_INPUT;
    planner self;
    memset(out.mode, 0, model->outputs * sizeof(double));
    info->iterations = 0;
    if (inputs_make_sense(model, &in)) {
        lay_out(&self, model, workspace);
        set_task(&self.task, model, in);
        self.task.give_up_at_s = options->deadline_s ? began_s + options->deadline_s : HUGE_VAL;
        status = model->has_programme
                     ? plan_by_programme(&self, out, info)
                     : h2p_plan_by_search(&self.posed, &self.task, NULL, out, info);
    }
    if (status == H2P_SOLVED && !isfinite(info->objective))
        status = H2P_NUMERICAL_FAILURE;
    if (status != H2P_SOLVED) {
        memset(out.mode, 0, model->outputs * sizeof(double));
        info->objective = NAN;
    }
    info->elapsed_s = h2p_clock_s() - began_s;
    return status;
}
