/* Advisor: decides which columns of one relation get an index, and when its ranks are renewed.
 *
 * Nothing is built on speculation. After a scan, the validator credits a column with the time that
 * an index would have saved. When the credit reaches the price of building or catching up, that
 * validator does the work. So indexing never costs much more than the scans that it ends, an index
 * that nobody asks for costs no time, and the writer does none of it.
 *
 * Any reader of the log. Nobody waits: a validator that finds the advisor busy, or memory short,
 * just scans. */
#ifndef TXVAL_SEARCH_ADVISOR_H
#define TXVAL_SEARCH_ADVISOR_H

#include "kernels/kernels.h"
#include "search/hash_index.h"

typedef struct {
    _Atomic(HashIndex *) index;
    _Atomic uint32_t credit; /* in nanoseconds; an update lost to another thread does no harm */
    _Atomic uint32_t reach;  /* how many rows back the queries that earned it looked */
} ColumnAccount;

/* What all relations share. */
typedef struct {
    Heap *heap;
    _Atomic size_t logged_bytes; /* the remembered rows, as they arrived; sets the index budget */
} IndexBudget;

typedef struct {
    _Atomic(ColumnAccount *) accounts; /* one per column, from the first ranking on */
    const RowLog *log;
    RelationSummary *summary;
    IndexBudget *budget;
    _Atomic uint64_t rank_again_at; /* a row number */
    _Atomic uint32_t ranking_credit;
    atomic_bool busy; /* guards the rest, and the making and extending of indexes */
    uint8_t *ranks;
    uint32_t index_count;
} Advisor;

/* What one scan for an equality cost. */
typedef struct {
    uint32_t column;
    uint64_t rows;   /* scanned */
    uint64_t hits;   /* about how many of them had the value */
    uint64_t begin;  /* the first row of the query's range */
    Timestamp floor; /* of the query's window */
} ScanCost;

void advisor_init(Advisor *advisor, const RowLog *log, RelationSummary *summary,
                  IndexBudget *budget);
void advisor_free(Advisor *advisor);
/* Returns how many rows it indexed as a result. */
uint64_t advisor_charge(Advisor *advisor, ScanCost scan);
/* Extends the column's index if that is cheaper than one scan. Returns how many rows it added. */
uint64_t advisor_top_up(Advisor *advisor, uint32_t column, Timestamp floor);
/* For the writer: drops the indexes that hold only rows before `row`. */
void advisor_drop_before(Advisor *advisor, uint64_t row);

/* The column's index, or NULL. It may lag behind the log, and may not reach far enough back. */
static inline const HashIndex *advisor_index(const Advisor *advisor, uint32_t column) {
    const ColumnAccount *const accounts =
        atomic_load_explicit(&advisor->accounts, memory_order_acquire);
    return accounts ? atomic_load_explicit(&accounts[column].index, memory_order_acquire) : NULL;
}

#endif
