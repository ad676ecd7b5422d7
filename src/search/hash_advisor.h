/* HashAdvisor: decides which columns of one relation get a HashIndex.
 *
 * Nothing is built on speculation. After a scan, the validator credits a column with the time that
 * an index would have saved, and when a query brings an index up to date, with the scan that it is
 * spared. When the credit reaches the price of building or catching up, that validator does the
 * work. So indexing never costs much more than the scans that it ends, an index that nobody asks
 * for costs no time, and the writer does none of it. An index of a column with few values is
 * dropped when it is full, and has to be earned again.
 *
 * Any reader of the log. Nobody waits: a validator that finds an index busy, or memory short, just
 * scans. */
#ifndef TXVAL_SEARCH_HASH_ADVISOR_H
#define TXVAL_SEARCH_HASH_ADVISOR_H

#include "search/costs.h"
#include "search/hash_index.h"
#include "search/ranking.h"

typedef struct {
    Estimate credit;     /* in nanoseconds */
    Estimate reach;      /* how many rows back the queries that earned it looked */
    atomic_bool is_busy; /* guards the making, extending and dropping of the column's index */
} ColumnAccount;

typedef struct {
    /* Both by column, from the first ranking on. They are apart because accounts change often. */
    _Atomic(_Atomic(HashIndex *) *) indexes;
    ColumnAccount *accounts;
    const RowLog *log;
    IndexBudget *budget;
    uint32_t width;
    _Atomic uint32_t index_count;
    atomic_bool is_opening; /* guards the making of the first two */
    Ranking ranking;
} HashAdvisor;

/* What one scan for an equality cost. */
typedef struct {
    uint32_t column;
    uint64_t scan_ns;
    uint64_t walk_ns; /* what an index would have taken instead */
    uint64_t begin;   /* the first row of the query's range */
    Timestamp floor;  /* of the query's window */
} ScanCost;

void hash_advisor_init(HashAdvisor *advisor, const RowLog *log, RelationSummary *summary,
                       IndexBudget *budget);
void hash_advisor_free(HashAdvisor *advisor);
/* These two return how many rows were indexed as a result. */
uint64_t hash_advisor_charge(HashAdvisor *advisor, ScanCost scan);
/* For a query that would use the column's index, but that it lags behind the log. */
uint64_t hash_advisor_catch_up(HashAdvisor *advisor, uint32_t column, Window window);
/* For the writer: drops the indexes that hold only rows before `row`. */
void hash_advisor_drop_before(HashAdvisor *advisor, uint64_t row);

/* The column's index, or NULL. It may lag behind the log, and may not reach far enough back. */
static inline const HashIndex *hash_advisor_index(const HashAdvisor *advisor, uint32_t column) {
    static const _Atomic(HashIndex *) NONE;
    _Atomic(HashIndex *) *const indexes =
        atomic_load_explicit(&advisor->indexes, memory_order_acquire);
    return atomic_load_explicit(indexes ? &indexes[column] : (_Atomic(HashIndex *) *)&NONE,
                                memory_order_acquire);
}

#endif
