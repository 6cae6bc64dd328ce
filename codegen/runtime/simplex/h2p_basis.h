/* The factors of a simplex basis, whose solves take time only for what is not zero.
 *
 * They work on nodes. The first are the rows, in an order that makes the basis triangular. A
 * column that replaces another gets a new node at the end, and the old one dies (Forrest and
 * Tomlin, Math. Program. 2, 1972). So both triangles only ever grow at their ends. */
#ifndef H2P_BASIS_H
#define H2P_BASIS_H

#include <stdint.h>

#include "h2p_stagewise.h"

typedef struct {
    int index;
    double value;
} h2p_term;

typedef struct {
    int count;
    h2p_term *term;
} h2p_list;

/* A sparse matrix, by rows or by columns. */
typedef struct {
    int *begin;
    h2p_term *term;
} h2p_lines;

#define H2P_FOR_EACH_IN_LIST(t, list)                                                              \
    for (const h2p_term *t = (list)->term, *t##_end = t + (list)->count; t < t##_end; t++)
#define H2P_FOR_EACH_IN_LINE(t, lines, line)                                                       \
    for (const h2p_term *t = (lines)->term + (lines)->begin[line],                                 \
                        *t##_end = (lines)->term + (lines)->begin[(line) + 1];                     \
         t < t##_end; t++)

/* Rows that each come to zero. Each has a slack among the columns, with a factor of 1. */
typedef struct {
    int rows, columns;
    h2p_lines by_row, by_column;
    int *slack; /* [row] */
} h2p_matrix;

typedef struct {
    int low, high, next; /* two nodes, and the entry before with the same `low`, or -1 */
    double value;
} h2p_tie;

typedef struct {
    int *begin, *last; /* [node]: of the entries in which it is `high`; the last with it as `low` */
    h2p_tie *tie;
    double *inverse; /* [node]: of the diagonal. It is 0 for a node that is to be left out. */
} h2p_triangle;

typedef struct {
    const h2p_matrix *matrix;
    int nodes, most_nodes, most_ties;
    h2p_triangle lower, upper;
    int *column_at;            /* [node] */
    int *node_of;              /* [column]: -1 unless it is basic */
    int *row_at, *node_of_row; /* of the first nodes */

    double *work; /* [node]: zero between solves */
    uint64_t *marks;
    h2p_list spike, row_part; /* half-way results, from which an update is made */
    int *open_rows, *waiting; /* [column], while it is factored */
} h2p_basis;

void h2p_basis_lay_out(h2p_basis *b, int rows, int columns, int terms, h2p_arena *memory);

/* Factors the columns that have a node. One that depends on the others gives way to a slack. */
void h2p_basis_factor(h2p_basis *b, h2p_list *scratch);

/* Adds a multiple of a column to the right-hand side of the next solve, which gives the basic
 * columns' weights in it, by node. */
void h2p_basis_add(h2p_basis *b, int column, double factor);
void h2p_basis_solve(h2p_basis *b, h2p_list *by_node);

/* The rows' weights that give the basic columns these values, which are by node. */
void h2p_basis_solve_transposed(h2p_basis *b, const h2p_list *by_node, h2p_list *by_row);

/* After a solve for the new column, in which the node had the weight `pivot`, and a transposed one
 * for a 1 at the node. It needs `h2p_basis_has_room`. */
void h2p_basis_replace(h2p_basis *b, int node, int column, double pivot);
int h2p_basis_has_room(const h2p_basis *b);

static inline void h2p_mark(uint64_t *marks, int index)
{
    marks[(unsigned)index / 64] |= (uint64_t)1 << (unsigned)index % 64;
}

#endif
