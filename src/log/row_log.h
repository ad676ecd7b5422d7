/* RowLog: the changed rows of one relation, in order of time.
 *
 * Rows are numbered as they arrive, and row n is at position n % BLOCK_ROWS of block
 * n / BLOCK_ROWS. Each has a timestamp, which the caller chooses and which never falls. The log
 * turns a span of time into a range of row numbers, and a row number into its block.
 *
 * One writer. A reader, inside an epoch of the heap, may use the rows from its window's floor up to
 * row_log_end, once it knows that something was logged at or after the start of its window.
 * Appending is amortised O(width) per row, and the rest is O(1). */
#ifndef TXVAL_LOG_ROW_LOG_H
#define TXVAL_LOG_ROW_LOG_H

#include "log/block_writer.h"
#include "log/step_function.h"

/* Below UINT64_MAX. */
typedef uint64_t Timestamp;

/* The span of time that a validation asks about. */
typedef struct {
    Timestamp begin; /* empty unless begin < end */
    Timestamp end;
    Timestamp floor; /* at most `begin`: rows from here on stay in the log while it is in use */
} Window;

typedef struct {
    uint64_t begin; /* empty unless begin < end */
    uint64_t end;
} RowRange;

typedef struct {
    uint64_t first; /* the number of blocks[0] */
    uint64_t capacity;
    _Atomic(Block *) blocks[];
} Directory;

typedef struct {
    StepFunction positions; /* timestamp -> the row after those logged at it */
    _Atomic(Directory *) directory;
    _Atomic uint64_t end;
    const Kernels *kernels;
    uint32_t width;
    uint64_t first_block; /* this and the rest are the writer's own; earlier blocks are dropped */
    BlockWriter tail;
} RowLog;

/* ---- writer ---- */

static inline RowLog row_log_make(uint32_t width, const Kernels *kernels) {
    return (RowLog){
        .kernels = kernels, .width = width, .tail = {.kernels = kernels, .width = width}};
}

/* After all its blocks have been dropped. */
void row_log_free(RowLog *log, Heap *heap);
/* Adds and publishes as many of `rows`, each with its time, as go into one block, which is then
 * `tail.block`. No reader's window starts before `floor`. Returns how many, or 0 if memory ran out.
 */
uint32_t row_log_append(RowLog *log, Heap *heap, RowList rows, const Timestamp *times,
                        Timestamp floor);
/* Takes out the oldest block, which no reader may need any more, and gives it to the caller. If it
 * is the last and is not full, its unused row numbers are skipped. NULL if there is none. */
Block *row_log_drop_block(RowLog *log);

/* ---- readers ---- */

static inline uint64_t row_log_end(const RowLog *log) {
    return atomic_load_explicit(&log->end, memory_order_acquire);
}

static inline RowRange row_log_range(const RowLog *log, Timestamp begin, Timestamp end) {
    return (RowRange){step_function_at(&log->positions, begin),
                      step_function_at_recent(&log->positions, end)};
}

static inline RowRange row_log_since(const RowLog *log, Timestamp time) {
    return (RowRange){step_function_at(&log->positions, time), row_log_end(log)};
}

/* A full block has span zones, which cover its own rows and those of some blocks before it, but for
 * any that were forgotten. As in a Fenwick tree, the span is the lowest set bit of the row after
 * the block, so any range of rows is covered by a few. */
static inline uint64_t row_log_span_rows(uint64_t block_end) {
    return block_end & -block_end;
}

static inline Block *row_log_block(const RowLog *log, uint64_t row) {
    const Directory *const directory = atomic_load_explicit(&log->directory, memory_order_acquire);
    return atomic_load_explicit(&directory->blocks[row / BLOCK_ROWS - directory->first],
                                memory_order_acquire);
}

/* As it is in the row's block. */
static ALWAYS_INLINE ColumnView row_log_column(const RowLog *log, uint64_t row, uint32_t column) {
    return block_column(row_log_block(log, row), column);
}

/* Of `count` rows from `row` on, which are all in one block. */
static inline void row_log_values(const RowLog *log, uint64_t row, uint32_t count, uint32_t column,
                                  uint64_t *values) {
    column_values(row_log_column(log, row, column), log->kernels, row % BLOCK_ROWS, count, values);
}

static ALWAYS_INLINE uint64_t row_log_value(const RowLog *log, uint64_t row, uint32_t column) {
    return column_value(row_log_column(log, row, column), row % BLOCK_ROWS);
}

#endif
