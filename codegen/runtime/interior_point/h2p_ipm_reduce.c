/* From the caller's problem to the reduced one of h2p_ipm.h, and back. */
#include <string.h>

#include "h2p_ipm.h"

#define NONE (-1)
#define PENDING (-2) /* an unknown that has no number yet */

static int is_fixed(double lower, double upper)
{
    return upper - lower < 1e-12 * h2p_max(1, h2p_min(fabs(lower), fabs(upper)));
}

static void read_bounds(h2p_ipm *s, int first, int count, const double *lower)
{
    const double *upper = lower + count;
    for (int i = 0; i < count; i++) {
        s->lower[first + i] = lower[i] > -H2P_INFINITE ? lower[i] : -HUGE_VAL;
        s->upper[first + i] = upper[i] < H2P_INFINITE ? upper[i] : HUGE_VAL;
    }
}

/* Hands bounds on along each chain of copies, so that its last member has the tightest. */
static int merge_bounds(h2p_ipm *s)
{
    for (const h2p_stage *stage = s->stages; stage < s->stages + s->problem->stages; stage++)
        for (int i = 0; i < stage->kind->next_states; i++) {
            if (stage->kind->copy_of[i] < 0)
                continue;
            const int from = stage->variable + stage->kind->copy_of[i], to = stage[1].variable + i;
            s->lower[to] = h2p_max(s->lower[to], s->lower[from]);
            s->upper[to] = h2p_min(s->upper[to], s->upper[from]);
            if (s->lower[to] > s->upper[to] + s->tolerance)
                return 0;
        }
    return 1;
}

static void add_variable(h2p_ipm *s, int variable)
{
    const int fixed = is_fixed(s->lower[variable], s->upper[variable]);
    s->unknown_of_variable[variable] = fixed ? NONE : s->n++;
    s->variables[variable] = s->lower[variable];
}

/* The variable that a stage's value must equal. */
static int target_of(const h2p_ipm *s, const h2p_stage *stage, int value)
{
    const int next_states = stage->kind->next_states;
    return value <= next_states ? stage[1].variable + value - 1
                                : s->total.variable + stage->constraint + value - 1 - next_states;
}

/* Numbers a stage's variables and slacks, and marks the values that are rows. */
static void number_variables(h2p_ipm *s, const h2p_stage *stage)
{
    const h2p_kind *kind = stage->kind;
    const int count = kind->states + kind->controls, last = kind->next_states + kind->constraints;
    int *unknown = s->unknown_of_variable, *row = s->unknown_of_value + stage->value;
    for (int j = 0; j < count; j++)
        unknown[stage->variable + j] = PENDING;
    for (int i = 0; i < kind->next_states; i++) {
        if (kind->copy_of[i] < 0)
            continue;
        const int from = stage->variable + kind->copy_of[i], to = stage[1].variable + i;
        unknown[from] = unknown[to];
        s->variables[from] = s->variables[to];
        /* From here on, a finite bound says that it, or one before it, is the chain's tightest. */
        if (s->lower[from] != s->lower[to])
            s->lower[from] = -HUGE_VAL;
        if (s->upper[from] != s->upper[to])
            s->upper[from] = HUGE_VAL;
    }
    for (int j = stage->variable; j < stage->variable + count; j++)
        if (unknown[j] == PENDING)
            add_variable(s, j);

    for (int i = 0; i <= last; i++)
        row[i] = NONE;
    for (const h2p_position *p = kind->positions; p < kind->positions + kind->jacobian_count; p++)
        if (p->row && unknown[stage->variable + p->column] != NONE)
            row[p->row] = PENDING;
    for (int i = 1; i <= last; i++) {
        const int target = target_of(s, stage, i);
        const int is_bounded = isfinite(s->lower[target]) || isfinite(s->upper[target]);
        if (i <= kind->next_states) {
            if (kind->copy_of[i - 1] >= 0)
                continue;
            if (unknown[target] != NONE)
                row[i] = PENDING;
        } else if (row[i] == PENDING && is_bounded) {
            add_variable(s, target);
        } else {
            row[i] = unknown[target] = NONE;
        }
        if (row[i] == NONE)
            s->rows[s->total.value - ++s->idle_count] = (h2p_row){stage->value + i, target};
    }
}

