#include "h2p_riccati.h"

#include <math.h>
#include <string.h>

#include "h2p_bits.h"

/* A pivot is safe if no entry of L exceeds this (Duff and Reid, ACM TOMS 9, 1983). */
#define SAFE_GROWTH 1e4

#define GONE (-1) /* the slot of an unknown that was eliminated as a leaf */

/* Nearly all fronts fit one mask word. Inlining lets the compiler make a copy for that case. */
#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif

#define WORD(slot) (words == 1 ? 0 : (slot) >> 6)
#define BIT(slot) ((uint64_t)1 << ((slot) & 63))

INLINE double larger(double a, double b)
{
    return a > b ? a : b;
}

INLINE double *at(const h2p_riccati *r, int i, int j)
{
    return r->front + (i > j ? i * r->slots + j : j * r->slots + i);
}

/* The two masks after the rows': the slots that may be eliminated, and a scratch row. */
INLINE uint64_t *ready(const h2p_riccati *r, int words)
{
    return r->masks + r->slots * words;
}
INLINE uint64_t *joint(const h2p_riccati *r, int words)
{
    return ready(r, words) + words;
}

/* Appends a column of L, and returns where its entries begin. */
INLINE int add_pivot(h2p_riccati *r, int slot, int partner, int count, double inverse,
                     double inverse_partner)
{
    h2p_pivot *pivot = &r->pivots[r->pivot_count++];
    const int first = r->pivot_count > 1 ? pivot[-1].end : 0;
    *pivot = (h2p_pivot){r->unknown_in[slot], r->unknown_in[partner], first + count, inverse,
                         inverse_partner};
    return first;
}

/* The neighbours of an eliminated block become each other's. */
INLINE void fill_in(h2p_riccati *r, int slot, const uint64_t *block_row, int i, int j, int words)
{
    uint64_t *mask = r->masks + slot * words;
    for (int w = 0; w < words; w++)
        mask[w] |= block_row[w];
    mask[WORD(slot)] &= ~BIT(slot);
    mask[WORD(i)] &= ~BIT(i);
    mask[WORD(j)] &= ~BIT(j);
}

INLINE int eliminate_one(h2p_riccati *r, int i, double growth, int words)
{
    const uint64_t *mask = r->masks + i * words;
    const double diagonal = *at(r, i, i), limit = growth * fabs(diagonal);
    double *restrict column = r->columns;
    int *restrict neighbours = r->neighbours, count = 0;
    if (!(limit > 0))
        return 0;
    for (int w = 0; w < words; w++)
        for (uint64_t bits = mask[w]; bits; bits &= bits - 1, count++) {
            neighbours[count] = 64 * w + h2p_lowest_bit(bits);
            column[count] = *at(r, i, neighbours[count]);
            if (!(fabs(column[count]) <= limit))
                return 0;
        }

    const double inverse = 1 / diagonal;
    const int first = add_pivot(r, i, i, count, inverse, 0);
    r->negative_count += diagonal < 0;
    for (int a = 0; a < count; a++) {
        const int slot = neighbours[a];
        const double l = column[a] * inverse;
        double *row = r->front + slot * r->slots;
        for (int b = 0; b <= a; b++)
            row[neighbours[b]] -= l * column[b];
        r->l_unknown[first + a] = r->unknown_in[slot];
        r->l_value[first + a] = l;
        *at(r, i, slot) = 0;
        fill_in(r, slot, mask, i, i, words);
    }
    return 1;
}

