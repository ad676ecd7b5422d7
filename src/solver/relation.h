/* Relation: one table's live rows, log and indexes, and the steps that keep the three in line.
 *
 * The functions are for the writer; validators read `log` and use `advisor`. Each costs amortised
 * O(width + log rows) per row. A false return means that memory ran out: what was published stays
 * readable, but only relation_destroy may be called afterwards. */
#ifndef TXVAL_SOLVER_RELATION_H
#define TXVAL_SOLVER_RELATION_H

#include "base/buffer.h"
#include "search/advisor.h"
#include "solver/live_rows.h"

typedef struct {
    RowLog log;
    Advisor advisor;
    LiveRows live;
    Tail tail; /* the log's newest block */
} Relation;

/* What the writer brings to every relation. */
typedef struct {
    IndexBudget budget;
    RowScratch scratch;
    Timestamp floor; /* no validation, waiting or yet to come, looks before this */
    Fifo sealed;     /* the logs' full blocks, oldest first, so that forgetting visits no others */
} Workshop;

/* NULL if memory ran out. */
Relation *relation_create(Workshop *workshop, RelationSummary *summary, uint64_t first_row);
void relation_destroy(Relation *relation);
bool relation_insert(Relation *relation, Workshop *workshop, Timestamp timestamp, Rows rows);
/* `keys` are rows of one value. */
bool relation_delete(Relation *relation, Workshop *workshop, Timestamp timestamp, Rows keys);
/* Raises the floor, and lets go of every full block below it. */
bool workshop_raise_floor(Workshop *workshop, Timestamp floor);

#endif
