/* The dual simplex method, for a stage-wise problem that is linear. After a change of bounds it
 * goes on from the last basis, in a few pivots. */
#ifndef H2P_SIMPLEX_H
#define H2P_SIMPLEX_H

#include "h2p_basis.h"

#define H2P_FAR 1e6 /* stands in for no bound, so that any basis is dual feasible */
#define H2P_FEASIBLE 1e-9

typedef struct {
    double value, lower, upper, reduced_cost;
    double side;   /* 1 at its lower bound, -1 at its upper, and 0 if it is basic or fixed */
    double weight; /* of a basic one: about the square of the length of its dual edge */
    double in_row; /* its factor in the pivot row, while that is summed */
    double cost;
} h2p_column;

/* A column that could enter the basis. */
typedef struct {
    int column;
    double size, slack; /* of its factor in the pivot row, and of its reduced cost */
} h2p_candidate;

typedef struct {
    const h2p_problem *problem;
    h2p_stage total, *stages;
    h2p_scratch scratch;

    /* A fixed variable has no column, and a state that copies a variable shares its column. */
    int *column_of, *row_of; /* [variable], [value]; or -1 */
    double *lower, *upper;   /* [variable]: with those of its copies */
    double *origin;          /* [variable]: 0, unless it is fixed */
    double *values, *slopes; /* of the stages, at the origin */
    double *row_scale;       /* [value] */
    int *terms_in;           /* [value] */

    h2p_matrix matrix;
    int all_rows, all_columns;
    h2p_basis basis;
    h2p_column *column;
    double fixed_cost, objective;
    int factored_at;    /* how many nodes the basis had then */
    uint64_t *suspects; /* [column]: all that are past a bound, and maybe more */
    h2p_list by_node, by_row, pivot_row;
    int *touched; /* the columns in the pivot row. One whose sum passes zero comes twice. */
    h2p_candidate *candidate;
} h2p_simplex;

/* h2p_simplex_problem.c: from the stages to one sparse problem, and back. */

void h2p_simplex_lay_out(h2p_simplex *s, const h2p_problem *problem, h2p_arena *memory);

/* `limits` are lower, upper, constraint_lower and constraint_upper. */
h2p_status h2p_simplex_pose(h2p_simplex *s, const double *limits, const double *parameters);

/* Narrows a variable's own bounds. Returns whether anything is left between them. */
int h2p_simplex_narrow(h2p_simplex *s, int variable, double lower, double upper);

static inline double h2p_simplex_value(const h2p_simplex *s, int variable)
{
    const int j = s->column_of[variable];
    return j < 0 ? s->origin[variable] : s->column[j].value;
}

/* As a back end writes them. */
void h2p_simplex_write_outputs(h2p_simplex *s, double *outputs);

/* h2p_simplex.c: the iteration. */

/* Takes more of the rows into the matrix. The first solve goes through the stages in this way, so
 * that a pivot need not follow each state to the end (Aronson, Morton and Thompson, 1985). */
void h2p_simplex_grow(h2p_simplex *s);

void h2p_simplex_set_bounds(h2p_simplex *s, int column, double lower, double upper);

/* The objective only rises, so at `cutoff` it stops, as if the problem were infeasible. */
h2p_status h2p_simplex_solve(h2p_simplex *s, double cutoff, double give_up_at_s);

/* Whether the solution leans on no bound that only stands in for none. */
int h2p_simplex_is_bounded(const h2p_simplex *s);

/* At least how much the objective rises if a variable must fall, or rise, by these amounts. */
void h2p_simplex_penalties(h2p_simplex *s, int variable, const double moves[2], double rises[2]);

#endif
