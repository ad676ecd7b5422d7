/* KeyRuns: the live rows whose key was above every key before it, where the log put them.
 *
 * Such keys, the usual kind in a bulk load, arrive sorted and cannot replace a row. So they are not
 * copied or hashed. A run stands for up to 64 neighbouring rows of one block, and has a bit for
 * each that is live: half a byte a row. When the log forgets a block that has live rows, the block
 * is kept here. Once enough kept rows have died, the survivors of sparse blocks move to new ones.
 *
 * One thread at a time, which is the log's writer. Zeroed is empty. Adding is amortised O(1) a row,
 * and removing amortised O(width + log rows). A false return means that memory ran out; only
 * key_runs_keep and key_runs_free may follow it. */
#ifndef TXVAL_SOLVER_KEY_RUNS_H
#define TXVAL_SOLVER_KEY_RUNS_H

#include "log/block.h"

typedef struct {
    Block *block; /* NULL once it has been freed */
    uint64_t live;
    uint32_t first_row; /* in the block, of bit 0 */
} KeyRun;

typedef struct {
    uint64_t *first_keys; /* of each run; apart from the rest, to be searched in few cache lines */
    KeyRun *runs;
    size_t count;
    size_t capacity;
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

/* Keys to remove together: about as many cache misses as a core keeps in flight. */
enum { REMOVAL_GROUP = 32 };

typedef struct {
    KeyRuns *runs;
    uint64_t key;
    uint8_t *values; /* gets the row, as unaligned u64; may be NULL */
    bool was_live;   /* out */
} Removal;

/* Removes up to REMOVAL_GROUP keys, from any relations, as if one after another. */
void key_runs_remove(Removal *removals, uint32_t count);

#endif
