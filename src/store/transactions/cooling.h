/* Cooling: when rows freeze.
 *
 * A *pass* goes through the large tables as a deferred action, a slice at a time, and freezes rows
 * that have not changed since the pass before it began. One is due after two seconds, or sooner if
 * many rows have been inserted; and later if the last had many to look at. There are none while
 * nothing changes.
 *
 * A *modest* table, with no cold rows and less than GROWTH_BYTES, gets its two seconds all the
 * same. It may be about to be updated, and records that have thawed no longer lie end to end, which
 * costs `tpcc` an eighth.
 *
 * For the store's own transactions. A pass is O(tables + blocks + records). */
#ifndef TXVAL_STORE_TRANSACTIONS_COOLING_H
#define TXVAL_STORE_TRANSACTIONS_COOLING_H

#include "store/transactions/freezing.h"

/* Inserts of so many bytes of records make a pass due. Records then take up to twice as much, which
 * is about what the caches of a large CPU hold; beyond that, blocks are the quicker to read. */
enum { GROWTH_BYTES = 32 << 20 };

/* A way through all the tables. */
typedef struct {
    txval_table table; /* that it is in, or has done */
    Freezing freezing;
    Stamp quiet_until;        /* these two go into that, by the table */
    Stamp modest_quiet_until; /* 0 passes over modest tables */
    uint64_t small_bytes;     /* of the tables that it has spared so far */
    uint64_t modest_bytes;
} Compaction;

typedef struct {
    _Alignas(APART) Action pass;
    pthread_mutex_t lock;    /* guards this group */
    bool is_awake;           /* a pass is running, or the alarm is set for one */
    atomic_bool has_changes; /* this and the next are since the last pass began */
    uint64_t grown_bytes;
    uint64_t growth_limit;
    uint64_t owed_steps; /* so that a pass keeps ahead of inserts */

    pthread_mutex_t freezer; /* is held for a round */

    uint64_t passes;          /* from here on they are the running pass's */
    Stamp marks[HEAT_LEVELS]; /* the clock at the last pass whose number 2^i divides */
    Stamp older_marks[HEAT_LEVELS];
    Stamp timely_mark; /* the clock at the last pass that took modest tables, and its time */
    uint64_t timely_ms;
    bool is_for_growth;
    Compaction compaction;
} Cooling;

void cooling_init(Cooling *cooling);
/* For each generation of the undo log, and whatever else leaves rows to freeze or memory free. */
void cooling_note_changes(txval_db *db, uint64_t inserted_bytes);

/* Of the rows up to a stamp, which is not above the horizon's floor. */
Compaction compaction_start(Stamp quiet_until, FreezingAim aim);
/* Does a slice. OK, NOT_FOUND if it was through, or NO_MEMORY; with no message. */
txval_status compaction_step(Txn *txn, Compaction *compaction);

/* How many bytes of inserts are worth another. */
uint64_t compaction_growth_limit(const Compaction *compaction);

/* Gives the memory that is free back to the system. */
void cooling_trim(txval_db *db);

#endif
