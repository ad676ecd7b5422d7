/* Catalog: the tables, by id and by name, and the rules for creating and dropping them.
 *
 * It has every table that has not been freed, whether pending, live or dropped, so one name may
 * have several. A name has changed since a stamp if one of its tables was created or dropped after
 * it, and is held if one of them has a holder.
 *
 * Any thread, inside a transaction. Lookup by id is O(log tables) and takes no lock. By name it
 * takes the lock; adding and removing also move O(tables) pointers. */
#ifndef TXVAL_STORE_TABLES_CATALOG_H
#define TXVAL_STORE_TABLES_CATALOG_H

#include "base/buffer.h"
#include "store/transactions/txn.h"

typedef struct {
    _Alignas(APART) BTree by_id;
    pthread_mutex_t lock; /* guards the rest */
    Buffer by_name;       /* of Table *, sorted */
    txval_table last_id;
} Catalog;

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

/* False if memory ran out. */
bool catalog_init(Catalog *catalog, Pages *pages);

static inline void catalog_lock(Catalog *catalog) {
    pthread_mutex_lock(&catalog->lock);
}

static inline void catalog_unlock(Catalog *catalog) {
    pthread_mutex_unlock(&catalog->lock);
}

/* The table if the transaction sees it; else NULL, after reporting INVALID. */
Table *catalog_table(Txn *txn, txval_table id);
bool txn_sees_table(const Txn *txn, const Table *table);
bool txn_has_dropped(const Txn *txn, const Table *table);

/* ---- with the lock ---- */

typedef struct {
    Table *const *tables;
    size_t count;
} TableList;

TableList catalog_all(const Catalog *catalog);
TableList catalog_named(const Catalog *catalog, const char *name);
/* Gives the table the next id, unless it has one. False if memory ran out. */
bool catalog_add(Catalog *catalog, Table *table);
void catalog_remove(Catalog *catalog, const Table *table, Node **retired);

/* These three return OK or CONFLICT. */
txval_status catalog_check_unchanged(Txn *txn, const char *name, Stamp since);
txval_status catalog_check_unheld(Txn *txn, const char *name);
/* At commit: all that the transaction has done to names, and has read of them if it checks that. */
txval_status catalog_check_commit(Txn *txn);
void catalog_apply(Txn *txn, Stamp stamp);

/* ---- without it ---- */

/* Counts and reports the conflict of having used a table that another has dropped. */
txval_status conflict_dropped(Txn *txn, const Table *table);
/* As a transaction ends: lets go of its names, and has the tables that are now dead freed. */
void catalog_release(Txn *txn);

#endif
