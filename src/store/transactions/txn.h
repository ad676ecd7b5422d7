/* Txn: the state of one transaction, in an object that is used again and again. A handle names a
 * Ticket, which lives as long as the database, and a serial number, so a stale one is recognised.
 *
 * One thread at a time, but for the members that say otherwise. O(1). */
#ifndef TXVAL_STORE_TRANSACTIONS_TXN_H
#define TXVAL_STORE_TRANSACTIONS_TXN_H

#include "base/arena.h"
#include "base/scratch.h"
#include "store/common/message.h"
#include "store/tables/cold_rows.h"
#include "store/transactions/key_map.h"
#include "store/upkeep/maintenance.h"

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
    TALLY_UNIQUE,
    TALLY_PRIORITY,
    TALLY_ROWS, /* from here on they also go down, so only their sums mean anything */
    TALLY_VERSIONS,
    TALLY_ENTRIES,
    TALLY_COLD_ROWS,
    TALLY_COUNT,
} Tally;

/* A get, and the copy of the row that it returned. */
typedef struct Read {
    struct Read *next;
    Table *table;
    Record *record;   /* NULL if the row was absent or cold */
    int64_t values[]; /* the key first */
} Read;

typedef struct Entry Entry;
typedef struct Garbage Garbage;
typedef struct Journal Journal;
typedef struct Loan Loan;
typedef struct NameChange NameChange;
typedef struct NameRead NameRead;
typedef struct Observer Observer;
typedef struct Select Select;
typedef struct Sweep Sweep;
typedef struct TextSlot TextSlot;
typedef struct Txn Txn;
typedef struct Write Write;

/* What its handles of texts stand for. See texts.h. */
typedef struct {
    TextSlot *slots;
    uint32_t count;
    uint32_t capacity;
    uint32_t first_free; /* plus one; 0 if there is none */
    uint64_t salt;
    const char *refusal; /* why txval_text last gave 0, if that was INVALID */
    bool lacked_memory;
} Texts;

/* What only some transactions use. It is cleared only after one that has. */
typedef struct {
    bool is_used;
    ActionResult action_result; /* if it is that of one of the store's own actions */
    bool has_listed_tables;     /* names.c */
    bool has_applied_names;
    bool has_dropped;
    bool has_changed_indexes;
    bool has_indexed_writes; /* entries.c */
    Entry *spent_entries;
    Stamp covered_to; /* index_build.c */
    uint32_t build_rounds;
    uint32_t build_shares; /* 0 unless it is braking the writers */
    Stamp tested_at;       /* unique.c: the newest commit that a locked transaction has seen */
    TreapNode *cursors;    /* the open ones, by their epochs; see view.h */
    uint64_t epoch;        /* how many it has opened */
    Texts texts;
    NameRead *name_reads;
    NameChange *name_changes;
    TreapNode *changes_by_name;
    KeyMap successors;     /* by the ids of the tables that it has reshaped */
    KeyMap changed_tables; /* drop_check.c */
    Stamp changes_seen_to;
    KeyMap write_map; /* write_set.c */
    Loan *loans;
    KeyMap copies; /* rows.c */
    Sweep *sweep;  /* sweep.c */
    Garbage *garbage;
    ActionQueue upkeep;   /* the store's own actions, due however it ends */
    ActionQueue deferred; /* the user's, due if it commits */
} TxnExtras;

/* The low bits of a ticket's serial are 0, unless the transaction has ended inside a callback. */
enum {
    SERIAL_RESERVED = 1,  /* for the call that made the callback */
    SERIAL_DISMISSED = 2, /* which may never return */
    SERIAL_STEP = 4,
};

typedef struct Ticket {
    _Atomic uint64_t serial;
    _Atomic uint64_t ended_cursors; /* those of its earlier transactions, numbered from 1 */
    txval_db *db;
    union {
        Txn *txn;
        struct Ticket *next_unused;
    };
} Ticket;

/* A select whose visitor is running. */
typedef struct Visit {
    struct Visit *outer;
    txval_table table;
    int64_t key;     /* of the row that the visitor was handed */
    Payload payload; /* of that row; the visit owns it once the transaction has ended */
    Layout *layout;  /* likewise, for it has any initial texts of that row */
} Visit;

