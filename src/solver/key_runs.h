/* KeyRuns: the primary-key index for rows whose key is above every key before it.
 *
 * Such keys, the usual kind, arrive sorted and cannot replace a row. One entry for each 64 rows of
 * a block says which span of them went there. That is under half a byte a row, where a hash table
 * takes 16 bytes and a cache miss. An entry is only a hint: a row is found by its live bit and its
 * key, so nothing is removed when a row dies.
 *
 * Writer only. Zeroed is empty. Adding is amortised O(1), finding O(log rows). */
#ifndef TXVAL_SOLVER_KEY_RUNS_H
#define TXVAL_SOLVER_KEY_RUNS_H

#include "solver/block_table.h"

typedef struct {
    uint64_t first_key;
    uint64_t last_key;
    RowRef word;         /* the first of the 64 rows */
    uint32_t generation; /* of its slot, to tell when the entry is of no more use */
} KeyRun;

typedef struct {
    KeyRun *runs;
    uint64_t *fences; /* the first key of every few runs: small enough to stay in cache */
    size_t count;
    size_t capacity;
} KeyRuns;

void key_runs_free(KeyRuns *runs, Heap *heap);
/* Notes that keys from `first_key` to `last_key`, above all that were added before, are in the same
 * 64 rows as `row`. False if memory ran out. */
bool key_runs_add(KeyRuns *runs, const BlockTable *blocks, uint64_t first_key, uint64_t last_key,
                  RowRef row);
/* The first of the 64 rows among which `key` would be, or NO_ROW. For prefetching. */
RowRef key_runs_guess(const KeyRuns *runs, uint64_t key);
/* The live row that has `key`, if it was added here, or NO_ROW. */
RowRef key_runs_find(const KeyRuns *runs, const BlockTable *blocks, uint64_t key);

#endif
