/* Reads a linear stage-wise problem off its values and slopes at one point. */
#include <math.h>
#include <string.h>

#include "h2p_simplex.h"

void h2p_simplex_lay_out(h2p_simplex *s, const h2p_problem *problem, h2p_arena *memory)
{
    memset(s, 0, sizeof *s);
    s->problem = problem;
    s->total = h2p_totals(problem);
    s->basis.matrix = &s->matrix;
    int rows = s->total.constraint, columns = s->total.variable;
    H2P_FOR_EACH_STAGE(k, problem)
        for (int i = 0; i < k.kind->next_states; i++)
            k.kind->copy_of[i] < 0 ? rows++ : columns--;
    columns += rows;
    const int terms = s->total.derivative + 2 * rows;
    s->scratch = h2p_take_scratch(memory, problem);
    H2P_TAKE(memory, s->stages, problem->stages);
    H2P_TAKE(memory, s->column_of, s->total.variable);
    H2P_TAKE(memory, s->row_of, s->total.value);
    H2P_TAKE(memory, s->lower, s->total.variable);
    H2P_TAKE(memory, s->upper, s->total.variable);
    H2P_TAKE(memory, s->origin, s->total.variable);
    H2P_TAKE(memory, s->values, s->total.value);
    H2P_TAKE(memory, s->slopes, s->total.derivative + 1);
    H2P_TAKE(memory, s->row_scale, s->total.value);
    H2P_TAKE(memory, s->terms_in, s->total.value);
    H2P_TAKE(memory, s->matrix.by_row.begin, rows + 1);
    H2P_TAKE(memory, s->matrix.by_row.term, terms);
    H2P_TAKE(memory, s->matrix.by_column.begin, columns + 2);
    H2P_TAKE(memory, s->matrix.by_column.term, terms);
    H2P_TAKE(memory, s->matrix.slack, rows);
    h2p_basis_lay_out(&s->basis, rows, columns, terms, memory);
    H2P_TAKE(memory, s->column, columns);
    H2P_TAKE(memory, s->suspects, columns / 64 + 1);
    H2P_TAKE(memory, s->by_node.term, s->basis.most_nodes);
    H2P_TAKE(memory, s->by_row.term, s->basis.most_nodes);
    H2P_TAKE(memory, s->pivot_row.term, columns + 1);
    H2P_TAKE(memory, s->touched, terms + 1);
    H2P_TAKE(memory, s->candidate, columns + 1);
}

static int first_next_state(const h2p_stage *k)
{
    return k->variable + k->kind->states + k->kind->controls;
}

/* Hands each copy's bounds back to the variable that it copies. Returns whether they all meet. */
static int merge_bounds(h2p_simplex *s)
{
    int meet = 1;
    for (const h2p_stage *k = s->stages + s->problem->stages; k-- > s->stages;)
        for (int i = 0; i < k->kind->next_states; i++) {
            const int copy = first_next_state(k) + i, j = k->variable + k->kind->copy_of[i];
            if (k->kind->copy_of[i] < 0)
                continue;
            s->lower[j] = h2p_max(s->lower[j], s->lower[copy]);
            s->upper[j] = h2p_min(s->upper[j], s->upper[copy]);
            meet &= s->lower[j] <= s->upper[j];
        }
    return meet;
}

static int add_column(h2p_simplex *s, double lower, double upper, int is_basic)
{
    const int j = s->matrix.columns++;
    s->column[j] = (h2p_column){.lower = h2p_max(lower, h2p_min(upper, 0) - H2P_FAR),
                                .upper = h2p_min(upper, h2p_max(lower, 0) + H2P_FAR),
                                .weight = 1};
    s->basis.node_of[j] = is_basic - 1;
    return j;
}