/* The visitors, bodies and actions that a transaction is inside. See callback.h. */
typedef struct {
    uint32_t depth;
    uintptr_t thread; /* these two are the outermost's */
    uintptr_t stack_mark;
    Visit *visits; /* innermost first */
    Visit first_visit;
    ListLink dismissed;
    bool was_rolled_back; /* when it was dismissed, as an exception on its way out would */
} Callbacks;

/* What a txval_transact keeps from one attempt to the next. See priority.h. */
typedef struct {
    _Atomic uintptr_t thread; /* that runs it, or 0; any thread reads this */
    ListLink listed;          /* unless its Txn is a resident */
    bool owns_turn;
    bool is_waiting_locker; /* it has long waited for a lock, on a thread that has others */
    uint64_t turn;          /* its number */
    uint32_t revoked_turns;
    Tally cause;       /* this and the next two are about the last conflict */
    txval_table table; /* 0 if it is not known */
    int64_t key;
    KeyMap reserved;
    _Atomic uint64_t reserved_until_ns;
    ListLink reserving;
} Retrying;

/* By the monotonic clock. Zeroed is none. */
typedef struct {
    uint64_t from_ns;
    uint64_t until_ns;
} Pause;

struct Txn {
    Seat seat;
    Ticket *ticket;

    txval_db *db;
    Stamp began;
    Stamp snapshot; /* what it reads */
    Mode mode;
    txval_status outcome; /* OK while it is open; then FINISHED, or the failure that ended it */
    uint32_t held_streak; /* the conflicts over held keys since the object's last commit */
    bool is_action;
    bool has_priority;
    bool has_written;
    bool has_unheld_writes; /* whose rows may freeze */

    Table *last_table; /* that it was found to see */
    ColdFinger finger; /* at the last key that it wrote */
    Read *reads;       /* newest first */
    Select *selects;
    size_t select_count;
    Write *writes; /* this group is write_set.c's */
    Write *last_write;
    size_t write_count;
    uint64_t write_filter;
    size_t undo_bytes;
    Arena arena; /* has all of those */
    Scratch scratch;
    TxnExtras extras;
    KeyGarbage key_garbage; /* that has yet to be handed to an action */

    Callbacks callbacks;
    Retrying retrying;
    _Atomic uintptr_t locker;              /* see locking.h */
    uint64_t own_steps;                    /* of upkeep, that it has caused */
    Pause pause;                           /* that the journal asks of it, once it has committed */
    _Atomic uint64_t tallies[TALLY_COUNT]; /* any thread reads a resident's */
    PoolCache cache;
    PoolCache record_cache;
    void *memory; /* that it lies in, unless it is a resident */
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

static inline void txn_tally_freed(Txn *txn, Contents freed) {
    txn_tally(txn, TALLY_ROWS, -(int64_t)(freed.records + freed.cold_rows));
    txn_tally(txn, TALLY_COLD_ROWS, -(int64_t)freed.cold_rows);
    txn_tally(txn, TALLY_ENTRIES, -(int64_t)freed.entries);
}

static inline txval_txn txn_handle(Txn *txn) {
    return (txval_txn){txn->ticket,
                       atomic_load_explicit(&txn->ticket->serial, memory_order_relaxed)};
}

static inline uint64_t txn_cursor_serial(const Txn *txn, uint64_t epoch) {
    return atomic_load_explicit(&txn->ticket->ended_cursors, memory_order_relaxed) + epoch;
}

/* Has one of the store's own actions queued as the transaction ends. */
static inline void txn_defer_upkeep(Txn *txn, Action *action, ActionFunction *function) {
    action->run = function;
    action_queue_push(&txn_extras(txn)->upkeep, action, 0);
}

static inline void txn_add_steps(Txn *txn, size_t steps) {
    txn_extras(txn)->action_result.steps += steps;
}

/* For such an action. False if its slice is used up; it is then to return, and will be run again.
 */
static inline bool txn_take_step(Txn *txn) {
    ActionResult *const result = &txn_extras(txn)->action_result;
    if (result->steps++ < SLICE_STEPS) return true;
    result->ending = ACTION_UNFINISHED;
    return false;
}

/* The same for one that lacks memory. */
static inline void txn_retry_action(Txn *txn) {
    txn_extras(txn)->action_result.ending = ACTION_LACKS_MEMORY;
}

/* Reports why a handle is not that of an open transaction. */
txval_status txn_refuse(txval_txn handle);
/* Counts a conflict about a key, and reports it. `what` is a literal. */
txval_status txn_conflict(Txn *txn, Tally cause, const Table *table, int64_t key, const char *what);

#endif
