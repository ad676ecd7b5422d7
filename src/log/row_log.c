#include "log/row_log.h"

void row_log_init(RowLog *log, uint64_t first_row) {
    *log = (RowLog){
        .positions.initial = first_row, .end = first_row, .first_block = first_row / BLOCK_ROWS};
}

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

bool row_log_publish(RowLog *log, Heap *heap, const Block *block, uint32_t count,
                     Timestamp timestamp, Timestamp floor) {
    const uint64_t row = row_log_end(log);
    Directory *const directory = directory_for(log, heap, row / BLOCK_ROWS);
    if (!directory) return false;
    _Atomic(const Block *) *const entry = &directory->blocks[row / BLOCK_ROWS - directory->first];
    /* Storing only a change leaves the cache line shared with the validators. */
    if (atomic_load_explicit(entry, memory_order_relaxed) != block)
        atomic_store_explicit(entry, block, memory_order_release);
    atomic_store_explicit(&log->end, row + count, memory_order_release);
    return step_function_add(&log->positions, heap, timestamp, row + count, floor);
}

void row_log_drop_block(RowLog *log) {
    const uint64_t next_row = ++log->first_block * BLOCK_ROWS;
    if (next_row <= row_log_end(log)) return;
    /* All rows are forgotten, so no reader is looking, and no range will span the gap. */
    step_function_raise_last(&log->positions, next_row);
    atomic_store_explicit(&log->end, next_row, memory_order_release);
}
