/* Which tables a transaction sees, and when its use of their names conflicts.
 *
 * A name has changed since a stamp if one of its tables was created or dropped after it, and is
 * held if one of them has a holder. For the transaction's thread; see catalog.h for the cost. */
#ifndef TXVAL_STORE_TRANSACTIONS_NAMES_H
#define TXVAL_STORE_TRANSACTIONS_NAMES_H

#include "store/transactions/txn.h"

/* A create or a drop. */
struct TableChange {
    TableChange *next; /* an earlier one */
    Table *table;
    Stamp since; /* when the name was looked up */
    bool is_drop;
};

/* A name that a transaction has looked up. */
struct NameRead {
    NameRead *next;
    char name[];
};

/* The table if the transaction sees it; else NULL, after reporting INVALID. */
Table *names_table(Txn *txn, txval_table id);
bool txn_sees_table(const Txn *txn, const Table *table);
bool txn_has_dropped(const Txn *txn, const Table *table);

/* ---- with the catalog's lock ---- */

/* These three return OK or CONFLICT. */
txval_status names_check_unchanged(Txn *txn, const char *name, Stamp since);
txval_status names_check_unheld(Txn *txn, const char *name);
/* At commit: all that the transaction has done to names, and has read of them if it checks that. */
txval_status names_check_commit(Txn *txn);
void names_apply(Txn *txn, Stamp stamp);

/* ---- without it ---- */

/* Counts and reports the conflict of having used a table that another has dropped. */
txval_status conflict_dropped(Txn *txn, const Table *table);
/* As a transaction ends: lets go of its names, and has the tables that are now dead freed. */
void names_release(Txn *txn);

#endif
