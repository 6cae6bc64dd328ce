#include "h2p_basis.h"

#include <math.h>
#include <string.h>

#include "h2p_bits.h"

#define NEGLIGIBLE 1e-14
#define SINGULAR 1e-11
#define SAFE_PIVOT 0.5 /* of its column's largest term: small ones compound along the stages */
#define STAND_IN (-1)  /* in `column_at`: a slack that holds a row until a column takes it */

void h2p_basis_lay_out(h2p_basis *b, int rows, int columns, int terms, h2p_arena *memory)
{
    h2p_triangle *const both[2] = {&b->lower, &b->upper};
    b->most_nodes = 2 * rows + 64;
    b->most_ties = terms + b->most_nodes;
    for (int i = 0; i < 2; i++) {
        H2P_TAKE(memory, both[i]->begin, b->most_nodes + 1);
        H2P_TAKE(memory, both[i]->last, b->most_nodes);
        H2P_TAKE(memory, both[i]->tie, b->most_ties);
        H2P_TAKE(memory, both[i]->inverse, b->most_nodes);
    }
    H2P_TAKE(memory, b->column_at, b->most_nodes);
    H2P_TAKE(memory, b->node_of, columns);
    H2P_TAKE(memory, b->row_at, rows);
    H2P_TAKE(memory, b->node_of_row, rows);
    H2P_TAKE(memory, b->work, b->most_nodes);
    H2P_TAKE(memory, b->marks, b->most_nodes / 64 + 1);
    H2P_TAKE(memory, b->spike.term, b->most_nodes);
    H2P_TAKE(memory, b->row_part.term, b->most_nodes);
    H2P_TAKE(memory, b->open_rows, columns);
    H2P_TAKE(memory, b->waiting, columns);
}

/* Each of these two empties `work` into a list, by substitution through a triangle. */

static void ascend(h2p_basis *b, const h2p_triangle *t, h2p_list *result)
{
    double *const work = b->work;
    uint64_t *const marks = b->marks;
    h2p_term *end = result->term;
    for (int word = 0, words = (b->nodes + 63) / 64; word < words; word++)
        while (marks[word]) {
            const int node = 64 * word + h2p_lowest_bit(marks[word]);
            const double value = work[node] * t->inverse[node];
            marks[word] &= marks[word] - 1;
            work[node] = 0;
            if (!(fabs(value) > NEGLIGIBLE))
                continue;
            *end++ = (h2p_term){node, value};
            for (int i = t->last[node]; i >= 0; i = t->tie[i].next) {
                work[t->tie[i].high] -= t->tie[i].value * value;
                h2p_mark(marks, t->tie[i].high);
            }
        }
    result->count = (int)(end - result->term);
}

static void descend(h2p_basis *b, const h2p_triangle *t, h2p_list *result)
{
    double *const work = b->work;
    uint64_t *const marks = b->marks;
    h2p_term *end = result->term;
    for (int word = (b->nodes + 63) / 64 - 1; word >= 0; word--) {
        /* The word in hand is kept apart, so that the next node need not wait for memory. */
        for (uint64_t bits = marks[word]; bits;) {
            const int bit = h2p_highest_bit(bits), node = 64 * word + bit;
            const double value = work[node] * t->inverse[node];
            bits ^= (uint64_t)1 << bit;
            work[node] = 0;
            if (!(fabs(value) > NEGLIGIBLE))
                continue;
            *end++ = (h2p_term){node, value};
            for (const h2p_tie *e = t->tie + t->begin[node], *past = t->tie + t->begin[node + 1];
                 e < past; e++) {
                const unsigned low = (unsigned)e->low;
                work[low] -= e->value * value;
                bits |= (uint64_t)(low / 64 == (unsigned)word) << low % 64;
                h2p_mark(marks, e->low);
            }
        }
        marks[word] = 0;
    }
    result->count = (int)(end - result->term);
}

static void load(h2p_basis *b, const h2p_list *by_node)
{
    H2P_FOR_EACH_IN_LIST(t, by_node) {
        b->work[t->index] = t->value;
        h2p_mark(b->marks, t->index);
    }
}

void h2p_basis_add(h2p_basis *b, int column, double factor)
{
    H2P_FOR_EACH_IN_LINE(t, &b->matrix->by_column, column) {
        const int node = b->node_of_row[t->index];
        b->work[node] += factor * t->value;
        h2p_mark(b->marks, node);
    }
}

void h2p_basis_solve(h2p_basis *b, h2p_list *by_node)
{
    ascend(b, &b->lower, &b->spike);
    load(b, &b->spike);
    descend(b, &b->upper, by_node);
}

void h2p_basis_solve_transposed(h2p_basis *b, const h2p_list *by_node, h2p_list *by_row)
{
    int count = 0;
    load(b, by_node);
    ascend(b, &b->upper, &b->row_part);
    load(b, &b->row_part);
    descend(b, &b->lower, by_row);
    H2P_FOR_EACH_IN_LIST(t, by_row)
        if (t->index < b->matrix->rows)
            by_row->term[count++] = (h2p_term){b->row_at[t->index], t->value};
    by_row->count = count;
}

