/* Oracle: the meaning of the protocol, written as plainly as possible: it keeps every changed row
 * and tries each in turn. It gives generated workloads their answers and is what the tests hold the
 * engine to, so it shares no matching code with the engine, and the solver never calls it.
 *
 * Running out of memory is sticky, and shows in oracle_has_failed. One thread at a time.
 * O(width) per changed row; a query is O(rows in range * predicates). */
#ifndef TXVAL_WORKLOAD_ORACLE_H
#define TXVAL_WORKLOAD_ORACLE_H

#include "base/query.h"

typedef struct Oracle Oracle;

/* Positions in a relation's history, good until the next forget. */
typedef struct {
    size_t begin;
    size_t end;
} HistoryRange;

/* NULL if memory ran out. */
Oracle *oracle_create(const uint32_t *widths, uint32_t count);
void oracle_destroy(Oracle *oracle);
bool oracle_has_failed(const Oracle *oracle);

void oracle_insert(Oracle *oracle, uint64_t transaction, uint32_t relation, const uint64_t *row);
void oracle_delete(Oracle *oracle, uint64_t transaction, uint32_t relation, uint64_t key);
/* O(relations). */
void oracle_forget(Oracle *oracle, uint64_t transaction);

/* The rows that the transactions from `from` to `to` changed. */
HistoryRange oracle_history(const Oracle *oracle, uint32_t relation, uint64_t from, uint64_t to);
bool oracle_matches(const Oracle *oracle, uint32_t relation, HistoryRange history,
                    const Predicate *predicates, uint32_t count);

/* For drawing realistic keys and constants. */
uint64_t oracle_changed_value(const Oracle *oracle, uint32_t relation, size_t position,
                              uint32_t column);
size_t oracle_key_count(const Oracle *oracle, uint32_t relation);
/* The latest row of the index-th key ever inserted, whether or not it is still live. */
const uint64_t *oracle_row(const Oracle *oracle, uint32_t relation, size_t index);

#endif
