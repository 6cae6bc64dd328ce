/* The dual simplex method with bound flipping and Devex weights (Koberstein, thesis, Paderborn
 * 2005). Every column has two bounds, so it needs no first phase. */
#include "h2p_simplex.h"

#include <math.h>
#include <string.h>

#include "h2p_bits.h"

#define OPTIMAL 1e-10 /* a reduced cost may have the wrong sign by this much */
#define DRIFT 1e-7    /* or by this much after rounding, before its column changes sides */
#define LEAST_PIVOT 1e-9
#define CHOICES 128    /* of columns to leave. Looking at all would take longer with every stage. */
#define FEWEST_ROWS 32 /* by which the matrix grows */
#define FEWEST_UPDATES 32 /* before the basis is factored anew */
#define PIVOTS_PER_COLUMN 10

static double excess(const h2p_column *c)
{
    return c->value - h2p_min(h2p_max(c->value, c->lower), c->upper);
}

/* Puts a column that is not basic on the bound that its reduced cost asks for. */
static void settle(h2p_column *c)
{
    if (fabs(c->reduced_cost) > (c->side ? DRIFT : OPTIMAL))
        c->side = c->reduced_cost > 0 ? 1 : -1;
    else if (!c->side)
        c->side = fabs(c->value - c->lower) <= fabs(c->value - c->upper) ? 1 : -1;
    c->value = c->side > 0 ? c->lower : c->upper;
    c->side *= c->lower < c->upper;
}

static void move(h2p_simplex *s, int j, double by)
{
    s->objective += s->column[j].reduced_cost * by;
    h2p_basis_add(&s->basis, j, by);
}

static void move_basics(h2p_simplex *s, double length)
{
    H2P_FOR_EACH_IN_LIST(t, &s->by_node) {
        const unsigned j = (unsigned)s->basis.column_at[t->index];
        h2p_column *c = s->column + j;
        c->value -= length * t->value;
        s->suspects[j / 64] |= (uint64_t)(fabs(excess(c)) > H2P_FEASIBLE) << j % 64;
    }
}

/* The basic columns make up for the moves so far. */
static void follow_moves(h2p_simplex *s)
{
    h2p_basis_solve(&s->basis, &s->by_node);
    move_basics(s, 1);
}

static void sum_objective(h2p_simplex *s)
{
    s->objective = s->fixed_cost;
    for (const h2p_column *c = s->column; c < s->column + s->matrix.columns; c++)
        s->objective += c->cost * c->value;
}

/* Factors the basis anew, and finds all values from it. */
static void refresh(h2p_simplex *s)
{
    h2p_basis *b = &s->basis;
    h2p_basis_solve(b, &s->by_node); /* drops any moves that wait */
    h2p_basis_factor(b, &s->by_node);
    s->factored_at = b->nodes;
    s->by_node.count = 0;
    for (int j = 0; j < s->matrix.columns; j++) {
        h2p_column *c = s->column + j;
        c->reduced_cost = c->cost;
        if (b->node_of[j] >= 0 && c->cost)
            s->by_node.term[s->by_node.count++] = (h2p_term){b->node_of[j], c->cost};
    }
    h2p_basis_solve_transposed(b, &s->by_node, &s->by_row);
    H2P_FOR_EACH_IN_LIST(row, &s->by_row)
        H2P_FOR_EACH_IN_LINE(t, &s->matrix.by_row, row->index)
            s->column[t->index].reduced_cost -= row->value * t->value;
    for (int j = 0; j < s->matrix.columns; j++) {
        h2p_column *c = s->column + j;
        if (b->node_of[j] >= 0) {
            c->value = c->side = c->reduced_cost = 0;
            h2p_mark(s->suspects, j);
            continue;
        }
        settle(c);
        if (c->value)
            h2p_basis_add(b, j, c->value);
    }
    follow_moves(s);
    sum_objective(s);
}

static void transpose(h2p_matrix *a)
{
    int *const begin = a->by_column.begin;
    memset(begin, 0, sizeof(int) * (size_t)(a->columns + 2));
    for (int e = 0; e < a->by_row.begin[a->rows]; e++)
        begin[a->by_row.term[e].index + 2]++;
    for (int j = 0; j < a->columns; j++)
        begin[j + 2] += begin[j + 1];
    for (int row = 0; row < a->rows; row++)
        H2P_FOR_EACH_IN_LINE(t, &a->by_row, row)
            a->by_column.term[begin[t->index + 1]++] = (h2p_term){row, t->value};
}

