#include "base/arena.h"

enum {
    /* Chunks double from the first size to the last. The first is small, for there may be tens of
     * thousands of arenas; the one that is kept fits in L1. */
    MIN_CHUNK_BYTES = 1 << 10,
    MAX_KEPT_BYTES = 32 << 10,
    MAX_CHUNK_BYTES = 1 << 20,
};

struct ArenaChunk {
    ArenaChunk *older;
    size_t size;
    uint8_t data[];
};

static void use_chunk(Arena *arena, ArenaChunk *chunk) {
    arena->chunks = chunk;
    arena->free = chunk->data;
    arena->room = chunk->size;
    ASAN_POISON_MEMORY_REGION(chunk->data, chunk->size);
}

bool arena_grow(Arena *arena, size_t size) {
    const size_t doubled = arena->chunks ? 2 * arena->chunks->size : MIN_CHUNK_BYTES;
    size = max_u64(size, min_u64(doubled, MAX_CHUNK_BYTES));
    ArenaChunk *const chunk = pages_alloc(arena->pages, sizeof *chunk + size);
    if (!chunk) return false;
    *chunk = (ArenaChunk){arena->chunks, size};
    arena->bytes += size;
    use_chunk(arena, chunk);
    return true;
}

void arena_reset(Arena *arena) {
    ArenaChunk *kept = NULL;
    for (ArenaChunk *chunk = arena->chunks, *older; chunk; chunk = older) {
        older = chunk->older;
        if (!kept && chunk->size <= MAX_KEPT_BYTES)
            kept = chunk;
        else
            pages_free(arena->pages, chunk);
    }
    if (!kept) {
        *arena = (Arena){.pages = arena->pages};
        return;
    }
    kept->older = NULL;
    arena->bytes = kept->size;
    use_chunk(arena, kept);
}

void arena_free(Arena *arena) {
    arena_reset(arena);
    pages_release(arena->pages, arena->chunks);
    *arena = (Arena){.pages = arena->pages};
}
