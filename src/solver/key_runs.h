/* KeyRuns: the live rows whose key was above every key before it, where the log put them.
 *
 * Such keys, the usual kind in a bulk load, arrive sorted and cannot replace a row. So they are not
 * copied or hashed. A run stands for up to 64 neighbouring rows of one block, and has a bit for
 * each that is live: half a byte a row. When the log forgets a block that has live rows, the block
 * is kept here. Once enough kept rows have died, the survivors of sparse blocks move to new ones.
 *
 * Finding a row takes a cache miss for each column, so key_runs_find is for any thread, inside an
 * epoch of the heap. The rest is for the log's writer. Zeroed, with kernels, is empty. Adding is
 * amortised O(1) a row, and removing amortised O(width + log rows). A false return means that
 * memory ran out; only key_runs_keep and key_runs_free may follow it. */
#ifndef TXVAL_SOLVER_KEY_RUNS_H
#define TXVAL_SOLVER_KEY_RUNS_H

#include "log/block.h"

typedef struct {
    _Atomic(Block *) block; /* NULL once it has been freed */
    _Atomic uint64_t live;  /* bits are cleared, but never set again */
    uint32_t first_row;     /* in the block, of bit 0 */
} KeyRun;

/* It is replaced when it is full or compacted. */
typedef struct {
    size_t capacity;
    _Atomic size_t stable_count; /* the first runs, whose blocks will get no more rows */
    KeyRun *runs;
    uint64_t first_keys[]; /* of each run; apart from the rest, to be searched in few cache lines */
} RunArray;

typedef struct {
    _Atomic(RunArray *) array;
    const Kernels *kernels;
    size_t count;
    size_t kept_count; /* the first runs, whose blocks the log has handed over */
    uint64_t last_key;
    uint64_t live_rows;
    uint64_t garbage; /* about how many rows' worth has been wasted since the last compaction */
} KeyRuns;

void key_runs_free(KeyRuns *runs, Heap *heap);
/* Adds `count` rows of the log's block from `row` on. Their keys rise, from above the last. */
bool key_runs_add(KeyRuns *runs, Heap *heap, Block *block, uint32_t row, uint32_t count);
/* After the log has replaced its newest block by a copy. */
void key_runs_follow_copy(KeyRuns *runs, const Block *original, Block *copy);
/* Takes over the oldest block of the log, and frees it if it has no live row. */
void key_runs_keep(KeyRuns *runs, Heap *heap, Block *block);
/* Frees sparse blocks, if enough has been wasted to pay for that. */
bool key_runs_compact(KeyRuns *runs, Heap *heap);

/* Keys to find together: enough for their cache misses to overlap, few enough to stay in L1. */
enum { REMOVAL_GROUP = 32 };

typedef enum { KEY_NOT_SOUGHT, KEY_ABSENT, KEY_FOUND } Finding;

typedef struct {
    KeyRuns *runs;
    uint64_t key;
    uint8_t *values; /* gets the row, as unaligned u64; may be NULL */
    uint32_t origin; /* the caller's own */
    Finding finding;
    const RunArray *array; /* this and the rest say where it was found */
    KeyRun *run;
    uint64_t bit;
} Removal;

/* Both take up to REMOVAL_GROUP keys, of any relations, that start as KEY_NOT_SOUGHT. */

/* Does as much of the work of key_runs_remove as needs no change, ahead of it. */
void key_runs_find(Removal *removals, uint32_t count);
/* Removes the keys, as if one after another. One above the last key is left as KEY_NOT_SOUGHT,
 * since it may yet be added. */
void key_runs_remove(Removal *removals, uint32_t count);

/* ---- for key_runs.c and key_removal.c ---- */

static inline Block *run_block(const KeyRun *run) {
    return atomic_load_explicit(&run->block, memory_order_relaxed);
}

static inline uint64_t run_live(const KeyRun *run) {
    return atomic_load_explicit(&run->live, memory_order_relaxed);
}

static inline RunArray *run_array(const KeyRuns *runs) {
    return atomic_load_explicit(&runs->array, memory_order_acquire);
}

#endif
