/* Resolver: the first half of applying transactions. It lists their changes, and carries out
 * those whose keys are not rising in the hash tables (see live_relation.h). The rest are left to
 * the Appender.
 *
 * One thread at a time adds to lists, and one runs each partition. Amortised O(width) per row. A
 * false return means that memory ran out; only resolver_free may follow it. */
#ifndef TXVAL_SOLVER_RESOLVER_H
#define TXVAL_SOLVER_RESOLVER_H

#include "base/rows.h"
#include "solver/changes.h"
#include "solver/live_relation.h"

typedef struct {
    Heap *heap;
    const Kernels *kernels;
    uint32_t partition_count;
    uint32_t relation_count;
    LiveRelation **relations; /* each NULL until its first insert */
} Resolver;

/* resolver_free is due either way, and also accepts a zeroed Resolver. */
bool resolver_init(Resolver *resolver, Heap *heap, const Kernels *kernels, uint32_t relation_count,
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
