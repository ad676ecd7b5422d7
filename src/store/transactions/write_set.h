/* A transaction's write set: the rows that it has put or deleted, which stay private until its
 * commit, and the keys that it holds.
 *
 * For the transaction's thread. Finding a write is O(1); adding one is O(log rows). */
#ifndef TXVAL_STORE_TRANSACTIONS_WRITE_SET_H
#define TXVAL_STORE_TRANSACTIONS_WRITE_SET_H

#include "store/transactions/names.h"

#define CHANGED_TEXT "changed since this transaction began"

typedef enum { WRITE_NOTHING, WRITE_PUT, WRITE_DELETE } WriteKind;

/* A payload that the user has been shown, and that therefore lasts until the transaction closes. */
struct Loan {
    Loan *next;
    Payload payload; /* 0 once a record has it */
};

struct Write {
    Write *next;
    Table *table;
    Record *record; /* NULL once it is installed */
    Payload payload;
    Loan *loan;     /* of that payload, or NULL */
    Entry *entries; /* that it holds in indexes; see entries.h */
    Stamp seen;     /* the snapshot at which it was added */
    uint64_t epoch; /* in which it was last filled; see view.h */
    Write *earlier; /* what it was before that, if a cursor may need it */
    WriteKind kind;
    bool borrows_payload; /* from the record */
    uint8_t flags;        /* those of the record that it has set, and must clear */
    int64_t *values;      /* the key first; in the layout of its table */
};

/* For a WRITE_PUT. */
static inline Row write_row_of(const Write *write) {
    return (Row){write->values, write->payload};
}

/* Most lookups are for keys that were not written, and stop at a filter of one word. */
static inline uint64_t write_filter_bit(int64_t key) {
    return (uint64_t)1 << (hash_u64((uint64_t)key) >> (64 - 6));
}

/* Without the filter. */
Write *write_set_search(const Txn *txn, txval_table table, int64_t key);

static inline Write *write_set_find(const Txn *txn, const Table *table, int64_t key) {
    return txn->write_filter && txn->write_filter & write_filter_bit(key)
               ? write_set_search(txn, table->id, key)
               : NULL;
}

/* False for a key that is only locked, or is in a table that the transaction has dropped. */
static inline bool write_takes_effect(const Txn *txn, const Write *write) {
    return write->kind != WRITE_NOTHING && !txn_has_dropped(txn, write->table);
}

/* False stops the visits. */
typedef bool WriteVisitor(void *context, Txn *txn, Write *write);
/* Visits its writes to any shape of a table. False if that was stopped. O(its writes), or O(the
 * table's rows) if those are fewer. */
bool write_set_visit(Txn *txn, const Table *table, WriteVisitor *visit, void *context);

/* The key's record, if one of the last few gets has found a row there; else NULL. */
Record *recently_read(const Txn *txn, const Table *table, int64_t key);

/* Adds a WRITE_NOTHING for a key that has no write yet, and holds the key if the mode does.
 * CONFLICT or NO_MEMORY on failure. */
txval_status write_set_add(Txn *txn, Table *table, int64_t key, Write **added);
/* Makes it a put of `row`, or a delete if that is NULL. False if memory ran out. */
bool write_set_fill(Txn *txn, Write *write, const txval_row *row);
/* The same for a row that has its payload already. The write takes that over if `is_given`, and
 * otherwise borrows or copies it. */
bool write_set_fill_stored(Txn *txn, Write *write, Row row, bool is_given);
/* Before it is filled: keeps what it is now, if an open cursor sees that. False if memory ran out.
 */
bool write_keep_for_cursors(Txn *txn, Write *write);

/* Makes it a write of another shape of its table, with the same row. False if memory ran out. */
bool write_reshape(Txn *txn, Write *write, Table *table);

/* Before the commit: does that for the tables that the transaction itself has reshaped. */
bool write_set_reshape(Txn *txn);

/* Before its payload is shown to the user. False if memory ran out. */
bool write_lend(Txn *txn, Write *write);

/* In the critical section: claims the record of a write that holds nothing. CONFLICT if another
 * holds it, or has changed it where the mode minds that; or NO_MEMORY. */
txval_status write_claim(Txn *txn, Write *write);
/* In the critical section, for a write that has the key, but whose record has changed, has been
 * replaced, or is not of its row's width. OK, CONFLICT or NO_MEMORY. */
txval_status write_fit_record(Txn *txn, Write *write);
/* In the critical section, after a failure. */
void write_set_unclaim(Txn *txn);

/* As the transaction ends: lets go of the keys that were not installed, and empties the set. */
void write_set_release(Txn *txn);
/* As it closes. */
void write_set_free(Txn *txn);

#endif
