#include "log/row_log.h"

void row_log_free(RowLog *log, Heap *heap) {
    step_function_free(&log->positions, heap);
    heap_free(heap, atomic_load(&log->directory));
}

/* A directory that has an entry for block `number`, which is at most one past the newest. */
static Directory *directory_for(RowLog *log, Heap *heap, uint64_t number) {
    Directory *const old = atomic_load_explicit(&log->directory, memory_order_relaxed);
    if (old && number - old->first < old->capacity) return old;
    const uint64_t kept = old ? number - log->first_block : 0;
    const uint64_t capacity = 2 * (kept + 1);
    Directory *const directory = heap_alloc_zeroed(
        heap, USE_POSITIONS, sizeof *directory + capacity * sizeof directory->blocks[0]);
    if (!directory) return NULL;
    directory->first = log->first_block;
    directory->capacity = capacity;
    for (uint64_t i = 0; i < kept; i++)
        atomic_init(&directory->blocks[i], row_log_block(log, (log->first_block + i) * BLOCK_ROWS));
    atomic_store_explicit(&log->directory, directory, memory_order_release);
    heap_defer_free(heap, old);
    return directory;
}

/* For the tail, which has just been filled and ends before row `end`. */
static void fill_span_zones(const RowLog *log, uint64_t end) {
    Interval *const zones = block_span_zones(log->tail.block);
    for (uint32_t column = 0; column < log->tail.width; column++) {
        const ColumnView own = block_column(log->tail.block, column);
        zones[column] = (Interval){own.min, own.max};
    }
    for (uint64_t back = BLOCK_ROWS;
         back < row_log_span_rows(end) && end - back > log->first_block * BLOCK_ROWS; back *= 2) {
        const Interval *const earlier = block_span_zones(row_log_block(log, end - back - 1));
        for (uint32_t column = 0; column < log->tail.width; column++)
            zones[column] = interval_union(zones[column], earlier[column]);
    }
}

uint32_t row_log_append(RowLog *log, Heap *heap, RowList rows, const Timestamp *times,
                        Timestamp floor) {
    const uint64_t row = row_log_end(log);
    Directory *const directory = directory_for(log, heap, row / BLOCK_ROWS);
    Block *replaced;
    const uint32_t count = directory ? block_writer_append(&log->tail, heap, rows, &replaced) : 0;
    if (count == 0) return 0;
    if (log->tail.rows == BLOCK_ROWS) fill_span_zones(log, row + count);
    _Atomic(Block *) *const entry = &directory->blocks[row / BLOCK_ROWS - directory->first];
    /* Storing only a change leaves the cache line shared with the validators. */
    if (atomic_load_explicit(entry, memory_order_relaxed) != log->tail.block)
        atomic_store_explicit(entry, log->tail.block, memory_order_release);
    heap_defer_free(heap, replaced);
    atomic_store_explicit(&log->end, row + count, memory_order_release);
    return step_function_tally(&log->positions, heap, times, count, row, floor) ? count : 0;
}

Block *row_log_drop_block(RowLog *log) {
    if (log->first_block * BLOCK_ROWS == row_log_end(log)) return NULL;
    Block *const block = row_log_block(log, log->first_block * BLOCK_ROWS);
    const uint64_t next_row = ++log->first_block * BLOCK_ROWS;
    if (next_row < row_log_end(log)) return block;
    /* All rows are forgotten, so no reader is looking, and no range will span the gap. */
    block_writer_reset(&log->tail);
    step_function_raise_last(&log->positions, next_row);
    atomic_store_explicit(&log->end, next_row, memory_order_release);
    return block;
}
