/* LiveRows: the current row of each primary key in one relation.
 *
 * It owns the block table, finds rows through KeyRuns (rising keys) and a KeyTable (all others),
 * and moves the survivors out of forgotten blocks that are mostly dead, so that those can be freed.
 *
 * Writer only. Amortised O(width + log rows) per row. A false return means that memory ran out;
 * only live_rows_free may follow it. */
#ifndef TXVAL_SOLVER_LIVE_ROWS_H
#define TXVAL_SOLVER_LIVE_ROWS_H

#include "log/block_writer.h"
#include "solver/key_runs.h"
#include "solver/key_table.h"

typedef struct {
    BlockTable blocks;
    KeyRuns runs;
    KeyTable table;
    uint64_t top_key;      /* the highest that was ever added, or 0 */
    BlockWriter survivors; /* where the rows of sparse blocks go */
} LiveRows;

/* Space for a few whole rows, lent by the caller. */
typedef struct {
    uint64_t *values;
    uint32_t capacity; /* in values; at least the width */
} RowScratch;

LiveRows live_rows_make(Heap *heap, uint32_t width);
void live_rows_free(LiveRows *live);
/* Makes `rows`, which were the last to be appended by `writer`, live, each in place of any row with
 * the same key. */
bool live_rows_add(LiveRows *live, const BlockWriter *writer, Rows rows);
/* Removes the rows that have some of the first `keys`, and takes those keys off the list. Returns
 * the removed rows, which are in `scratch`. */
Rows live_rows_take(LiveRows *live, Rows *keys, RowScratch scratch);
/* Frees every sparse block. */
bool live_rows_compact(LiveRows *live, RowScratch scratch);

/* Keys to prefetch together: about as many cache misses as a core keeps in flight. */
enum { KEY_GROUP = 32 };

typedef struct {
    const LiveRows *live;
    uint64_t key;
} LiveKey;

/* Fetches what live_rows_take will read for up to KEY_GROUP keys. */
void live_rows_prefetch(const LiveKey *keys, uint32_t count);

#endif
