/* Block: up to BLOCK_ROWS rows of one relation, column by column.
 *
 * Each column has a zone, the minimum and maximum of its values, and keeps only the low bytes of
 * each value: as few as can tell all the values in the zone apart. A cell does not depend on the
 * zone, so the zone may widen under a reader, and the block that is still being filled is as
 * compact as any. Only a zone that outgrows its cells forces a new copy of the block.
 *
 * One writer. Readers may use the rows that the log has published, inside an epoch of the heap.
 * Rows come and go as `width` unaligned u64 each. Costs are O(cells touched). */
#ifndef TXVAL_LOG_BLOCK_H
#define TXVAL_LOG_BLOCK_H

#include <stdbool.h>

#include "base/bytes.h"
#include "base/heap.h"
#include "base/prefetch.h"
#include "kernels/kernels.h"

enum {
    /* Larger blocks scan a little faster, and hold on to more dead rows where changes are rare. */
    BLOCK_ROWS_LOG2 = 10,
    BLOCK_ROWS = 1 << BLOCK_ROWS_LOG2,
};

typedef struct {
    _Atomic uint64_t min; /* only falls */
    _Atomic uint64_t max; /* only rises */
    uint32_t offset;      /* of the cells, from the start of the block */
    uint32_t size;        /* of a cell, in bytes */
} BlockColumn;

typedef struct {
    uint32_t width;
    uint32_t capacity; /* in rows */
    BlockColumn columns[];
} Block;

/* ---- writer; the constructors return NULL when memory runs out ---- */

/* An empty block of BLOCK_ROWS, with cells that would just hold the values of `model`. */
Block *block_like(Heap *heap, const Block *model);

typedef struct {
    uint32_t width;
    uint32_t capacity;
    uint32_t kept;  /* rows to copy from the old block */
    bool full_size; /* use 8-byte cells throughout */
    uint32_t front; /* bytes before it for the caller, whole lines; its allocation starts there */
} BlockShape;

/* A copy of `old`, which may be NULL, with `coming` appended to its kept rows. */
Block *block_reshape(Heap *heap, const Kernels *kernels, const Block *old, BlockShape shape,
                     RowList coming);

/* Stores rows from position `at` on. False if they need a larger capacity or larger cells. */
bool block_append(Block *block, const Kernels *kernels, uint32_t at, RowList rows);
void block_copy_row(const Block *block, uint32_t row, uint8_t *values);
void block_prefetch_zones(const Block *block, Prefetches *list);
/* For block_find_key. */
void block_prefetch_keys(const Block *block, uint32_t first, Prefetches *list);
void block_prefetch_row(const Block *block, uint32_t row, Prefetches *list);
/* The lowest bit i of `among` for which row `first` + i has `key`, or 0. */
uint64_t block_find_key(const Block *block, const Kernels *kernels, uint32_t first, uint64_t among,
                        uint64_t key);

/* A block of full capacity has room for a second set of zones, which its log fills in. */
static inline Interval *block_span_zones(Block *block) {
    return (void *)(block->columns + block->width);
}

/* ---- readers ---- */

/* A column with its zone as of now, which covers every published row. */
typedef struct {
    const uint8_t *cells;
    uint64_t min;
    uint64_t max;
    uint32_t size;
} ColumnView;

static inline ColumnView block_column(const Block *block, uint32_t column) {
    const BlockColumn *const c = &block->columns[column];
    return (ColumnView){(const uint8_t *)block + c->offset,
                        atomic_load_explicit(&c->min, memory_order_relaxed),
                        atomic_load_explicit(&c->max, memory_order_relaxed), c->size};
}

static ALWAYS_INLINE uint64_t column_value(ColumnView column, size_t row) {
    return cell_decode(load_cell(column.cells, row, column.size), column.size, column.min);
}

/* Of `count` rows from `row` on. */
static inline void column_values(ColumnView column, const Kernels *kernels, size_t row,
                                 size_t count, uint64_t *values) {
    kernels->cells[column.size].unpack(values, column.cells + row * column.size, count, column.min);
}

#endif