static void add_variable(h2p_simplex *s, int variable, int is_basic)
{
    const double lower = s->lower[variable], upper = s->upper[variable];
    s->origin[variable] = lower < upper ? 0 : lower;
    s->column_of[variable] = lower < upper ? add_column(s, lower, upper, is_basic) : -1;
    if (lower < upper) {
        s->lower[variable] = s->column[s->column_of[variable]].lower;
        s->upper[variable] = s->column[s->column_of[variable]].upper;
    }
}

/* A stage's value, less the next state `target` if that is not -1, lies within bounds. Returns
 * whether it can. The first basis has the states, and the slacks of all other rows. */
static int add_row(h2p_simplex *s, int value, double lower, double upper, int target)
{
    h2p_matrix *a = &s->matrix;
    const int state = target < 0 ? -1 : s->column_of[target];
    const double constant = s->values[value] - (target < 0 ? 0 : s->origin[target]);
    if (lower <= -H2P_INFINITE && upper >= H2P_INFINITE)
        return 1;
    if (!s->terms_in[value] && state < 0) {
        const double margin = H2P_FEASIBLE * h2p_max(1, fabs(constant));
        return lower - margin <= constant && constant <= upper + margin;
    }
    const double scale = s->row_scale[value] = 1 / h2p_max(s->row_scale[value], state >= 0);
    const int row = s->row_of[value] = a->rows++;
    int end = a->by_row.begin[row] + s->terms_in[value];
    a->slack[row] =
        add_column(s, scale * (constant - upper), scale * (constant - lower), state < 0);
    a->by_row.term[end++] = (h2p_term){a->slack[row], 1};
    if (state >= 0)
        a->by_row.term[end++] = (h2p_term){state, -scale};
    a->by_row.begin[row + 1] = end;
    return 1;
}

static h2p_status add_stage(h2p_simplex *s, const h2p_stage *k, const double *row_lower,
                            const double *parameters)
{
    const h2p_kind *kind = k->kind;
    const double *row_upper = row_lower + s->total.constraint, *slopes = s->slopes + k->derivative;
    const int *column_of = s->column_of + k->variable, first_row = 1 + kind->next_states;
    int *terms_in = s->terms_in + k->value, holds = 1;
    double *largest = s->row_scale + k->value, sum = 0;
    for (int i = k->index ? kind->states : 0; i < kind->states + kind->controls; i++)
        add_variable(s, k->variable + i, 0);
    h2p_call(&s->scratch, kind, s->origin + k->variable, parameters + k->parameter,
             parameters + s->total.parameter, NULL, s->values + k->value,
             s->slopes + k->derivative);
    for (int i = 0; i < first_row + kind->constraints; i++) {
        terms_in[i] = 0, largest[i] = 0, s->row_of[k->value + i] = -1;
        sum += s->values[k->value + i];
    }
    for (int e = 0; e < kind->jacobian_count; e++) {
        const h2p_position at = kind->positions[e];
        const double size = column_of[at.column] < 0 ? 0 : fabs(slopes[e]);
        terms_in[at.row] += size != 0;
        largest[at.row] = h2p_max(largest[at.row], size);
        sum += size;
    }
    if (!isfinite(sum))
        return H2P_BAD_INPUT;

    for (int i = 0; i < kind->next_states; i++) {
        const int next = first_next_state(k) + i, copied = kind->copy_of[i];
        if (copied >= 0) {
            s->column_of[next] = column_of[copied];
            s->origin[next] = s->origin[k->variable + copied];
        } else {
            add_variable(s, next, 1);
            holds &= add_row(s, k->value + 1 + i, 0, 0, next);
        }
    }
    for (int i = 0, row = k->constraint; i < kind->constraints; i++, row++)
        holds &= add_row(s, k->value + first_row + i, row_lower[row], row_upper[row], -1);

    s->fixed_cost += s->values[k->value];
    for (int e = 0; e < kind->jacobian_count; e++) {
        const h2p_position at = kind->positions[e];
        const int j = column_of[at.column], row = s->row_of[k->value + at.row];
        if (j < 0 || !slopes[e])
            continue;
        if (!at.row)
            s->column[j].cost += slopes[e];
        else if (row >= 0)
            s->matrix.by_row.term[s->matrix.by_row.begin[row] + --terms_in[at.row]] =
                (h2p_term){j, slopes[e] * s->row_scale[k->value + at.row]};
    }
    return holds ? H2P_SOLVED : H2P_INFEASIBLE;
}