INLINE int eliminate_two(h2p_riccati *r, int i, int j, double growth, int words)
{
    const double ii = *at(r, i, i), ij = *at(r, i, j), jj = *at(r, j, j);
    const double determinant = ii * jj - ij * ij;
    if (!(fabs(determinant) > 0.1 * ij * ij))
        return 0;

    uint64_t *mask = joint(r, words);
    for (int w = 0; w < words; w++)
        mask[w] = r->masks[i * words + w] | r->masks[j * words + w];
    mask[WORD(i)] &= ~BIT(i);
    mask[WORD(j)] &= ~BIT(j);
    double *restrict of_i = r->columns, *restrict of_j = of_i + r->slots, most_i = 0, most_j = 0;
    int *restrict neighbours = r->neighbours, count = 0;
    for (int w = 0; w < words; w++)
        for (uint64_t bits = mask[w]; bits; bits &= bits - 1, count++) {
            neighbours[count] = 64 * w + h2p_lowest_bit(bits);
            most_i = larger(most_i, fabs(of_i[count] = *at(r, i, neighbours[count])));
            most_j = larger(most_j, fabs(of_j[count] = *at(r, j, neighbours[count])));
        }
    const double limit = growth * fabs(determinant);
    if (!(fabs(jj) * most_i + fabs(ij) * most_j <= limit &&
          fabs(ij) * most_i + fabs(ii) * most_j <= limit))
        return 0;

    const double inverse = 1 / determinant;
    const double inverse_ii = jj * inverse, inverse_ij = -ij * inverse, inverse_jj = ii * inverse;
    const int first_i = add_pivot(r, i, j, count, inverse_ii, inverse_ij);
    const int first_j = add_pivot(r, j, i, count, inverse_jj, inverse_ij);
    r->negative_count += determinant < 0 ? 1 : ii < 0 ? 2 : 0;
    for (int a = 0; a < count; a++) {
        const int slot = neighbours[a];
        const double l_i = of_i[a] * inverse_ii + of_j[a] * inverse_ij;
        const double l_j = of_i[a] * inverse_ij + of_j[a] * inverse_jj;
        double *row = r->front + slot * r->slots;
        for (int b = 0; b <= a; b++)
            row[neighbours[b]] -= l_i * of_i[b] + l_j * of_j[b];
        r->l_unknown[first_i + a] = r->l_unknown[first_j + a] = r->unknown_in[slot];
        r->l_value[first_i + a] = l_i;
        r->l_value[first_j + a] = l_j;
        *at(r, i, slot) = *at(r, j, slot) = 0;
        fill_in(r, slot, mask, i, j, words);
    }
    *at(r, i, j) = 0;
    return 1;
}

/* The most strongly coupled slot that may be eliminated, or -1. */
INLINE int partner_of(const h2p_riccati *r, int i, int words)
{
    int partner = -1;
    double strongest = 0;
    for (int w = 0; w < words; w++)
        for (uint64_t bits = r->masks[i * words + w] & ready(r, words)[w]; bits; bits &= bits - 1) {
            const int j = 64 * w + h2p_lowest_bit(bits);
            if (fabs(*at(r, i, j)) > strongest)
                strongest = fabs(*at(r, i, partner = j));
        }
    return partner;
}

INLINE void vacate(h2p_riccati *r, int slot, int *vacancies, int words)
{
    ready(r, words)[WORD(slot)] &= ~BIT(slot);
    r->vacant[(*vacancies)++] = slot;
}

/* One round over the waiting slots. Returns how many still wait. */
INLINE int eliminate(h2p_riccati *r, int waiting, int *vacancies, double growth, int pairs,
                     int words)
{
    int left = 0;
    for (int w = 0; w < waiting; w++) {
        const int i = r->waiting[w];
        int j;
        if (!(ready(r, words)[WORD(i)] & BIT(i)))
            continue;
        if (eliminate_one(r, i, growth, words)) {
            vacate(r, i, vacancies, words);
        } else if (pairs && (j = partner_of(r, i, words)) >= 0 &&
                   eliminate_two(r, i, j, growth, words)) {
            vacate(r, i, vacancies, words);
            vacate(r, j, vacancies, words);
        } else {
            r->waiting[left++] = i;
        }
    }
    waiting = left; /* some of these may since have left as a partner */
    left = 0;
    for (int w = 0; w < waiting; w++)
        if (ready(r, words)[WORD(r->waiting[w])] & BIT(r->waiting[w]))
            r->waiting[left++] = r->waiting[w];
    return left;
}

void h2p_riccati_find_leaves(h2p_riccati *r, int unknowns, int entries)
{
    int *degree = r->slot_of;
    memset(degree, 0, sizeof(int) * (size_t)unknowns);
    for (int e = 0; e < entries; e++)
        degree[r->entries[e].row]++, degree[r->entries[e].column]++;
    r->leaf_count = 0;
    for (int e = 0; e < entries; e++)
        if (degree[r->entries[e].column] == 1)
            r->leaves[r->leaf_count++] = e;
}

/* A leaf with a safe pivot changes only its neighbour's diagonal. */
INLINE void eliminate_leaves(h2p_riccati *r)
{
    int count = 0;
    r->negative_count = 0;
    for (int leaf = 0; leaf < r->leaf_count; leaf++) {
        const h2p_entry entry = r->entries[r->leaves[leaf]];
        const double diagonal = r->diagonal[entry.column];
        const int is_safe = fabs(entry.value) < SAFE_GROWTH * fabs(diagonal);
        r->slot_of[entry.column] = is_safe ? GONE : 0;
        if (!is_safe)
            continue;
        const double inverse = 1 / diagonal, l = entry.value * inverse;
        r->diagonal[entry.row] -= l * entry.value;
        r->negative_count += diagonal < 0;
        r->l_unknown[count] = entry.row, r->l_value[count] = l;
        r->pivots[count] = (h2p_pivot){entry.column, entry.column, count + 1, inverse, 0};
        count++;
    }
    r->pivot_count = r->leaf_pivot_count = count;
}

