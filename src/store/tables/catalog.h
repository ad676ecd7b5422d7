/* Catalog: the tables, by id and by name. It has every table that has not been freed, whether
 * pending, live or dropped, so one name may have several.
 *
 * Any thread, inside a transaction. Lookup by id is O(log tables) and takes no lock. By name it
 * takes the lock; adding and removing also move O(tables) pointers. */
#ifndef TXVAL_STORE_TABLES_CATALOG_H
#define TXVAL_STORE_TABLES_CATALOG_H

#include "base/buffer.h"
#include "store/tables/table.h"

typedef struct {
    _Alignas(APART) BTree by_id;
    pthread_mutex_t lock; /* guards the rest */
    Buffer by_name;       /* of Table *, sorted */
    txval_table last_id;
} Catalog;

/* False if memory ran out. */
bool catalog_init(Catalog *catalog, Pages *pages);

static inline void catalog_lock(Catalog *catalog) {
    pthread_mutex_lock(&catalog->lock);
}

static inline void catalog_unlock(Catalog *catalog) {
    pthread_mutex_unlock(&catalog->lock);
}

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

#endif
