/* The short-term solver's memory, and the order of its work. */
#include <math.h>
#include <string.h>

#include "h2p_arena.h"
#include "h2p_short_parts.h"

#define TRIALS 60
#define TRIALS_PER_LANE 4
#define MOST_REFINEMENTS 30
#define SETTLED 1e-6 /* of the cost */

typedef struct {
    double *inputs, *outputs, *chosen;
    void *workspace;
} back_end;

static double *doubles(h2p_arena *memory, size_t count)
{
    return h2p_take(memory, count, sizeof(double));
}

static size_t lay_out(h2p_short *s, back_end *end, const h2p_short_model *model, void *workspace)
{
    h2p_arena memory = {workspace, 0};
    const size_t n = model->steps + 1, lanes = model->lanes, table = model->switched * n;
    const size_t corners = h2p_most_corners(model->steps);
    double **const rows[] = {&s->give, &s->follow, &s->column,     &s->surplus,   &s->direction,
                             &s->from, &s->price,  &s->best_price, &s->overdraft, &s->scratch};
    s->model = model;
    s->length = (int)n;
    s->lane = h2p_take(&memory, lanes, sizeof(h2p_lane));
    for (int lane = 0; lane < model->lanes; lane++) {
        h2p_step_cost *cost = h2p_take(&memory, n, sizeof *cost);
        h2p_timing *timing = h2p_take(&memory, lane < model->switched ? n : 1, sizeof *timing);
        if (workspace) {
            s->lane[lane].cost = cost;
            s->lane[lane].timing = timing;
        }
    }
    for (size_t i = 0; i < sizeof rows / sizeof *rows; i++)
        *rows[i] = doubles(&memory, n);
    s->corner = h2p_take(&memory, n * corners, sizeof(h2p_corner));
    s->spare = h2p_take(&memory, corners, sizeof(h2p_corner));
    s->first_corner = h2p_take(&memory, n, sizeof(int));
    s->response = doubles(&memory, n * n);
    s->factor = doubles(&memory, n * n);
    s->hinge = h2p_take(&memory, 2 * lanes * n, sizeof(h2p_hinge));
    s->power = doubles(&memory, lanes * n);
    s->value = doubles(&memory, lanes);
    s->best_power = doubles(&memory, lanes * n);
    s->best = h2p_take(&memory, lanes, sizeof(int));
    s->trial = h2p_take(&memory, lanes, sizeof(int));
    s->change = h2p_take(&memory, table, sizeof(h2p_change));
    s->regret = doubles(&memory, table);
    s->relief = doubles(&memory, table);
    s->hope = doubles(&memory, model->switched + 1);
    for (int i = 0; i < H2P_SHORT_CUTS; i++) {
        s->cut[i].price = doubles(&memory, n);
        s->cut[i].value = doubles(&memory, table);
    }
    if (model->power_solver) {
        end->inputs = doubles(&memory, model->power_solver->inputs);
        end->outputs = doubles(&memory, model->power_solver->outputs);
        end->chosen = doubles(&memory, model->switched);
        end->workspace = h2p_take(&memory, model->power_solver->workspace_bytes(), 1);
    }
    return memory.used;
}

size_t h2p_short_workspace_bytes(const h2p_short_model *model)
{
    h2p_short s;
    back_end end;
    return lay_out(&s, &end, model, NULL);
}

/* Describes the lanes from `first` on, about the best powers. Returns whether they make sense. */
static int describe(h2p_short *s, const double *inputs, int first)
{
    int sound = 1;
    for (int i = first; i < s->model->lanes; i++) {
        h2p_lane *lane = s->lane + i;
        const h2p_lane_terms *terms = &lane->terms;
        const double *arguments[] = {inputs, inputs + s->model->lane[i].first_input,
                                     s->best_power + i * s->length};
        double *results[] = {(double *)&lane->terms, (double *)lane->cost, (double *)lane->timing};
        s->model->lane[i].describe(arguments, results, NULL, NULL, 0);
        sound &= terms->least <= terms->most && terms->ramp >= 0 && terms->ripple >= 0;
        for (int k = 0; k < s->length; k++)
            sound &= lane->cost[k].quadratic > 0 && lane->cost[k].kink >= 0;
        for (int t = 0; t < (i < s->model->switched ? s->length : 1); t++) {
            const h2p_timing *when = lane->timing + t;
            sound &= 0 <= when->begin && when->begin <= when->end && when->end < s->length;
        }
    }
    return sound;
}

