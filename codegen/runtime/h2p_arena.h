/* Hands out a workspace piece by piece, each aligned for double. With no base, it only measures. */
#ifndef H2P_ARENA_H
#define H2P_ARENA_H

#include <stddef.h>

typedef struct {
    char *base;
    size_t used;
} h2p_arena;

static inline void *h2p_take(h2p_arena *memory, size_t count, size_t size)
{
    void *piece = memory->base ? memory->base + memory->used : NULL;
    memory->used += (count * size + sizeof(double) - 1) / sizeof(double) * sizeof(double);
    return piece;
}

#define H2P_TAKE(memory, array, count)                                                             \
    ((array) = h2p_take(memory, (size_t)(count), sizeof *(array)))

#endif