void h2p_simplex_grow(h2p_simplex *s)
{
    h2p_matrix *a = &s->matrix;
    const int more = FEWEST_ROWS + a->rows / 4;
    a->rows = a->rows + 3 * more / 2 < s->all_rows ? a->rows + more : s->all_rows;
    a->columns = a->rows < s->all_rows ? a->slack[a->rows - 1] + 1 : s->all_columns;
    transpose(a);
    refresh(s);
}

void h2p_simplex_set_bounds(h2p_simplex *s, int j, double lower, double upper)
{
    h2p_column *c = s->column + j;
    const double before = c->value;
    c->lower = lower, c->upper = upper;
    if (s->basis.node_of[j] >= 0) {
        h2p_mark(s->suspects, j);
        return;
    }
    settle(c);
    if (c->value != before)
        move(s, j, c->value - before);
}

/* The basic column that is furthest past a bound, or -1. */
static int choose_leaving(h2p_simplex *s)
{
    int chosen = -1, left = CHOICES;
    double best = 0;
    for (int word = 0; word <= s->matrix.columns / 64 && left > 0; word++)
        for (uint64_t bits = s->suspects[word]; bits; bits &= bits - 1) {
            const int bit = h2p_lowest_bit(bits), j = 64 * word + bit;
            const double past = excess(s->column + j), merit = past * past / s->column[j].weight;
            const int is_past = fabs(past) > H2P_FEASIBLE;
            s->suspects[word] ^= (uint64_t)!is_past << bit;
            left -= is_past;
            if (is_past && merit >= best)
                best = merit, chosen = j;
        }
    return chosen;
}

/* How much a basic column falls as each of the others rises. */
static void find_pivot_row(h2p_simplex *s, int j)
{
    h2p_term *end = s->pivot_row.term;
    int *touched = s->touched;
    h2p_basis_solve_transposed(&s->basis, &(h2p_list){1, &(h2p_term){s->basis.node_of[j], 1}},
                               &s->by_row);
    H2P_FOR_EACH_IN_LIST(row, &s->by_row)
        H2P_FOR_EACH_IN_LINE(t, &s->matrix.by_row, row->index) {
            double *sum = &s->column[t->index].in_row;
            *touched = t->index;
            touched += !*sum;
            *sum += row->value * t->value;
        }
    for (const int *i = s->touched; i < touched; i++) {
        *end = (h2p_term){*i, s->column[*i].in_row};
        end += end->value != 0;
        s->column[*i].in_row = 0;
    }
    s->pivot_row.count = (int)(end - s->pivot_row.term);
}

/* Chooses the column that enters, to bring the pivot row's column down by `past`. Those before it
 * among the candidates are to change sides. Returns its place there, or -1 if none will do. */
static int choose_entering(h2p_simplex *s, double past, int *flips)
{
    h2p_candidate *const all = s->candidate;
    int count = 0;
    H2P_FOR_EACH_IN_LIST(t, &s->pivot_row) {
        const h2p_column *c = s->column + t->index;
        const double size = c->side * (past > 0 ? t->value : -t->value);
        all[count] = (h2p_candidate){t->index, size, h2p_max(c->side * c->reduced_cost, 0)};
        count += size > LEAST_PIVOT;
    }
    past = fabs(past);
    for (int first = 0, end = 0; first < count; first = end) {
        /* Among those that are nearly as cheap as the cheapest, the largest pivot is safest. */
        double reach = HUGE_VAL;
        int largest = first;
        for (int i = first; i < count; i++)
            reach = h2p_min(reach, (all[i].slack + OPTIMAL) / all[i].size);
        for (int i = first; i < count; i++) {
            const h2p_candidate own = all[i];
            if (own.slack > reach * (1 + 1e-15) * own.size)
                continue;
            all[i] = all[end], all[end] = own;
            largest = own.size > all[largest].size ? end : largest;
            past -= own.size * (s->column[own.column].upper - s->column[own.column].lower);
            end++;
        }
        *flips = first;
        if (past <= H2P_FEASIBLE)
            return largest;
        if (end == first)
            break;
    }
    return -1;
}

static void flip(h2p_simplex *s, int count)
{
    for (int i = 0; i < count; i++) {
        h2p_column *c = s->column + s->candidate[i].column;
        move(s, s->candidate[i].column, c->side * (c->upper - c->lower));
        c->value = c->side > 0 ? c->upper : c->lower;
        c->side = -c->side;
    }
    if (count)
        follow_moves(s);
}

