/* ChainIndex: for one column and a stretch of the log, the rows that may hold a given value.
 *
 * A table of heads gives the newest row for each hash, and each row links to the one before it with
 * the same hash, as in an LZ77 match finder. If the head is older than a range, no row in the range
 * has the value: one load, however long the range. Otherwise the chain lists the rows to check.
 *
 * Entries count from the index's own first row, so they cannot wrap; a full index is replaced.
 * One thread at a time may extend it, at O(1) a row, while any number read, inside an epoch. */
#ifndef TXVAL_ENGINE_CHAIN_INDEX_H
#define TXVAL_ENGINE_CHAIN_INDEX_H

#include "txval/engine/row_log.h"

/* Leaves room to double within 32-bit entries. */
#define MAX_INDEX_ROWS ((uint64_t)1 << 30)

/* An entry is 1 + the row's distance from `first`, or 0 for no row. */
typedef struct {
    uint64_t first;
    uint64_t limit;       /* `end` can grow to this */
    _Atomic uint64_t end; /* all rows from `first` to here are indexed */
    uint32_t column;
    uint32_t shift; /* from a hash to a head */
    uint32_t *links;
    _Atomic uint32_t heads[];
} ChainIndex;

/* The size of an index made for `rows` rows, at most MAX_INDEX_ROWS, with room to grow. */
size_t chain_index_bytes(uint64_t rows);
/* Indexes `rows`. NULL if memory ran out. Free it through the heap. */
ChainIndex *chain_index_create(Heap *heap, const RowLog *log, uint32_t column, RowRange rows);
/* Indexes the rows up to `end`, which is within the limit. */
void chain_index_extend(ChainIndex *index, const RowLog *log, uint64_t end);

static inline uint64_t chain_index_end(const ChainIndex *index) {
    return atomic_load_explicit(&index->end, memory_order_acquire);
}

/* A position in a chain is the row after the one to check, so the end of a chain is `first`.
 * The head covers at least the rows up to an `end` that was read before it. */
static inline uint64_t chain_head(const ChainIndex *index, uint64_t value) {
    return index->first + atomic_load_explicit(&index->heads[hash_u64(value) >> index->shift],
                                               memory_order_acquire);
}

static inline uint64_t chain_next(const ChainIndex *index, uint64_t position) {
    return index->first + index->links[position - index->first - 1];
}

#endif
