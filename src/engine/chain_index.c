#include "txval/engine/chain_index.h"

enum {
    /* Room to spare in a small index, so that it is not replaced every few rows. */
    SPARE_ROWS = 32,
    /* Up to this many rows, heads are cheap enough to double: fewer hashes then collide. */
    ROOMY_ROWS = 1 << 15,
};

static uint64_t capacity_for(uint64_t rows) {
    return 2 * rows + SPARE_ROWS;
}

static uint32_t heads_log2_for(uint64_t rows) {
    return bit_length(rows + SPARE_ROWS) - (rows > ROOMY_ROWS) + (rows <= ROOMY_ROWS);
}

size_t chain_index_bytes(uint64_t rows) {
    return sizeof(ChainIndex) +
           (((size_t)1 << heads_log2_for(rows)) + capacity_for(rows)) * sizeof(uint32_t);
}

ChainIndex *chain_index_create(Heap *heap, const RowLog *log, uint32_t column, RowRange rows) {
    const uint64_t count = rows.end - rows.begin;
    ChainIndex *const index = heap_alloc(heap, USE_INDEXES, chain_index_bytes(count));
    if (!index) return NULL;
    const uint32_t heads_log2 = heads_log2_for(count);
    index->first = rows.begin;
    index->limit = rows.begin + capacity_for(count);
    atomic_init(&index->end, rows.begin);
    index->column = column;
    index->shift = 64 - heads_log2;
    index->links = (void *)(index->heads + ((size_t)1 << heads_log2));
    memset((void *)index->heads, 0, sizeof index->heads[0] << heads_log2);
    chain_index_extend(index, log, rows.end);
    return index;
}

void chain_index_extend(ChainIndex *index, const RowLog *log, uint64_t end) {
    uint32_t *const links = index->links;
    const uint32_t shift = index->shift;
    uint64_t row = chain_index_end(index);
    uint32_t entry = (uint32_t)(row - index->first);
    while (row < end) {
        const ColumnView column = block_column(row_log_block(log, row), index->column);
        const uint64_t stop = min_u64(end, (row / BLOCK_ROWS + 1) * BLOCK_ROWS);
        for (; row < stop; row++) {
            _Atomic uint32_t *const head =
                &index->heads[hash_u64(column_value(column, row % BLOCK_ROWS)) >> shift];
            links[entry++] = atomic_load_explicit(head, memory_order_relaxed);
            atomic_store_explicit(head, entry, memory_order_release);
        }
    }
    atomic_store_explicit(&index->end, row, memory_order_release);
}
