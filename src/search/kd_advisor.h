/* KdAdvisor: decides which sets of columns of one relation get a KdIndex, and keeps those up.
 *
 * A scan is charged to the set of columns that it needed to rule its rows out, and so is any work
 * beyond a little in an index that exists. When the charges reach the price of an index, one is
 * built, or built again for the rows as they now are. So an index appears when queries call for it,
 * and is refined when its rows have outgrown it or moved, but never costs much more than the work
 * that it ends. New rows are added out of the time that the index has saved; one that saves nothing
 * falls behind, is dropped with its rows, and costs twice as much the next time.
 *
 * Any reader of the log. Nobody waits: a thread that finds an index busy, or memory short, scans.
 */
#ifndef TXVAL_SEARCH_KD_ADVISOR_H
#define TXVAL_SEARCH_KD_ADVISOR_H

#include "search/costs.h"
#include "search/kd_index.h"

enum {
    /* Sets that are followed at once: a bit each in a mask. A rarer one loses its place. */
    KD_ACCOUNTS = 32,
    /* Scanning fewer rows than this is about as fast as any search of a tree. */
    MIN_KD_ROWS = 4096,
};

typedef struct {
    _Alignas(CACHE_LINE) _Atomic uint64_t name; /* a hash of the set; 0 for none */
    Estimate charges;                           /* this and the next are in nanoseconds */
    Estimate savings;
    Estimate last_end;    /* the low bits of the log's end at the last charge */
    Estimate reach;       /* how many rows back the charged queries looked */
    Estimate failures;    /* indexes in a row that saved less than they cost */
    atomic_bool was_used; /* since memory was last short */
    atomic_bool is_busy;  /* guards the making, extending and dropping of its index */
} KdAccount;

typedef struct {
    _Atomic uint32_t indexed_slots;
    _Atomic(KdIndex *) indexes[KD_ACCOUNTS]; /* apart from the accounts, which change often */
    KdAccount accounts[KD_ACCOUNTS];
} KdAccounts;

typedef struct {
    _Atomic(KdAccounts *) table; /* NULL until the first charge */
    const RowLog *log;
    IndexBudget *budget;
} KdAdvisor;

/* Time spent for some queries, and where they looked. */
typedef struct {
    uint64_t ns;
    uint64_t begin;  /* the first row of a range */
    Timestamp floor; /* of its window */
} KdCharge;

void kd_advisor_free(KdAdvisor *advisor);
/* These two return how many rows were indexed as a result. */
uint64_t kd_advisor_charge(KdAdvisor *advisor, ColumnSet set, KdCharge charge);
/* Extends an index to the end of the rows that it is wanted for, if it has saved enough for that.
 */
uint64_t kd_advisor_catch_up(KdAdvisor *advisor, uint32_t slot, uint64_t end, Timestamp floor);
/* For the scans that an index spared, less all the time that was spent in it. */
void kd_advisor_credit(KdAdvisor *advisor, uint32_t slot, uint64_t spared_ns, uint64_t spent_ns);
/* Drops the indexes that have not been used since the last call, to make room for others. */
void kd_advisor_drop_unused(KdAdvisor *advisor);
/* For the writer: drops what the indexes have of the rows before `row`. */
void kd_advisor_drop_before(KdAdvisor *advisor, uint64_t row);

static inline KdAccounts *kd_advisor_table(const KdAdvisor *advisor) {
    return atomic_load_explicit(&advisor->table, memory_order_acquire);
}

/* A bit for each slot that had an index a moment ago. */
static inline uint32_t kd_advisor_slots(const KdAccounts *table) {
    return atomic_load_explicit(&table->indexed_slots, memory_order_relaxed);
}

/* It may be NULL, may lag behind the log, and may not reach far enough back. */
static inline KdIndex *kd_advisor_index(const KdAccounts *table, uint32_t slot) {
    return atomic_load_explicit(&table->indexes[slot], memory_order_acquire);
}

#endif
