/* Poses a plan's loads to the stage-wise solver, and reads its answer.
 *
 * Each step is a stage, and a last stage holds only the states:
 *   state        each store's level, from 0 at its floor to 1 at its ceiling
 *   control      the load of each working mode; then for each store what it is below its
 *                floor, above its ceiling, and the share of its drain that is withheld
 *   constraints  the power drawn, over the power scale; then each store's level with those slacks
 *   parameters   the step's length, 1 if it is relaxed, its conditions, the drains, and 1 for each
 *                mode in force */
#include <math.h>
#include <string.h>

#include "h2p_plan_parts.h"

#define SLACKS 3
#define WORKING_LOAD 1e-4
#define MOST_REPAIRS 3

typedef struct {
    int variables, rows, parameters; /* of one step */
    double *guess, *lower, *upper, *row_lower, *row_upper, *parameter, *shared;
    const double *solution, *costate;
} layout;

void h2p_loads_lay_out(h2p_loads *loads, const h2p_plan_model *model, h2p_arena *memory)
{
    const h2p_load_solver *solver = model->load_solver;
    loads->inputs = h2p_take(memory, solver->inputs, sizeof(double));
    loads->outputs = h2p_take(memory, solver->outputs, sizeof(double));
    loads->workspace = h2p_take(memory, solver->workspace_bytes(), 1);
    loads->resting = h2p_take(memory, (size_t)model->steps * model->actuators, 1);
}

static layout layout_of(const h2p_loads *loads, const h2p_plan_model *model)
{
    layout at;
    at.variables = (1 + SLACKS) * model->stores + model->load_solver->loads;
    at.rows = 1 + model->stores;
    at.parameters = 2 + model->conditions + model->stores + model->modes;
    const int variables = model->steps * at.variables + model->stores;
    at.guess = loads->inputs;
    at.lower = at.guess + variables;
    at.upper = at.lower + variables;
    at.row_lower = at.upper + variables;
    at.row_upper = at.row_lower + model->steps * at.rows;
    at.parameter = at.row_upper + model->steps * at.rows;
    at.shared = at.parameter + model->steps * at.parameters;
    at.solution = loads->outputs;
    at.costate = at.solution + variables;
    return at;
}

static void bound(const layout *at, int variable, double lower, double upper, double guess)
{
    at->lower[variable] = lower;
    at->upper[variable] = upper;
    at->guess[variable] = guess;
}

/* With no pattern, the step is relaxed: each working mode may take any load up to its greatest. */
static void pose_step(const layout *at, const h2p_task *task, int step, const h2p_choice *pattern,
                      const char *resting)
{
    const h2p_plan_model *model = task->model;
    const int first_load = step * at->variables + model->stores;
    const int first_slack = first_load + model->load_solver->loads;
    double *parameter = at->parameter + step * at->parameters;
    double *drain = parameter + 2 + model->conditions, *in_force = drain + model->stores;
    parameter[0] = task->in.step_h[step];
    parameter[1] = !pattern;
    memcpy(parameter + 2, task->in.conditions + step * model->conditions,
           model->conditions * sizeof(double));
    for (int mode = 0; mode < model->modes; mode++) {
        const int actuator = model->mode[mode].actuator, control = model->mode[mode].control;
        const int available =
            actuator >= model->units || task->in.available[step * model->units + actuator];
        in_force[mode] = pattern ? mode == task->first_mode[actuator] + pattern[actuator]
                                 : control >= 0 && available;
        if (control >= 0 && in_force[mode] && !resting[actuator]) {
            const double least = pattern ? task->limits[mode].min_load : 0;
            const double most = task->limits[mode].max_load;
            bound(at, first_load + control, least, most, (least + most) / 2);
        }
    }
    const double least_kw = -task->in.demand_kw[step], scale_kw = task->terms->power_scale_kw;
    const double supply_kw = h2p_supply_kw(task, step);
    /* A sliver of room, since a budget that the least loads just meet has no interior. */
    at->row_lower[step * at->rows] = least_kw / scale_kw - 1e-7;
    at->row_upper[step * at->rows] = fmin((least_kw + supply_kw) / scale_kw, 1e3) + 1e-7;
    for (int store = 0; store < model->stores; store++) {
        drain[store] = task->in.drain[step * model->stores + store];
        bound(at, first_slack + SLACKS * store, 0, HUGE_VAL, 0);
        bound(at, first_slack + SLACKS * store + 1, 0, HUGE_VAL, 0);
        bound(at, first_slack + SLACKS * store + 2, 0, drain[store] > 0, 0);
        at->row_lower[step * at->rows + 1 + store] = 0;
        at->row_upper[step * at->rows + 1 + store] = 1;
    }
}