/* Returns whether the factors were still exact enough for it. */
static int pivot(h2p_simplex *s, int leaving, h2p_candidate entering, int flips)
{
    h2p_basis *b = &s->basis;
    h2p_column *out = s->column + leaving, *in = s->column + entering.column;
    const int node = b->node_of[leaving];
    const double sign = excess(out) > 0 ? 1 : -1, bound = sign > 0 ? out->upper : out->lower;
    const double factor = sign * in->side * entering.size;
    const double weight = out->weight / (factor * factor);
    double check = 0;
    flip(s, flips);
    h2p_basis_add(b, entering.column, 1);
    h2p_basis_solve(b, &s->by_node);
    H2P_FOR_EACH_IN_LIST(t, &s->by_node) {
        h2p_column *c = s->column + b->column_at[t->index];
        c->weight = h2p_max(c->weight, t->value * t->value * weight);
        check = t->index == node ? t->value : check;
    }
    if (!(fabs(check - factor) <= 1e-6 * entering.size) && b->nodes > s->factored_at)
        return 0;

    const double length = (out->value - bound) / factor,
                 step = sign * entering.slack / entering.size;
    move_basics(s, length);
    s->objective += in->reduced_cost * length;
    H2P_FOR_EACH_IN_LIST(t, &s->pivot_row)
        s->column[t->index].reduced_cost -= step * t->value;
    in->value += length, in->side = in->reduced_cost = 0;
    in->weight = h2p_min(h2p_max(weight, 1), 1e6);
    out->value = bound, out->side = -sign * (out->lower < out->upper);
    h2p_mark(s->suspects, entering.column);
    h2p_basis_replace(b, node, entering.column, factor);
    return 1;
}

h2p_status h2p_simplex_solve(h2p_simplex *s, double cutoff, double give_up_at_s)
{
    int is_exact = 1;
    follow_moves(s);
    for (int left = PIVOTS_PER_COLUMN * (s->all_columns + 1); left > 0; left--) {
        int flips;
        if (!is_exact || !h2p_basis_has_room(&s->basis) ||
            s->basis.nodes > s->factored_at + FEWEST_UPDATES + s->matrix.rows / 8) {
            refresh(s);
            if (h2p_clock_s() >= give_up_at_s)
                return H2P_DEADLINE;
        }
        if (!isfinite(s->objective) || !h2p_basis_has_room(&s->basis))
            return H2P_NUMERICAL_FAILURE;
        if (s->objective >= cutoff)
            return H2P_INFEASIBLE;
        const int leaving = choose_leaving(s);
        if (leaving < 0 && s->matrix.rows == s->all_rows)
            return H2P_SOLVED;
        if (leaving < 0) {
            h2p_simplex_grow(s);
            continue;
        }
        find_pivot_row(s, leaving);
        const int entering = choose_entering(s, excess(s->column + leaving), &flips);
        if (entering < 0)
            return H2P_INFEASIBLE;
        is_exact = pivot(s, leaving, s->candidate[entering], flips);
    }
    return H2P_ITERATION_CAP;
}

int h2p_simplex_is_bounded(const h2p_simplex *s)
{
    for (const h2p_column *c = s->column; c < s->column + s->matrix.columns; c++)
        if (-c->side * c->value >= H2P_FAR && fabs(c->reduced_cost) > DRIFT)
            return 0;
    return 1;
}

void h2p_simplex_penalties(h2p_simplex *s, int variable, const double moves[2], double rises[2])
{
    const int j = s->column_of[variable];
    rises[0] = rises[1] = 0;
    if (j < 0 || s->basis.node_of[j] < 0)
        return;
    find_pivot_row(s, j);
    for (int side = 0; side < 2; side++) {
        int flips;
        double left = moves[side];
        const int last = choose_entering(s, side ? -left : left, &flips);
        if (last < 0) {
            rises[side] = HUGE_VAL;
            continue;
        }
        for (const h2p_candidate *own = s->candidate; own < s->candidate + flips; own++) {
            const double range = s->column[own->column].upper - s->column[own->column].lower;
            rises[side] += own->slack * range, left -= own->size * range;
        }
        rises[side] += left * s->candidate[last].slack / s->candidate[last].size;
    }
}
