/* History: the changed rows of a set of relations, with whatever indexes their queries have earned.
 *
 * It is the whole of the validator's state, and knows nothing of keys, transactions or messages.
 * A front end uses it in three ways:
 *
 *     history_append   adds rows, with the time of their change
 *     validator_run    asks whether any row in a window of time matches (validator.h)
 *     history_forget   lets go of the rows before some time
 *
 * One thread at a time is the writer, and calls the functions here. Any number of validators read
 * beside it, each inside an epoch of the heap, on windows whose rows were all appended before.
 * Appending is amortised O(width) per row, and forgetting O(1) per block. */
#ifndef TXVAL_SEARCH_HISTORY_H
#define TXVAL_SEARCH_HISTORY_H

#include "base/buffer.h"
#include "search/hash_advisor.h"
#include "search/kd_advisor.h"
#include "search/validation.h"

typedef struct {
    RowLog log;
    RowFilter filter; /* for the writer to set, before any validation */
    _Alignas(CACHE_LINE)
        HashAdvisor hash_advisor; /* every probe reads it, so not beside the tail */
    KdAdvisor kd_advisor;
} RelationHistory;

/* For a front end that keeps using some rows where the log put them. It gets each block that leaves
 * the log, and must free it through the heap. */
typedef struct {
    void (*take)(void *context, uint32_t relation, Block *block);
    void *context;
} BlockSink;

typedef struct {
    Heap *heap;
    const Kernels *kernels;
    uint32_t relation_count;
    uint32_t max_width;
    RelationSummary *summaries;  /* by relation */
    RelationHistory **relations; /* each NULL until its first row */
    BlockSink sink;              /* optional */
    IndexBudget budget;
    Timestamp floor;  /* no validation, running or yet to come, looks before this */
    Fifo full_blocks; /* oldest first, so that forgetting visits no others */
} History;

/* Widths are from 1 to MAX_COLUMNS. O(count). False if memory ran out; history_free is due either
 * way, and also accepts a zeroed History. */
bool history_init(History *history, Heap *heap, const Kernels *kernels, const uint32_t *widths,
                  uint32_t count);
void history_free(History *history);

/* Makes the relation's log if it has none yet. NULL if memory ran out. */
RelationHistory *history_relation(History *history, uint32_t relation);
/* Appends rows, at least one, which get consecutive numbers. Each has a time, which is not below
 * that of any earlier row, or the floor. False if memory ran out; the earlier rows can then still
 * be read, but no more may be appended. */
bool history_append(History *history, uint32_t relation, RowList rows, const Timestamp *times);
/* Raises the floor, once no window that starts before it is in use. */
void history_forget(History *history, Timestamp floor);

#endif