static void pose(const layout *at, const h2p_loads *loads, const h2p_task *task,
                 const h2p_choice *patterns)
{
    const h2p_plan_model *model = task->model;
    /* Steps past the last stay so: no length, every control fixed at zero, and no constraint. */
    memset(loads->inputs, 0, model->load_solver->inputs * sizeof(double));
    for (int row = 0; row < model->steps * at->rows; row++) {
        at->row_lower[row] = -HUGE_VAL;
        at->row_upper[row] = HUGE_VAL;
    }
    for (int s = 0; s < model->stores; s++) {
        const h2p_store *store = task->store + s;
        const double share = (store->level - store->floor) / (store->ceiling - store->floor);
        bound(at, s, share, share, share);
        for (int step = 1; step <= model->steps; step++)
            bound(at, step * at->variables + s, -HUGE_VAL, HUGE_VAL, share);
    }
    for (int step = 0; step < task->steps_with_outlook; step++) {
        const int first = step * model->actuators;
        pose_step(at, task, step, patterns && step < task->steps ? patterns + first : NULL,
                  loads->resting + first);
    }
    memcpy(at->shared, task->in.terms, model->load_solver->shared * sizeof(double));
}

static void read_answer(const layout *at, const h2p_task *task, const h2p_choice *patterns,
                        h2p_schedule *schedule)
{
    const h2p_plan_model *model = task->model;
    for (int step = 0; step < task->steps; step++) {
        const double *control = at->solution + step * at->variables + model->stores;
        for (int i = 0; i < model->actuators; i++) {
            const int place = step * model->actuators + i;
            const int mode = task->first_mode[i] + (patterns ? patterns[place] : 0);
            const h2p_limits limits = task->limits[mode];
            const double load =
                model->mode[mode].control < 0 ? 0 : control[model->mode[mode].control];
            schedule->load[place] = fmin(fmax(load, limits.min_load), limits.max_load);
        }
        for (int s = 0; s < model->stores; s++) {
            const h2p_store *store = task->store + s;
            const int place = step * model->stores + s;
            const double range = store->ceiling - store->floor;
            schedule->level[place] =
                store->floor + range * at->solution[(step + 1) * at->variables + s];
            schedule->price[place] = -at->costate[place] * task->terms->cost_scale_per_h / range;
        }
    }
}

static h2p_status solve(h2p_loads *loads, const h2p_task *task, const h2p_choice *patterns,
                        h2p_schedule *schedule)
{
    const layout at = layout_of(loads, task->model);
    const double left_s = task->give_up_at_s - h2p_clock_s();
    const h2p_options options = {0, 0, isinf(left_s) ? 0 : left_s, 1e-7};
    h2p_info info;
    if (!(left_s > 0))
        return H2P_DEADLINE;
    pose(&at, loads, task, patterns);
    const h2p_status status = task->model->load_solver->solve(loads->inputs, loads->outputs,
                                                              loads->workspace, &options, &info);
    if (status == H2P_SOLVED) {
        read_answer(&at, task, patterns, schedule);
        schedule->running_cost = info.objective * task->terms->cost_scale_per_h;
    }
    return status;
}

h2p_status h2p_loads_relaxed(h2p_loads *loads, const h2p_task *task, h2p_schedule *schedule)
{
    memset(loads->resting, 0, (size_t)task->model->steps * task->model->actuators);
    return solve(loads, task, NULL, schedule);
}

static double power_kw(const h2p_task *task, const h2p_schedule *schedule, int step, int actuator)
{
    h2p_point point;
    h2p_evaluate(task, step, NULL, task->first_mode[actuator],
                 schedule->load[step * task->model->actuators + actuator], &point);
    return fabs(point.power_kw);
}

/* Where two opposites both work, as negative prices can tempt them to, rests the lesser. */
static int rest_opposites(h2p_loads *loads, const h2p_task *task, const h2p_schedule *schedule)
{
    const h2p_plan_model *model = task->model;
    int found = 0;
    for (int step = 0; step < task->steps; step++)
        for (int own = model->units; own < model->actuators; own++) {
            const int other = model->actuator[own].opposite, first = step * model->actuators;
            if (other < own || schedule->load[first + own] < WORKING_LOAD ||
                schedule->load[first + other] < WORKING_LOAD)
                continue;
            const int lesser =
                power_kw(task, schedule, step, own) < power_kw(task, schedule, step, other);
            loads->resting[first + (lesser ? own : other)] = 1;
            found = 1;
        }
    return found;
}

h2p_status h2p_loads_for_modes(h2p_loads *loads, const h2p_task *task, h2p_schedule *schedule)
{
    memset(loads->resting, 0, (size_t)task->model->steps * task->model->actuators);
    h2p_status status = solve(loads, task, schedule->pattern, schedule);
    for (int repair = 0; repair < MOST_REPAIRS && status == H2P_SOLVED; repair++) {
        if (!rest_opposites(loads, task, schedule))
            break;
        status = solve(loads, task, schedule->pattern, schedule);
    }
    return status;
}
