/* Lays the solver's arrays out in the caller's workspace. */
#include <string.h>

#include "h2p_ipm.h"

typedef struct {
    char *base; /* NULL when only measuring */
    size_t used;
} arena;

static void *take(arena *memory, size_t count, size_t size)
{
    const size_t first = memory->used;
    memory->used += (count * size + 7) / 8 * 8;
    return memory->base ? memory->base + first : NULL;
}

#define TAKE(array, count) ((array) = take(&memory, (size_t)(count), sizeof *(array)))

/* The most unknowns that a stage has in the front, slacks and rows included. */
static int front_size(const h2p_kind *kind)
{
    int size = kind->states + kind->controls + 2 * kind->constraints;
    for (int i = 0; i < kind->next_states; i++) size += kind->copy_of[i] < 0 ? 2 : 0;
    return size;
}

/* Counts what the stages hold, and notes where each begins. Returns a bound on the size of L. */
static size_t measure(h2p_ipm *s)
{
    const h2p_problem *problem = s->problem;
    const h2p_kind *kind = NULL;
    int size = 0;
    size_t factor_size = 0;
    for (int k = 0; k < problem->stages; k++)
        if (problem->kinds[problem->kind_of[k]].states + 2 > s->kkt.spare)
            s->kkt.spare = problem->kinds[problem->kind_of[k]].states + 2;
    for (int k = 0; k < problem->stages; k++) {
        if (kind != &problem->kinds[problem->kind_of[k]]) {
            kind = &problem->kinds[problem->kind_of[k]];
            size = front_size(kind) + s->kkt.spare;
            if (size > s->kkt.slots) s->kkt.slots = size;
        }
        if (s->stages)
            s->stages[k] = (h2p_stage){kind, s->variable_count, s->slack_count, s->parameter_count,
                                       s->value_count, s->derivative_count};
        s->variable_count += kind->states + kind->controls;
        s->slack_count += kind->constraints;
        s->parameter_count += kind->parameters;
        s->value_count += 1 + kind->next_states + kind->constraints;
        s->derivative_count += kind->jacobian_count + kind->hessian_count;
        factor_size += (size_t)(size * (size - 1) / 2);
    }
    for (int k = 0; s->stages && k < problem->stages; k++) s->stages[k].slack += s->variable_count;
    return factor_size;
}

size_t h2p_ipm_lay_out(h2p_ipm *s, const h2p_problem *problem, void *workspace)
{
    arena memory = {workspace, 0};
    h2p_riccati *kkt = &s->kkt;
    memset(s, 0, sizeof *s);
    s->problem = problem;
    kkt->stages = problem->stages;
    TAKE(s->stages, problem->stages);
    const size_t factor_size = measure(s);
    const int variables = s->variable_count + s->slack_count, values = s->value_count;
    const int unknowns = variables + values, entries = s->derivative_count + values;

    TAKE(s->has_solution, 1);
    TAKE(s->last_variables, variables);
    TAKE(s->last_weights, values);

    TAKE(s->variables, variables);
    TAKE(s->lower, variables);
    TAKE(s->upper, variables);
    TAKE(s->values, values);
    TAKE(s->weights, values);
    TAKE(s->derivatives, s->derivative_count + 1);
    TAKE(s->arguments, problem->scratch);
    TAKE(s->results, problem->scratch);
    TAKE(s->reals, problem->scratch);
    TAKE(s->integers, problem->scratch);

    TAKE(s->unknown_of_variable, variables);
    TAKE(s->unknown_of_value, values);
    TAKE(s->entry_source, entries);
    TAKE(s->free_variables, variables);
    TAKE(s->gradient_terms, variables);
    TAKE(s->curvature_terms, variables);
    TAKE(s->rows, values);
    TAKE(s->bounds, 2 * variables);

    TAKE(s->x, variables);
    TAKE(s->y, unknowns);
    TAKE(s->scale, unknowns);
    TAKE(s->c, values);
    TAKE(s->gradient, variables);
    TAKE(s->lagrangian_gradient, variables);
    TAKE(s->curvature, variables);
    TAKE(s->rhs, unknowns);
    TAKE(s->step, unknowns);
    TAKE(s->trial_x, variables);
    TAKE(s->trial_c, values);
    TAKE(s->corrected_c, values);

    TAKE(kkt->sweep, problem->stages);
    TAKE(kkt->entering, unknowns);
    TAKE(kkt->leaving, unknowns);
    TAKE(kkt->entries, entries);
    TAKE(kkt->diagonal, unknowns);
    TAKE(kkt->front, kkt->slots * kkt->slots);
    TAKE(kkt->columns, 2 * kkt->slots);
    TAKE(kkt->masks, (kkt->slots + 2) * H2P_MASK_WORDS(kkt->slots));
    TAKE(kkt->slot_of, unknowns);
    TAKE(kkt->unknown_in, kkt->slots);
    TAKE(kkt->vacant, kkt->slots);
    TAKE(kkt->waiting, kkt->slots);
    TAKE(kkt->neighbours, kkt->slots);
    TAKE(kkt->pivots, unknowns);
    TAKE(kkt->l_unknown, factor_size);
    TAKE(kkt->l_value, factor_size);
    return memory.used;
}

size_t h2p_ipm_workspace_bytes(const h2p_problem *problem)
{
    h2p_ipm s;
    return h2p_ipm_lay_out(&s, problem, NULL);
}