static void add_entry(h2p_ipm *s, int row, int column, int source)
{
    if (row == NONE || column == NONE)
        return;
    s->entry_source[s->entry_count] = source;
    s->kkt.entries[s->entry_count++] = (h2p_entry){row, column, 0};
}

/* Numbers a stage's rows, and notes where each of its derivatives goes. */
static void place_derivatives(h2p_ipm *s, const h2p_stage *stage)
{
    const h2p_kind *kind = stage->kind;
    const int *unknown = s->unknown_of_variable + stage->variable;
    int *row = s->unknown_of_value + stage->value;
    for (int i = 1; i <= kind->next_states + kind->constraints; i++) {
        if (row[i] == NONE)
            continue;
        row[i] = s->n + s->m;
        s->rows[s->m++] = (h2p_row){stage->value + i, target_of(s, stage, i)};
        add_entry(s, row[i], s->unknown_of_variable[target_of(s, stage, i)], s->total.derivative);
    }
    for (int d = 0; d < kind->jacobian_count + kind->hessian_count; d++) {
        const h2p_position p = kind->positions[d];
        const h2p_link term = {unknown[p.column], stage->derivative + d};
        if (term.unknown == NONE)
            continue;
        if (d < kind->jacobian_count) {
            if (p.row == 0)
                s->gradient_terms[s->gradient_count++] = term;
            else
                add_entry(s, row[p.row], term.unknown, term.source);
        } else {
            if (p.row == p.column)
                s->curvature_terms[s->curvature_count++] = term;
            else
                add_entry(s, unknown[p.row], term.unknown, term.source);
        }
    }
}

static void append(int *list, int *count, int unknown)
{
    if (unknown != NONE)
        list[(*count)++] = unknown;
}

/* Lists the unknowns that enter the front at this stage, and those that may leave it. Variables
 * were numbered in the order of the sweep, so those from `*entered` up are new. */
static void plan_sweep(h2p_ipm *s, const h2p_stage *stage, h2p_sweep *end, int *entered)
{
    const h2p_kind *kind = stage->kind;
    const int *unknown = s->unknown_of_variable, *row = s->unknown_of_value + stage->value + 1;
    const int rows = kind->next_states + kind->constraints, first_control = kind->states;
    h2p_riccati *kkt = &s->kkt;
    for (int j = stage->variable; j < stage->variable + kind->states + kind->controls; j++)
        if (unknown[j] == *entered)
            kkt->entering[end->entering++] = (*entered)++;
    for (int i = 0; i < kind->constraints; i++)
        if (unknown[s->total.variable + stage->constraint + i] != NONE)
            kkt->entering[end->entering++] = kkt->leaving[end->leaving++] = (*entered)++;
    for (int i = 0; i < rows; i++)
        append(kkt->entering, &end->entering, row[i]);

    for (int o = 0; o < kind->controls + kind->next_states + rows; o++) {
        const int control = kind->order[o], next = control - kind->controls;
        if (next < 0)
            append(kkt->leaving, &end->leaving, unknown[stage->variable + first_control + control]);
        else if (next >= kind->next_states)
            append(kkt->leaving, &end->leaving, row[next - kind->next_states]);
        else if (kind->copy_of[next] < 0)
            append(kkt->leaving, &end->leaving, unknown[stage[1].variable + next]);
    }
    for (int j = 0; stage == s->stages && j < kind->states; j++)
        append(kkt->leaving, &end->leaving, unknown[j]);
    end->entries = s->entry_count;
}

static void evaluate_fixed_stages(h2p_ipm *s)
{
    const int first_free = s->free_count ? s->free_variables[0].source : s->total.variable;
    for (const h2p_stage *stage = s->stages; stage < s->stages + s->problem->stages; stage++) {
        if (stage->variable + stage->kind->states + stage->kind->controls > first_free)
            break;
        s->fixed_cost += h2p_ipm_call(s, stage, 1);
        s->fixed_stages++;
    }
}