INLINE int factor(h2p_riccati *r, int words)
{
    int vacancies = r->slots, waiting = 0;
    h2p_sweep next = {0, 0, 0};
    memset(r->front, 0, sizeof(double) * (size_t)(r->slots * r->slots));
    memset(ready(r, words), 0, sizeof(uint64_t) * (size_t)words);
    for (int slot = 0; slot < r->slots; slot++)
        r->vacant[slot] = r->slots - 1 - slot;
    eliminate_leaves(r);

    for (int stage = 0; stage < r->stages; stage++) {
        const h2p_sweep end = r->sweep[stage];
        for (; next.entering < end.entering; next.entering++) {
            const int unknown = r->entering[next.entering];
            if (r->slot_of[unknown] == GONE)
                continue;
            const int slot = r->slot_of[unknown] = r->vacant[--vacancies];
            r->unknown_in[slot] = unknown;
            *at(r, slot, slot) = r->diagonal[unknown];
            for (int w = 0; w < words; w++)
                r->masks[slot * words + w] = 0;
        }
        for (; next.entries < end.entries; next.entries++) {
            const h2p_entry *entry = &r->entries[next.entries];
            const int i = r->slot_of[entry->row], j = r->slot_of[entry->column];
            if (j == GONE)
                continue;
            *at(r, i, j) += entry->value;
            r->masks[i * words + WORD(j)] |= BIT(j);
            r->masks[j * words + WORD(i)] |= BIT(i);
        }
        for (; next.leaving < end.leaving; next.leaving++) {
            const int slot = r->slot_of[r->leaving[next.leaving]];
            if (slot == GONE)
                continue;
            r->waiting[waiting++] = slot;
            ready(r, words)[WORD(slot)] |= BIT(slot);
        }

        /* Single pivots go first, since they keep the front sparse. If too many unknowns find no
         * safe pivot, less safe ones will have to do. */
        const int allowed = stage == r->stages - 1 ? 0 : r->spare;
        double growth = SAFE_GROWTH;
        for (int pairs = 0; waiting; pairs = 1) {
            const int before = waiting;
            waiting = eliminate(r, waiting, &vacancies, growth, pairs, words);
            if (!pairs || waiting < before)
                continue;
            if (waiting <= allowed)
                break;
            if ((growth *= 1e3) > 1e30)
                return -1;
        }
    }
    return r->negative_count;
}

int h2p_riccati_factor(h2p_riccati *r)
{
    h2p_riccati local = *r; /* which no store through a pointer can change */
    const int negatives =
        r->slots <= 64 ? factor(&local, 1) : factor(&local, H2P_MASK_WORDS(r->slots));
    r->pivot_count = local.pivot_count, r->leaf_pivot_count = local.leaf_pivot_count;
    return negatives;
}

void h2p_riccati_solve(const h2p_riccati *r, double *rhs, double *solution)
{
    const int *unknown = r->l_unknown;
    const double *l = r->l_value;
    const int leaves = r->leaf_pivot_count;
    int e = leaves;
    for (int p = 0; p < leaves; p++)
        rhs[unknown[p]] -= l[p] * rhs[r->pivots[p].unknown];
    for (int p = leaves; p < r->pivot_count; p++) {
        const double value = rhs[r->pivots[p].unknown];
        for (const int end = r->pivots[p].end; e < end; e++)
            rhs[unknown[e]] -= l[e] * value;
    }
    for (int p = r->pivot_count - 1; p >= leaves; p--) {
        const h2p_pivot *pivot = &r->pivots[p];
        double value =
            pivot->inverse * rhs[pivot->unknown] + pivot->inverse_partner * rhs[pivot->partner];
        for (const int first = p ? pivot[-1].end : 0; e > first; e--)
            value -= l[e - 1] * solution[unknown[e - 1]];
        solution[pivot->unknown] = value;
    }
    for (int p = 0; p < leaves; p++) {
        const int leaf = r->pivots[p].unknown;
        solution[leaf] = r->pivots[p].inverse * rhs[leaf] - l[p] * solution[unknown[p]];
    }
}
