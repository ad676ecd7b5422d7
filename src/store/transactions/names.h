/* Which tables a transaction sees, and when its use of their names conflicts. A name is read,
 * written and held as a key is, and its value is a table with its indexes, or none.
 *
 * For the transaction's thread. O(log tables) for each name. */
#ifndef TXVAL_STORE_TRANSACTIONS_NAMES_H
#define TXVAL_STORE_TRANSACTIONS_NAMES_H

#include "store/transactions/txn.h"

/* All that a transaction has done to one name. */
struct NameChange {
    NameChange *next;
    const Table *first; /* that it created, changed or dropped; it has the name's text */
    Table *dropped;     /* the one that others committed, if it has been dropped or reshaped */
    Table *created;     /* a new table or a successor, which has not been replaced; or NULL */
    Table *altered;     /* the one that others committed, if only its indexes have changed */
    IndexSet *indexes; /* of either of those two, if they have changed; NULL once it is published */
    Stamp since;       /* when the name was looked up */
    NameEntry own;
    NameEntry hold; /* in the catalog, unless the mode holds nothing */
};

/* The table that it leaves under the name, or NULL. */
static inline Table *change_table(const NameChange *change) {
    return change->created ? change->created : change->altered;
}

/* The one that it leaves under the name, if others have committed rows of it; or NULL. */
static inline Table *change_shared_table(const NameChange *change) {
    const Table *const older = change->created ? table_older(change->created) : NULL;
    return older && table_created(older) != NEVER ? change->created : change->altered;
}

/* A name that a transaction has looked up. */
struct NameRead {
    NameRead *next;
    char name[];
};

/* ---- what it sees ---- */

/* NULL if it has not written the table's name. */
const NameChange *names_change_of(const Txn *txn, const Table *table);
bool txn_sees_table(const Txn *txn, const Table *table);
/* Of a table in the catalog, the shape that it sees, or NULL. */
Table *names_shape(const Txn *txn, Table *table);
/* The table if the transaction sees it; else NULL, after reporting INVALID. */
Table *names_table(Txn *txn, txval_table id);
/* NULL if it sees none. */
Table *names_find(const Txn *txn, Name name);

/* The shape that it has given the table, unless it has dropped that; or NULL. */
static inline Table *txn_successor(const Txn *txn, const Table *table) {
    return txn->extras.successors.count ? key_map_find(&txn->extras.successors, table->id, 0)
                                        : NULL;
}

/* For a table that it has seen. */
static inline bool txn_has_dropped(const Txn *txn, const Table *table) {
    const NameChange *const change = txn->extras.has_dropped ? names_change_of(txn, table) : NULL;
    return change && change_table(change) != table && !txn_successor(txn, table);
}

/* For a table that it sees. NULL if it has none. */
static inline const IndexSet *txn_indexes(const Txn *txn, const Table *table) {
    const NameChange *const change =
        txn->extras.has_changed_indexes ? names_change_of(txn, table) : NULL;
    return change && change->indexes ? change->indexes
                                     : table_indexes_at(table->data, txn->snapshot);
}

/* ---- reading and writing ---- */

/* False if memory ran out. */
bool names_read(Txn *txn, const char *name);
/* Both return OK, CONFLICT or NO_MEMORY. The first is for a name under which it sees no table, and
 * on failure the new one is still the caller's. */
txval_status names_create(Txn *txn, Table *table);
txval_status names_drop(Txn *txn, Table *table);
/* The same, to add a private index to a table that it sees, or to drop one of its indexes; the
 * other is NULL. */
txval_status names_change_indexes(Txn *txn, Table *table, const Index *added, const Index *dropped);
/* The same, to put a successor in the place of a table that it sees, under a name that is the same
 * or free. It takes the successor over, whatever the outcome. */
txval_status names_succeed(Txn *txn, Table *table, Table *successor);

/* ---- committing ---- */

/* Counts and reports a conflict over a table as a whole. */
txval_status conflict_over_table(Txn *txn, const Table *table, const char *what);
/* For a table that another has created, changed or dropped. */
txval_status conflict_table_changed(Txn *txn, const Table *table);

/* These three are for the critical section. The first checks all that it has done to names, and has
 * read of them if its mode checks that. OK or CONFLICT. */
txval_status names_check(Txn *txn);
/* Before its rows are installed. */
void names_publish_layouts(Txn *txn, Stamp stamp);
void names_apply(Txn *txn, Stamp stamp);
/* As it ends: lets go of its names, and has the tables and indexes that are now dead freed. */
void names_release(Txn *txn);

#endif