static int add_node(h2p_basis *b, int column, double inverse)
{
    const int node = b->nodes++;
    b->lower.begin[node + 1] = b->lower.begin[node];
    b->upper.begin[node + 1] = b->upper.begin[node];
    b->lower.last[node] = b->upper.last[node] = -1;
    b->lower.inverse[node] = 1, b->upper.inverse[node] = inverse;
    b->column_at[node] = column;
    if (column != STAND_IN)
        b->node_of[column] = node;
    return node;
}

/* `high` is the newest node. */
static void tie(h2p_triangle *t, int low, int high, double value)
{
    const int index = t->begin[high + 1]++;
    t->tie[index] = (h2p_tie){low, high, t->last[low], value};
    t->last[low] = index;
}

int h2p_basis_has_room(const h2p_basis *b)
{
    const int most = b->most_ties - b->matrix->rows;
    return b->nodes < b->most_nodes && b->lower.begin[b->nodes] <= most &&
           b->upper.begin[b->nodes] <= most;
}

void h2p_basis_replace(h2p_basis *b, int old, int column, double pivot)
{
    const double diagonal = 1 / b->upper.inverse[old];
    if (b->column_at[old] != STAND_IN)
        b->node_of[b->column_at[old]] = -1;
    const int node = add_node(b, column, b->upper.inverse[old] / pivot);
    b->upper.inverse[old] = 0;
    H2P_FOR_EACH_IN_LIST(t, &b->row_part)
        tie(&b->lower, t->index, node, -diagonal * t->value);
    H2P_FOR_EACH_IN_LIST(t, &b->spike)
        if (b->upper.inverse[t->index])
            tie(&b->upper, t->index, node, t->value);
}

/* Gives a row the next node. Columns that then have just one row without a node join `waiting`. */
static void close_row(h2p_basis *b, int row, int column, double pivot, int *waiting_count)
{
    const int node = add_node(b, column, 1 / pivot);
    b->row_at[node] = row, b->node_of_row[row] = node;
    if (column != STAND_IN) {
        b->open_rows[column] = -1;
        H2P_FOR_EACH_IN_LINE(t, &b->matrix->by_column, column)
            if (t->index != row)
                tie(&b->upper, b->node_of_row[t->index], node, t->value);
    }
    H2P_FOR_EACH_IN_LINE(t, &b->matrix->by_row, row)
        if (--b->open_rows[t->index] == 1)
            b->waiting[(*waiting_count)++] = t->index;
}

/* Orders all that is triangular. Where the columns form a loop, a stand-in cuts it. The columns
 * that are left over have `open_rows` of 0. */
static void peel(h2p_basis *b)
{
    const h2p_matrix *a = b->matrix;
    int count = 0, done = 0, first_open = 0, is_cut = 0;
    for (int j = 0; j < a->columns; j++) {
        b->open_rows[j] =
            b->node_of[j] < 0 ? -1 : a->by_column.begin[j + 1] - a->by_column.begin[j];
        if (b->open_rows[j] == 1)
            b->waiting[count++] = j;
        b->node_of[j] = -1;
    }
    memset(b->node_of_row, -1, sizeof(int) * (size_t)a->rows);
    while (b->nodes < a->rows) {
        if (done == count) {
            while (b->node_of_row[first_open] >= 0)
                first_open++;
            close_row(b, first_open, STAND_IN, 1, &count);
            is_cut = 1;
            continue;
        }
        const int column = b->waiting[done++];
        h2p_term pivot = {-1, 0};
        double largest = 0;
        H2P_FOR_EACH_IN_LINE(t, &a->by_column, column) {
            pivot = b->node_of_row[t->index] < 0 ? *t : pivot;
            largest = h2p_max(largest, fabs(t->value));
        }
        if (fabs(pivot.value) > (is_cut ? SAFE_PIVOT * largest : SINGULAR))
            close_row(b, pivot.index, column, pivot.value, &count);
    }
}

void h2p_basis_factor(h2p_basis *b, h2p_list *scratch)
{
    const h2p_matrix *a = b->matrix;
    b->nodes = b->lower.begin[0] = b->upper.begin[0] = 0;
    peel(b);
    for (int column = 0; column < a->columns; column++) {
        h2p_term pivot = {-1, SINGULAR};
        if (b->open_rows[column] || !h2p_basis_has_room(b))
            continue;
        h2p_basis_add(b, column, 1);
        h2p_basis_solve(b, scratch);
        H2P_FOR_EACH_IN_LIST(t, scratch)
            if (b->column_at[t->index] == STAND_IN && fabs(t->value) > fabs(pivot.value))
                pivot = *t;
        if (pivot.index < 0)
            continue;
        load(b, &(h2p_list){1, &(h2p_term){pivot.index, 1}});
        ascend(b, &b->upper, &b->row_part);
        h2p_basis_replace(b, pivot.index, column, pivot.value);
    }
    for (int node = 0; node < a->rows; node++)
        if (b->column_at[node] == STAND_IN && b->upper.inverse[node])
            b->node_of[b->column_at[node] = a->slack[b->row_at[node]]] = node;
}