/* The true cost of the best powers, at which the lanes' bounds are made exact. */
static double true_cost(h2p_short *s, const double *inputs)
{
    double cost = describe(s, inputs, s->model->switched) ? 0 : NAN;
    for (int lane = 0; lane < s->model->lanes && !isnan(cost); lane++)
        cost += h2p_lane_cost(s, lane, s->best[lane], s->best_power + lane * s->length);
    return cost;
}

/* Solves again with each new bound, until the cost stops falling. */
static h2p_status refine(h2p_short *s, const double *inputs)
{
    s->best_cost = true_cost(s, inputs);
    for (int round = 0; round < MOST_REFINEMENTS; round++) {
        const double before = s->best_cost;
        double cost;
        if (!isfinite(before))
            return H2P_NUMERICAL_FAILURE;
        const double enough = before - SETTLED * fabs(before) - 1e-12;
        const h2p_status status = h2p_short_balance(s, s->best, s->best_price, enough, &cost);
        if (status != H2P_SOLVED || cost >= enough)
            return status == H2P_DEADLINE ? status : H2P_SOLVED;
        memcpy(s->best_power, s->power, (size_t)s->model->lanes * s->length * sizeof(double));
        s->best_cost = true_cost(s, inputs);
    }
    return H2P_SOLVED;
}

static h2p_status hand_over(h2p_short *s, const back_end *end, const double *inputs)
{
    const h2p_power_solver *solver = s->model->power_solver;
    const double left_s = s->give_up_at_s - h2p_clock_s();
    const h2p_options options = {0, 0, isinf(left_s) ? 0 : left_s, 0};
    h2p_info info;
    if (!(left_s > 0))
        return H2P_DEADLINE;
    for (int lane = 0; lane < s->model->switched; lane++)
        end->chosen[lane] = s->best[lane];
    const double *question[] = {inputs, end->chosen, s->best_power};
    const double *answer[] = {inputs, end->outputs};
    double *posed[] = {end->inputs}, *powers[] = {s->best_power};
    solver->pose(question, posed, NULL, NULL, 0);
    const h2p_status status =
        solver->solve(end->inputs, end->outputs, end->workspace, &options, &info);
    if (status == H2P_SOLVED) {
        solver->read(answer, powers, NULL, NULL, 0);
        s->best_cost = true_cost(s, inputs);
    }
    return status;
}

static h2p_status solve(h2p_short *s, const back_end *end, const double *inputs)
{
    for (int i = 0; i < s->model->inputs; i++)
        if (!isfinite(inputs[i]))
            return H2P_BAD_INPUT;
    /* These serve as guesses, and no answer may depend on an earlier call. */
    memset(s->best_power, 0, (size_t)s->model->lanes * s->length * sizeof(double));
    memset(s->power, 0, (size_t)s->model->lanes * s->length * sizeof(double));
    memset(s->scratch, 0, s->length * sizeof(double));
    if (!describe(s, inputs, 0))
        return H2P_BAD_INPUT;
    h2p_status status = h2p_short_search(s);
    if (status == H2P_SOLVED)
        status = refine(s, inputs);
    if (status == H2P_SOLVED && s->model->power_solver)
        status = hand_over(s, end, inputs);
    return status;
}

h2p_status h2p_short_solve(const h2p_short_model *model, const double *inputs, double *outputs,
                           void *workspace, const h2p_options *options, h2p_info *info)
{
    const double began_s = h2p_clock_s();
    h2p_short s = {0};
    back_end end = {0};
    lay_out(&s, &end, model, workspace);
    s.budget = inputs[0];
    s.give_up_at_s = options->deadline_s > 0 ? began_s + options->deadline_s : HUGE_VAL;
    s.most_trials = options->max_iterations > 0 ? options->max_iterations
                                                : TRIALS + TRIALS_PER_LANE * model->switched;
    const h2p_status status = solve(&s, &end, inputs);
    info->objective = NAN;
    if (status == H2P_SOLVED) {
        info->objective = s.best_cost;
        for (int lane = 0; lane < model->switched; lane++)
            outputs[lane] = s.best[lane];
        memcpy(outputs + model->switched, s.best_power,
               (size_t)model->lanes * s.length * sizeof(double));
    }
    info->iterations = s.trials;
    info->elapsed_s = h2p_clock_s() - began_s;
    return status;
}
