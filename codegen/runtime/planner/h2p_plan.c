/* The planner's three steps. (1) Solve with the modes relaxed, which prices the stores' contents.
 * (2) At those prices, search for the modes. (3) Solve with the modes fixed. Steps 2 and 3 are
 * repeated from the best plan so far. Without stores, step 2 alone is the answer. */
#include <math.h>
#include <string.h>

#include "h2p_plan_parts.h"

/* The first rounds follow the relaxed plan, and the last the best so far. A small allowance for
 * stores' levels suits many units, and a large one a tank that one unit can fill within hours. */
static const double ALLOWANCE[] = {0.02, 0.4, 0.02};
#define ROUNDS_FROM_RELAXED 2
#define ROUNDS ((int)(sizeof ALLOWANCE / sizeof *ALLOWANCE))

typedef struct {
    h2p_task task;
    h2p_search search;
    h2p_loads loads;
    h2p_schedule relaxed, best, trial;
} planner;

static void lay_out_schedule(h2p_schedule *schedule, const h2p_plan_model *model, h2p_arena *memory)
{
    const size_t steps = model->steps;
    schedule->pattern = h2p_take(memory, steps * model->actuators, 1);
    schedule->load = h2p_take(memory, steps * model->actuators, sizeof(double));
    schedule->level = h2p_take(memory, steps * model->stores, sizeof(double));
    schedule->price = h2p_take(memory, steps * model->stores, sizeof(double));
}

static size_t lay_out(planner *self, const h2p_plan_model *model, void *workspace)
{
    h2p_arena memory = {workspace, 0};
    if (model->load_solver)
        h2p_loads_lay_out(&self->loads, model, &memory);
    self->task.limits = h2p_take(&memory, model->modes, sizeof(h2p_limits));
    self->task.switching = h2p_take(&memory, model->units, sizeof(h2p_switching));
    self->task.first_mode = h2p_take(&memory, model->actuators, sizeof(int));
    lay_out_schedule(&self->relaxed, model, &memory);
    lay_out_schedule(&self->best, model, &memory);
    lay_out_schedule(&self->trial, model, &memory);
    h2p_search_lay_out(&self->search, model, &memory);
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
    for (int s = 0; sound && s < model->stores; s++) {
        const h2p_store *store = (const h2p_store *)in->stores + s;
        sound = store->floor < store->ceiling && isfinite(store->level);
    }
    return sound;
}

static void set_task(h2p_task *task, const h2p_plan_model *model, h2p_plan_inputs in)
{
    const double *arguments[2] = {in.devices, in.terms};
    double *results[2] = {(double *)task->limits, (double *)task->switching};
    task->model = model;
    task->in = in;
    task->steps = (int)in.steps[0];
    task->steps_with_outlook = task->steps + (int)in.steps[1];
    task->terms = (const h2p_terms *)in.terms;
    task->store = (const h2p_store *)in.stores;
    model->constants(arguments, results, NULL, NULL, 0);
    for (int i = 0; i < model->actuators; i++)
        task->first_mode[i] = model->actuator[i].first_mode;
}

static double cost_of(const h2p_schedule *schedule)
{
    return schedule->running_cost + schedule->switching_cost;
}

static h2p_status plan_without_stores(planner *self, int *rounds)
{
    *rounds = 1;
    const h2p_status status = h2p_search_modes(&self->search, &self->task, NULL, 0, &self->best);
    if (status != H2P_SOLVED || !self->task.model->load_solver)
        return status;
    return h2p_loads_for_modes(&self->loads, &self->task, &self->best);
}

/* Once there is a plan, a later round that fails or runs out of time only ends the improving. */
static h2p_status plan_with_stores(planner *self, int most_rounds, int *rounds)
{
    const h2p_task *task = &self->task;
    const size_t choices = (size_t)task->steps * task->model->actuators;
    h2p_status status = h2p_loads_relaxed(&self->loads, task, &self->relaxed);
    if (status != H2P_SOLVED)
        return status;
    int found = 0;
    for (*rounds = 0; *rounds < most_rounds && status != H2P_DEADLINE; ++*rounds) {
        const h2p_schedule *guide =
            found && *rounds >= ROUNDS_FROM_RELAXED ? &self->best : &self->relaxed;
        status = h2p_search_modes(&self->search, task, guide, ALLOWANCE[*rounds], &self->trial);
        if (status != H2P_SOLVED ||
            (found && !memcmp(self->trial.pattern, self->best.pattern, choices)))
            continue;
        status = h2p_loads_for_modes(&self->loads, task, &self->trial);
        if (status == H2P_SOLVED && (!found || cost_of(&self->trial) < cost_of(&self->best))) {
            const h2p_schedule beaten = self->best;
            self->best = self->trial;
            self->trial = beaten;
            found = 1;
        }
    }
    return found ? H2P_SOLVED : status;
}

static void write_outputs(const h2p_task *task, const h2p_schedule *plan, h2p_plan_outputs out)
{
    const h2p_plan_model *model = task->model;
    for (int step = 0; step < task->steps; step++)
        for (int i = 0; i < model->actuators; i++) {
            const int place = step * model->actuators + i;
            h2p_point point;
            h2p_evaluate(task, step, plan->price + step * model->stores,
                         task->first_mode[i] + plan->pattern[place], plan->load[place], &point);
            out.power_kw[place] = point.power_kw;
            out.value_per_kwh[place] =
                point.power_slope ? -point.cost_slope / point.power_slope : 0;
            if (i < model->units)
                out.mode[step * model->units + i] = plan->pattern[place];
        }
    memcpy(out.level, plan->level, (size_t)task->steps * model->stores * sizeof(double));
}

h2p_status h2p_plan_solve(const h2p_plan_model *model, h2p_plan_inputs in, h2p_plan_outputs out,
                          void *workspace, const h2p_options *options, h2p_info *info)
{
    const double began_s = h2p_clock_s();
    const int cap = options->max_iterations;
    h2p_status status = H2P_BAD_INPUT;
    planner self;
    memset(out.mode, 0, model->outputs * sizeof(double));
    info->iterations = 0;
    info->objective = NAN;
    if (inputs_make_sense(model, &in)) {
        lay_out(&self, model, workspace);
        set_task(&self.task, model, in);
        self.task.give_up_at_s = options->deadline_s ? began_s + options->deadline_s : HUGE_VAL;
        status = model->stores ? plan_with_stores(&self, cap > 0 && cap < ROUNDS ? cap : ROUNDS,
                                                  &info->iterations)
                               : plan_without_stores(&self, &info->iterations);
    }
    if (status == H2P_SOLVED && !isfinite(cost_of(&self.best)))
        status = H2P_NUMERICAL_FAILURE;
    if (status == H2P_SOLVED) {
        write_outputs(&self.task, &self.best, out);
        info->objective = cost_of(&self.best);
    }
    info->elapsed_s = h2p_clock_s() - began_s;
    return status;
}
