/* Arena: objects that never move, and are all freed together. Zeroed, with Pages, is empty.
 * One thread at a time. Allocating is O(1), and so is a reset after modest use. */
#ifndef TXVAL_BASE_ARENA_H
#define TXVAL_BASE_ARENA_H

#include "base/pages.h"
#include "base/poison.h"

typedef struct ArenaChunk ArenaChunk;

typedef struct {
    uint8_t *free; /* this and the next are the room in the newest chunk */
    size_t room;
    ArenaChunk *chunks; /* newest first */
    size_t bytes;       /* in all of them */
    Pages *pages;
} Arena;

/* For arena_alloc, when there is too little room. */
bool arena_grow(Arena *arena, size_t size);

/* Aligned for 64-bit values, and not cleared. `size` is not 0. NULL if memory ran out. */
static inline void *arena_alloc(Arena *arena, size_t size) {
    size += -size % sizeof(uint64_t);
    if (arena->room < size && !arena_grow(arena, size)) return NULL;
    void *const memory = arena->free;
    arena->free += size;
    arena->room -= size;
    ASAN_UNPOISON_MEMORY_REGION(memory, size);
    return memory;
}

/* Frees every object. One small chunk is kept for the next use. */
void arena_reset(Arena *arena);
/* Frees that too, by pages_release. */
void arena_free(Arena *arena);

#endif
