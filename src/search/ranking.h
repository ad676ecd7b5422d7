/* Ranking: orders one relation's columns by how well an equality on each would lead a query.
 *
 * First comes the column that spreads its rows over most values, judged from a sample of the log.
 * Of two that are as good, the one that more of a sample of the queries ask about comes first, so
 * that few indexes serve them all. Ranks are renewed as the log grows, once queries have cost as
 * much as that takes. They only steer which predicate is tried first; no answer depends on them.
 *
 * Any reader of the log, and nobody waits. A renewal is O(width), and a sample O(predicates). */
#ifndef TXVAL_SEARCH_RANKING_H
#define TXVAL_SEARCH_RANKING_H

#include "log/row_log.h"
#include "search/costs.h"

/* Zeroed, with the first three, is ready. */
typedef struct {
    const RowLog *log;
    RelationSummary *summary; /* gets the ranks */
    Heap *heap;
    _Atomic(Estimate *) equalities; /* in the sampled queries, by column; NULL until first ranked */
    Estimate sampled;
    Estimate credit;
    _Atomic uint64_t renew_at; /* a row number */
    atomic_bool knows_demand;  /* a full sample of queries has gone into the ranks */
    atomic_bool is_busy;       /* guards `ranks` */
    uint8_t *ranks;
} Ranking;

void ranking_free(Ranking *ranking);
/* For a query that has been planned, and was picked with no regard to its lead. */
void ranking_sample(Ranking *ranking, Query query);
/* For `ns` of scanning or indexing, for a window with this floor. Returns whether there are ranks
 * yet. */
bool ranking_charge(Ranking *ranking, uint64_t ns, Timestamp floor);

#endif
