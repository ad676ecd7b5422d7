/* HashIndex: for one column and a stretch of the log, the rows that may hold a given value.
 *
 * A table of heads gives the newest row for each hash, and each row links to the one before it with
 * the same hash, as in an LZ77 match finder. The bits of a head or link that the row number does
 * not need are a Bloom filter of the values in the rest of that chain. If the head is older than a
 * range, or its filter lacks the value, no row in the range has it: one load, however long the
 * range. Otherwise the chain lists the rows to check.
 *
 * Rows are counted from the index's own first, so they cannot wrap; a full index is replaced.
 * One thread at a time may extend it, at O(1) a row, while any number read, inside an epoch. */
#ifndef TXVAL_SEARCH_HASH_INDEX_H
#define TXVAL_SEARCH_HASH_INDEX_H

#include "log/row_log.h"

/* Leaves room to grow, and a filter of two bits, within 32-bit links. */
#define MAX_INDEX_ROWS ((uint64_t)1 << 28)

/* (1 + the row's distance from `first`) << filter_bits | filter, or 0 for no row. */
typedef uint32_t Link;

typedef struct {
    uint64_t first;
    Timestamp first_time; /* every row from this time on is at `first` or after it */
    uint64_t limit;       /* `end` can grow to this */
    _Atomic uint64_t end; /* all rows from `first` to here are indexed */
    uint32_t column;
    HashShape shape;
    Link *links;
    _Atomic Link heads[];
} HashIndex;

/* The size of an index made for `rows` rows, at most MAX_INDEX_ROWS, with room to grow. */
size_t hash_index_bytes(uint64_t rows);
/* Indexes `rows`, which were all logged at `floor` or later. NULL if memory ran out. Free it
 * through the heap. */
HashIndex *hash_index_create(Heap *heap, const RowLog *log, uint32_t column, RowRange rows,
                             Timestamp floor);
/* Indexes the rows up to `end`, which is within the limit. */
void hash_index_extend(HashIndex *index, const RowLog *log, uint64_t end);

static inline uint64_t hash_index_end(const HashIndex *index) {
    return atomic_load_explicit(&index->end, memory_order_acquire);
}

/* A place in the chain of one value. */
typedef struct {
    const HashIndex *index;
    Link link;
    uint32_t tag;
} Chain;

/* Covers at least the rows up to an `end` that was read before this call. */
static inline Chain chain_start(const HashIndex *index, uint64_t value) {
    const ChainKey key = chain_key(index->shape, value);
    return (Chain){index, atomic_load_explicit(&index->heads[key.head], memory_order_acquire),
                   key.tag};
}

/* The row after the one to check next. At the end of the chain, the index's first row. */
static inline uint64_t chain_position(Chain chain) {
    const bool may_hold = (chain.link & chain.tag) == chain.tag;
    return chain.index->first + (may_hold ? chain.link >> chain.index->shape.filter_bits : 0);
}

/* The link to take next, for a chain that is not at its end. */
static inline const Link *chain_next(Chain chain) {
    return &chain.index->links[(chain.link >> chain.index->shape.filter_bits) - 1];
}

#endif
