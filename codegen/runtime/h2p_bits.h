/* The places of the lowest and the highest bit that are set. There must be one. */
#ifndef H2P_BITS_H
#define H2P_BITS_H

#include <stdint.h>

#ifdef __GNUC__
#define h2p_lowest_bit __builtin_ctzll
#define h2p_highest_bit(bits) (63 ^ __builtin_clzll(bits))
#else
static inline int h2p_lowest_bit(uint64_t bits)
{
    int index = 0;
    while (!(bits >> index & 1))
        index++;
    return index;
}

static inline int h2p_highest_bit(uint64_t bits)
{
    int index = 63;
    while (!(bits >> index & 1))
        index--;
    return index;
}
#endif

#endif
