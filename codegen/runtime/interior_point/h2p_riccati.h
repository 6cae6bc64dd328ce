/* Solves the symmetric, indefinite Newton system of a stage-wise problem by a Riccati recursion.
 *
 * The recursion is written as elimination in a small "front". Going from the last stage to the
 * first, a stage's unknowns enter the front, and those that no earlier stage touches are
 * eliminated. What stays behind is the Hessian of the cost to go. An unknown without a safe pivot
 * stays too, and that is how an equality on the state alone reaches the stage that can meet it.
 */
#ifndef H2P_RICCATI_H
#define H2P_RICCATI_H

#include <stdint.h>

#define H2P_MASK_WORDS(slots) (((slots) + 63) / 64)

/* An entry off the diagonal, and its mirror image. Repeated entries add up. */
typedef struct {
    int row, column;
    double value;
} h2p_entry;

/* Where one stage's part of each list of h2p_riccati ends. */
typedef struct {
    int entering, leaving, entries;
} h2p_sweep;

/* A column of L in L D L', and its row of the inverse of D, whose blocks are 1x1 or 2x2. */
typedef struct {
    int unknown, partner, end;
    double inverse, inverse_partner;
} h2p_pivot;

typedef struct {
    /* The matrix. The lists run from the last stage to the first. */
    int stages;
    h2p_sweep *sweep;
    int *entering, *leaving;
    h2p_entry *entries;
    double *diagonal;

    /* The entries whose column has no other. Most such unknowns need not enter the front. */
    int leaf_count, *leaves;

    /* The front: a lower triangle of slots x slots, with a bit for each non-zero of a row.
     * At most `spare` unknowns may stay longer than they were meant to. */
    int slots, spare;
    double *front, *columns; /* slots * slots, and 2 * slots */
    uint64_t *masks;         /* (slots + 2) * H2P_MASK_WORDS(slots) */
    int *slot_of, *unknown_in, *vacant, *waiting, *neighbours;

    /* The factors. */
    int pivot_count, negative_count, leaf_pivot_count;
    h2p_pivot *pivots;
    int *l_unknown;
    double *l_value;
} h2p_riccati;

/* Once the entries have their places, and before any factoring. */
void h2p_riccati_find_leaves(h2p_riccati *r, int unknowns, int entries);

/* The number of negative eigenvalues, or -1 if the matrix is singular or not finite. Spoils the
 * diagonal. */
int h2p_riccati_factor(h2p_riccati *r);

/* Solves with the last factors, and spoils the right-hand side. */
void h2p_riccati_solve(const h2p_riccati *r, double *rhs, double *solution);

#endif
