/* RowLog: the validators' view of one relation: its changed rows, numbered in order of arrival.
 *
 * It maps timestamps to row numbers and row numbers to blocks, and owns no block. Row n is at
 * position n % BLOCK_ROWS of block n / BLOCK_ROWS.
 *
 * One writer. A reader, inside an epoch of the heap, may use the rows from its window's floor up to
 * row_log_end, once it knows that something was logged at or after the start of its window.
 * Amortised O(1) per call. */
#ifndef TXVAL_LOG_ROW_LOG_H
#define TXVAL_LOG_ROW_LOG_H

#include "log/block.h"
#include "solver/timeline.h"

typedef struct {
    uint64_t begin; /* empty unless begin < end */
    uint64_t end;
} RowRange;

typedef struct {
    uint64_t first; /* the number of blocks[0] */
    uint64_t capacity;
    _Atomic(const Block *) blocks[];
} Directory;

typedef struct {
    StepFunction positions; /* timestamp -> the row after those logged at it */
    _Atomic(Directory *) directory;
    _Atomic uint64_t end;
    uint64_t first_block; /* the writer's own: blocks before it are forgotten */
} RowLog;

/* ---- writer ---- */

/* `first_row` is a multiple of BLOCK_ROWS. */
void row_log_init(RowLog *log, uint64_t first_row);
void row_log_free(RowLog *log, Heap *heap);
/* Publishes `count` more rows, all in `block`, which takes the place of any earlier copy of it. No
 * reader's window starts before `floor`. False if memory ran out. */
bool row_log_publish(RowLog *log, Heap *heap, const Block *block, uint32_t count,
                     Timestamp timestamp, Timestamp floor);
/* Forgets the oldest block. If it is the last and not full, its unused numbers are skipped. */
void row_log_drop_block(RowLog *log);

/* ---- readers ---- */

static inline uint64_t row_log_end(const RowLog *log) {
    return atomic_load_explicit(&log->end, memory_order_acquire);
}

static inline RowRange row_log_range(const RowLog *log, Timestamp begin, Timestamp end) {
    return (RowRange){step_function_at(&log->positions, begin),
                      step_function_at(&log->positions, end)};
}

static inline const Block *row_log_block(const RowLog *log, uint64_t row) {
    const Directory *const directory = atomic_load_explicit(&log->directory, memory_order_acquire);
    return atomic_load_explicit(&directory->blocks[row / BLOCK_ROWS - directory->first],
                                memory_order_acquire);
}

static ALWAYS_INLINE uint64_t row_log_value(const RowLog *log, uint64_t row, uint32_t column) {
    return column_value(block_column(row_log_block(log, row), column), row % BLOCK_ROWS);
}

#endif
