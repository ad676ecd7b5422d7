/* Txn: the state of one transaction, in an object that is used again and again and lives as long as
 * its database. A handle names the object and a serial number, so a stale one is recognised.
 *
 * One thread at a time, but for the members that say otherwise. O(1). */
#ifndef TXVAL_STORE_TRANSACTIONS_TXN_H
#define TXVAL_STORE_TRANSACTIONS_TXN_H

#include "base/arena.h"
#include "store/common/message.h"
#include "store/transactions/key_map.h"
#include "store/upkeep/seat.h"

typedef enum {
    MODE_SERIALIZABLE = TXVAL_SERIALIZABLE,
    MODE_SNAPSHOT = TXVAL_SNAPSHOT,
    MODE_READ_COMMITTED = TXVAL_READ_COMMITTED,
    MODE_READ_ONLY = TXVAL_READ_ONLY,
    MODE_OCC = TXVAL_OCC,
    MODE_LOCKED,
    MODE_UPKEEP, /* of one of the store's own actions */
} Mode;

typedef enum {
    TALLY_COMMITS,
    TALLY_HELD, /* from here to TALLY_PRIORITY, the causes of conflicts */
    TALLY_CHANGED,
    TALLY_GET,
    TALLY_SELECT,
    TALLY_TABLE,
    TALLY_PRIORITY,
    TALLY_ROWS, /* this and the next also go down, so only their sums mean anything */
    TALLY_VERSIONS,
    TALLY_COUNT,
} Tally;

/* A get, and the copy of the row that it returned. */
typedef struct Read {
    struct Read *next;
    Table *table;
    Record *record;   /* NULL if the row was absent */
    int64_t values[]; /* the key first */
} Read;

typedef struct Garbage Garbage;
typedef struct Journal Journal;
typedef struct Loan Loan;
typedef struct NameRead NameRead;
typedef struct Observer Observer;
typedef struct Select Select;
typedef struct Sweep Sweep;
typedef struct TableChange TableChange;
typedef struct Visit Visit;
typedef struct Write Write;

/* What only some transactions use. It is cleared only after one that has. */
typedef struct {
    bool is_used;
    bool has_listed_tables;
    bool has_applied_tables;
    size_t drop_count;
    bool lacks_memory;    /* an action's way of asking to be run again later */
    NameRead *name_reads; /* catalog.c */
    TableChange *table_changes;
    KeyMap write_map; /* write_set.c */
    Loan *loans;
    KeyMap copies; /* rows.c */
    Sweep *sweep;  /* reclaim.c */
    Garbage *garbage;
    ActionQueue upkeep;   /* the store's own actions, due however it ends */
    ActionQueue deferred; /* the user's, due if it commits */
} TxnExtras;

struct Txn {
    Seat seat;
    _Atomic uint64_t serial;

    txval_db *db;
    Stamp began;
    Stamp snapshot; /* what it reads */
    Mode mode;
    txval_status outcome; /* OK while it is open; then FINISHED, or the failure that ended it */
    uint32_t held_streak; /* the conflicts over held keys since the object's last commit */
    uint32_t calls;       /* public functions that it is in */
    bool is_borrowed;     /* by txval_transact or an action, which will close it */
    bool is_action;
    bool has_priority;
    bool has_written;

    Table *last_table; /* that it was found to see */
    Read *reads;       /* newest first */
    Select *selects;
    size_t select_count;
    const Visit *visits; /* the selects that it is in, innermost first */
    Write *writes;       /* this group is write_set.c's */
    Write *last_write;
    size_t write_count;
    uint64_t write_filter;
    size_t undo_bytes;
    Arena arena; /* has all of those */
    TxnExtras extras;

    _Atomic uint64_t tallies[TALLY_COUNT]; /* over the object's life; any thread reads them */
    PoolCache cache;
};

static inline bool txn_checks_reads(const Txn *txn) {
    return txn->mode == MODE_SERIALIZABLE || txn->mode == MODE_OCC;
}

/* A write conflicts with any change to its key after this. */
static inline Stamp txn_unchanged_since(const Txn *txn) {
    return txn->mode == MODE_SERIALIZABLE || txn->mode == MODE_SNAPSHOT ? txn->began : NEVER;
}

/* Whether everything since its begin is kept for it. A read-only one keeps only what it sees. */
static inline bool txn_is_pinned(const Txn *txn) {
    return txn->mode != MODE_READ_ONLY;
}

/* For writing to them. */
static inline TxnExtras *txn_extras(Txn *txn) {
    txn->extras.is_used = true;
    return &txn->extras;
}

static inline void txn_tally(Txn *txn, Tally tally, int64_t change) {
    const uint64_t old = atomic_load_explicit(&txn->tallies[tally], memory_order_relaxed);
    atomic_store_explicit(&txn->tallies[tally], old + (uint64_t)change, memory_order_relaxed);
}

static inline txval_txn txn_handle(Txn *txn) {
    return (txval_txn){txn, atomic_load_explicit(&txn->serial, memory_order_relaxed)};
}

/* Has one of the store's own actions queued as the transaction ends. */
static inline void txn_defer_upkeep(Txn *txn, Action *action, ActionFunction *function) {
    action->run = function;
    action_queue_push(&txn_extras(txn)->upkeep, action, 0);
}

/* For such an action that lacks memory. */
static inline void txn_retry_action(Txn *txn) {
    txn_extras(txn)->lacks_memory = true;
}

/* Reports why a handle is not that of an open transaction. */
txval_status txn_refuse(txval_txn handle);
/* Counts a conflict about a key, and reports it. `what` is a literal. */
txval_status txn_conflict(Txn *txn, Tally cause, const Table *table, int64_t key, const char *what);

#endif
