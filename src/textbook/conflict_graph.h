/* ConflictGraph: which transactions of a schedule must come before which. Two steps conflict if
 * they are of different transactions and the same item, and one is a write. Transactions that abort
 * have no edges.
 *
 * One thread; O(steps log steps + conflicts log conflicts). */
#ifndef TXVAL_TEXTBOOK_CONFLICT_GRAPH_H
#define TXVAL_TEXTBOOK_CONFLICT_GRAPH_H

#include "base/buffer.h"
#include "textbook/schedule.h"

/* They can be quadratic in the steps, and nobody reads more. */
enum { MAX_CONFLICTS = 1 << 22 };

/* The first on one item that puts one transaction before another. */
typedef struct {
    uint32_t from; /* these two are transactions, and the next two are their steps */
    uint32_t to;
    uint32_t earlier;
    uint32_t later;
} Conflict;

/* Zeroed is empty. */
typedef struct {
    Buffer conflicts; /* by their transactions, and then by their later steps */
    uint32_t *first;  /* conflict from each transaction, and then their count */
    uint32_t txn_count;
} ConflictGraph;

/* A free is due either way. */
bool conflict_graph_build(ConflictGraph *graph, const Schedule *schedule, Error *error);
void conflict_graph_free(ConflictGraph *graph);

static inline const Conflict *conflict_at(const ConflictGraph *graph, uint32_t position) {
    return (const Conflict *)(const void *)graph->conflicts.data + position;
}

/* The position after the conflicts that make one edge with this one, which is the first of them. */
uint32_t conflict_graph_edge_end(const ConflictGraph *graph, uint32_t position);

#endif
