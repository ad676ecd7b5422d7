/* Statistics: the figures of a workload, counted from its events.
 *
 * One thread. O(1) per event and predicate. Its memory is three histograms and a counter for each
 * column of each relation that is queried. */
#ifndef TXVAL_WORKLOAD_STATISTICS_H
#define TXVAL_WORKLOAD_STATISTICS_H

#include "solver/replay.h"
#include "workload/histogram.h"

typedef struct {
    uint32_t width;
    uint64_t inserted;
    uint64_t deleted; /* keys named, present or not */
    uint64_t live;    /* at the end */
    uint64_t queries;
    uint64_t *tests; /* predicates on each column; NULL until there is one */
} RelationStatistics;

typedef struct {
    Form form;
    uint64_t message_bytes;
    uint64_t transaction_bytes;
    uint32_t relation_count;
    RelationStatistics *relations;
    uint32_t min_width;
    uint32_t max_width;
    uint64_t first_transaction;
    uint64_t last_transaction;
    uint64_t inserted;
    uint64_t deleted;
    uint64_t flushes;
    uint64_t forgets;
    uint64_t conflicts;
    uint64_t queries;
    uint64_t key_queries; /* with an equality on column 0 */
    uint64_t predicates;
    uint64_t operators[OPERATOR_COUNT];
    uint64_t open_rows; /* of the transaction under way */
    Histogram transaction_rows;
    Histogram validation_queries;
    Histogram range_ids;
} Statistics;

/* NULL if memory ran out. */
Statistics *statistics_create(void);
void statistics_destroy(Statistics *statistics);
/* Each event of a replay that solves, up to done. False if memory ran out. */
bool statistics_count(Statistics *statistics, const Replay *replay, const Event *event);
/* Writes up to `most` of the relation's columns, most tested first, and returns how many. */
uint32_t statistics_top_columns(const RelationStatistics *relation, uint32_t *columns,
                                uint32_t most);

#endif