h2p_status h2p_ipm_reduce(h2p_ipm *s, const double *inputs)
{
    const int stages = s->problem->stages, count = s->total.variable;
    h2p_sweep end = {0, 0, 0};
    if (!h2p_inputs_make_sense(s->problem, &s->total, inputs))
        return H2P_BAD_INPUT;
    read_bounds(s, 0, count, inputs + count);
    read_bounds(s, count, s->total.constraint, inputs + 3 * count);
    s->parameters = inputs + 3 * count + 2 * s->total.constraint;
    s->shared = s->parameters + s->total.parameter;
    if (!merge_bounds(s))
        return H2P_INFEASIBLE;
    for (int k = stages - 1; k >= 0; k--)
        number_variables(s, &s->stages[k]);
    s->kkt.slots = 0; /* fixed variables need none, and a small front is faster */
    for (int k = stages - 1, entered = 0; k >= 0; k--) {
        const int left = end.leaving;
        place_derivatives(s, &s->stages[k]);
        plan_sweep(s, &s->stages[k], &end, &entered);
        const int slots = end.entering - left + s->kkt.spare;
        if (slots > s->kkt.slots)
            s->kkt.slots = slots;
        s->kkt.sweep[stages - 1 - k] = end;
    }
    for (int j = 0; j < s->total.variable + s->total.constraint; j++)
        if (s->unknown_of_variable[j] != NONE)
            s->free_variables[s->free_count++] = (h2p_link){s->unknown_of_variable[j], j};
    s->derivatives[s->total.derivative] = -1; /* of each row, by its target */
    h2p_riccati_find_leaves(&s->kkt, s->n + s->m, s->entry_count);
    evaluate_fixed_stages(s);
    return H2P_SOLVED;
}

/* A copy has no row, so its costate comes from stationarity: it is the Lagrangian's slope in all
 * later members of its chain, less what a bound on one of those holds back. */
static void recover_copied_costates(h2p_ipm *s)
{
    const h2p_stage *const end = s->stages + s->problem->stages;
    double *slope = s->rhs, *held = s->step;
    memset(slope, 0, sizeof(double) * (size_t)s->total.variable);
    for (int k = s->problem->stages - 1; k >= 0; k--) {
        const h2p_stage *stage = &s->stages[k];
        const h2p_kind *kind = stage->kind;
        const double *weights = s->weights + stage->value;
        for (int d = 0; d < kind->jacobian_count; d++)
            slope[stage->variable + kind->positions[d].column] +=
                weights[kind->positions[d].row] * s->derivatives[stage->derivative + d];
        for (int i = 0; i < kind->next_states; i++) {
            const int to = stage[1].variable + i;
            if (kind->copy_of[i] < 0)
                slope[to] -= weights[1 + i];
            else
                slope[stage->variable + kind->copy_of[i]] += slope[to];
        }
    }
    memcpy(held, slope, sizeof(double) * (size_t)s->total.variable);
    for (const h2p_stage *stage = s->stages; stage < end; stage++)
        for (int i = 0; i < stage->kind->next_states; i++) {
            if (stage->kind->copy_of[i] < 0)
                continue;
            const int from = stage->variable + stage->kind->copy_of[i], to = stage[1].variable + i;
            held[to] = isfinite(held[from] > 0 ? s->lower[from] : s->upper[from]) ? 0 : held[from];
            s->weights[stage->value + 1 + i] = slope[to] - held[to];
        }
}

/* Makes the iterate the last solution. */
void h2p_ipm_expand(h2p_ipm *s, const double *inputs)
{
    const double *lower = inputs + s->total.variable, *upper = lower + s->total.variable;
    for (int j = 0; j < s->total.variable; j++) /* the bounds were relaxed by a hair */
        s->last_variables[j] = h2p_min(h2p_max(s->variables[j], lower[j]), upper[j]);
    for (int i = 0; i < s->total.value; i++)
        s->weights[i] /= s->cost_scale;
    recover_copied_costates(s);
    memcpy(s->last_weights, s->weights, sizeof(double) * (size_t)s->total.value);
    *s->has_solution = 1;
}
