/* Lays the solver's arrays out in the caller's workspace. */
#include <string.h>

#include "h2p_ipm.h"

#define TAKE(array, count) H2P_TAKE(&memory, array, count)

/* The most unknowns that a stage has in the front, slacks and rows included. */
static int front_size(const h2p_kind *kind)
{
    int size = kind->states + kind->controls + 2 * kind->constraints;
    for (int i = 0; i < kind->next_states; i++)
        size += kind->copy_of[i] < 0 ? 2 : 0;
    return size;
}

/* Notes where each stage begins, and sizes the front. Returns a bound on the size of L. */
static size_t measure(h2p_ipm *s)
{
    const h2p_problem *problem = s->problem;
    const h2p_kind *kind = NULL;
    int size = 0;
    size_t factor_size = 0;
    H2P_FOR_EACH_STAGE(k, problem)
        if (k.kind->states + 2 > s->kkt.spare)
            s->kkt.spare = k.kind->states + 2;
    H2P_FOR_EACH_STAGE(k, problem) {
        if (k.kind != kind)
            size = front_size(kind = k.kind) + s->kkt.spare;
        if (size > s->kkt.slots)
            s->kkt.slots = size;
        if (s->stages)
            s->stages[k.index] = k;
        factor_size += (size_t)(size * (size - 1) / 2);
    }
    return factor_size;
}

size_t h2p_ipm_lay_out(h2p_ipm *s, const h2p_problem *problem, void *workspace)
{
    h2p_arena memory = {workspace, 0};
    h2p_riccati *kkt = &s->kkt;
    memset(s, 0, sizeof *s);
    s->problem = problem;
    s->total = h2p_totals(problem);
    kkt->stages = problem->stages;
    TAKE(s->stages, problem->stages);
    const size_t factor_size = measure(s);
    const int variables = s->total.variable + s->total.constraint, values = s->total.value;
    const int unknowns = variables + values, entries = s->total.derivative + values;

    TAKE(s->has_solution, 1);
    TAKE(s->last_variables, variables);
    TAKE(s->last_weights, values);

    TAKE(s->variables, variables);
    TAKE(s->lower, variables);
    TAKE(s->upper, variables);
    TAKE(s->values, values);
    TAKE(s->weights, values);
    TAKE(s->derivatives, s->total.derivative + 1);
    s->scratch = h2p_take_scratch(&memory, problem);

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
    TAKE(kkt->leaves, variables);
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
