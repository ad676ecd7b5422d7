#include "search/hash_index.h"

enum {
    /* Room for this many times the first rows. More rebuilds less often, but measured no faster. */
    GROWTH = 3,
    /* When full. With more heads fewer chains collide, but the heads fall out of the cache. */
    ROWS_PER_HEAD = 4,
    /* Room to spare in a small index, so that it is not replaced every few rows. */
    SPARE_ROWS = 48,
    /* Rows hashed at a time. It divides a block. */
    GROUP_ROWS = 128,
};

static uint32_t capacity_for(uint64_t rows) {
    return (uint32_t)(GROWTH * rows + SPARE_ROWS);
}

size_t hash_index_bytes(uint64_t rows) {
    const size_t capacity = capacity_for(rows);
    return sizeof(HashIndex) + (capacity / ROWS_PER_HEAD + capacity) * sizeof(Link);
}

HashIndex *hash_index_create(Heap *heap, const RowLog *log, uint32_t column, RowRange rows,
                             Timestamp floor) {
    const uint32_t capacity = capacity_for(rows.end - rows.begin);
    HashIndex *const index = heap_alloc(heap, USE_INDEXES, hash_index_bytes(rows.end - rows.begin));
    if (!index) return NULL;
    index->first = rows.begin;
    index->first_time = row_log_since(log, floor).begin == rows.begin
                            ? floor
                            : step_function_inverse(&log->positions, rows.begin - 1) + 1;
    index->limit = rows.begin + capacity;
    atomic_init(&index->end, rows.begin);
    index->column = column;
    index->shape.head_count = capacity / ROWS_PER_HEAD;
    index->shape.filter_bits = 32 - bit_length(capacity + 1);
    index->links = (void *)(index->heads + index->shape.head_count);
    memset((void *)index->heads, 0, index->shape.head_count * sizeof(Link));
    hash_index_extend(index, log, rows.end);
    return index;
}

/* Hashes and prefetches a group of rows before it links any, so that their cache misses overlap. */
static void add_rows(HashIndex *index, const RowLog *log, uint64_t row, uint32_t count) {
    const uint32_t filter_bits = index->shape.filter_bits;
    uint64_t values[GROUP_ROWS];
    uint32_t heads[GROUP_ROWS];
    uint32_t tags[GROUP_ROWS];
    row_log_values(log, row, count, index->column, values);
    log->kernels->hash(heads, tags, values, count, &index->shape);
#pragma GCC unroll 4
    for (uint32_t i = 0; i < count; i++) __builtin_prefetch(&index->heads[heads[i]], 1);
    const Link one_row = 1U << filter_bits;
    Link position = (Link)(row - index->first) << filter_bits;
    Link *const links = index->links + (row - index->first);
#pragma GCC unroll 4
    for (uint32_t i = 0; i < count; i++) {
        _Atomic Link *const head = &index->heads[heads[i]];
        const Link older = atomic_load_explicit(head, memory_order_relaxed);
        links[i] = older;
        position += one_row;
        atomic_store_explicit(head, position | (older & (one_row - 1)) | tags[i],
                              memory_order_release);
    }
}

void hash_index_extend(HashIndex *index, const RowLog *log, uint64_t end) {
    uint64_t row = hash_index_end(index);
    while (row < end) {
        const uint32_t count = (uint32_t)min_u64(end - row, GROUP_ROWS - row % GROUP_ROWS);
        add_rows(index, log, row, count);
        row += count;
    }
    atomic_store_explicit(&index->end, row, memory_order_release);
}