h2p_status h2p_simplex_pose(h2p_simplex *s, const double *limits, const double *parameters)
{
    const int variables = s->total.variable;
    if (!h2p_numbers_make_sense(s->problem, &s->total, limits, parameters))
        return H2P_BAD_INPUT;
    memcpy(s->lower, limits, sizeof(double) * (size_t)variables);
    memcpy(s->upper, limits + variables, sizeof(double) * (size_t)variables);
    H2P_FOR_EACH_STAGE(k, s->problem)
        s->stages[k.index] = k;
    h2p_status status = merge_bounds(s) ? H2P_SOLVED : H2P_INFEASIBLE;
    s->matrix.by_row.begin[0] = 0;
    for (int k = 0; k < s->problem->stages && status == H2P_SOLVED; k++)
        status = add_stage(s, s->stages + k, limits + 2 * variables, parameters);
    if (status != H2P_SOLVED)
        return status;
    memset(s->suspects, 0, sizeof(uint64_t) * (size_t)(s->matrix.columns / 64 + 1));
    memset(s->basis.work, 0, sizeof(double) * (size_t)s->basis.most_nodes);
    memset(s->basis.marks, 0, sizeof(uint64_t) * (size_t)(s->basis.most_nodes / 64 + 1));
    s->all_rows = s->matrix.rows, s->all_columns = s->matrix.columns;
    s->matrix.rows = 0;
    h2p_simplex_grow(s);
    return H2P_SOLVED;
}

int h2p_simplex_narrow(h2p_simplex *s, int variable, double lower, double upper)
{
    const int j = s->column_of[variable];
    lower = h2p_max(lower, s->lower[variable]), upper = h2p_min(upper, s->upper[variable]);
    if (j >= 0 && lower <= upper && (lower != s->column[j].lower || upper != s->column[j].upper))
        h2p_simplex_set_bounds(s, j, lower, upper);
    return lower <= upper;
}

void h2p_simplex_write_outputs(h2p_simplex *s, double *outputs)
{
    double *const weights = s->values; /* the rows have taken in the values */
    for (int i = 0; i < s->total.value; i++) {
        const int row = s->row_of[i];
        weights[i] = row < 0 ? 0 : s->row_scale[i] * s->column[s->matrix.slack[row]].reduced_cost;
    }
    /* A copy has no row. Its costate is what it does to the stages that follow. */
    for (const h2p_stage *k = s->stages + s->problem->stages - 1; k > s->stages; k--) {
        const int *copy_of = k[-1].kind->copy_of, states = k->kind->states;
        double *costates = weights + k[-1].value + 1;
        weights[k->value] = 1;
        for (int e = 0; e < k->kind->jacobian_count; e++) {
            const h2p_position at = k->kind->positions[e];
            if (at.column < states && copy_of[at.column] >= 0)
                costates[at.column] += weights[k->value + at.row] * s->slopes[k->derivative + e];
        }
        for (int i = 0; i < k->kind->next_states; i++) {
            const int copied = k->kind->copy_of[i];
            if (copied >= 0 && copied < states && copy_of[copied] >= 0)
                costates[copied] += weights[k->value + 1 + i];
        }
    }
    h2p_write_outputs(s->problem, &s->total, H2P_SOLVED, s->origin, weights, outputs);
    for (int variable = 0; variable < s->total.variable; variable++)
        if (s->column_of[variable] >= 0) {
            const h2p_column *c = s->column + s->column_of[variable];
            outputs[variable] = h2p_min(h2p_max(c->value, c->lower), c->upper);
        }
}
