/* Resolver: the first half of applying transactions. It finds the old values of deleted rows, and
 * keeps the live rows, for all keys but the rising ones.
 *
 * A key that is above every earlier key of its relation is rising, and its row is left to the
 * Appender, which keeps it in the log's own blocks. Any other row is copied into a RowTable here.
 * There is a table for each partition of the keys. The partitions, the listing of changes and the
 * Appender share no state, so each can work on a batch of its own at the same time.
 *
 * One thread at a time adds to lists, and one runs each partition. Amortised O(width) per row. A
 * false return means that memory ran out; only resolver_free may follow it. */
#ifndef TXVAL_SOLVER_RESOLVER_H
#define TXVAL_SOLVER_RESOLVER_H

#include "base/rows.h"
#include "solver/changes.h"

typedef struct KeyedRelation KeyedRelation;

typedef struct {
    Heap *heap;
    uint32_t partition_count;
    uint32_t relation_count;
    KeyedRelation **relations; /* each NULL until its first insert */
} Resolver;

/* resolver_free is due either way, and also accepts a zeroed Resolver. */
bool resolver_init(Resolver *resolver, Heap *heap, uint32_t relation_count,
                   uint32_t partition_count);
void resolver_free(Resolver *resolver);

/* These two only add to the list. The first takes keys off `keys` until the list is full. */
bool resolver_add_deletes(Resolver *resolver, ChangeList *list, uint32_t relation, Timestamp time,
                          Rows *keys);
bool resolver_add_inserts(Resolver *resolver, ChangeList *list, uint32_t relation, uint32_t width,
                          Timestamp time, Rows rows);
/* Carries out the list's changes in one partition. After all have, the list goes to the Appender.
 */
bool resolver_run(const Resolver *resolver, ChangeList *list, uint32_t partition);

uint64_t resolver_live_rows(const Resolver *resolver, uint32_t relation);

#endif
