/* Catalog: the tables and indexes that have not been freed. By id it has all of them, whether
 * pending, live or dropped: of a table, the newest shape that was committed. By name it has the
 * shapes that were committed, newest first. It also
 * has the holds that transactions have on names.
 *
 * Any thread, inside a transaction. O(log tables), but for a list. Lookup by id takes no lock, and
 * the lock is only ever held for one name at a time. */
#ifndef TXVAL_STORE_TABLES_CATALOG_H
#define TXVAL_STORE_TABLES_CATALOG_H

#include "base/buffer.h"
#include "store/tables/table.h"

typedef struct {
    _Alignas(APART) BTree by_id; /* an index's is negated */
    const Table *last_changed;   /* by the commit clock's tables_changed, and guarded as that is */
    pthread_mutex_t lock;        /* guards the rest */
    TreapNode *by_name;
    TreapNode *holds;
    txval_table last_id;
} Catalog;

/* False if memory ran out. */
bool catalog_init(Catalog *catalog, Pages *pages);

/* Appends a txval_table_info for each table, in no order: of the shape that `pick` returns, unless
 * that is NULL. False if memory ran out. */
bool catalog_list(const Catalog *catalog, Table *(*pick)(const void *context, Table *table),
                  const void *context, Buffer *infos);
void sort_by_name(txval_table_info *infos, size_t count);

/* NULL if there is none. */
static inline Table *catalog_table(const Catalog *catalog, txval_table id) {
    return id <= INT64_MAX ? btree_find(&catalog->by_id, (int64_t)id) : NULL;
}

/* The same. */
static inline IndexTree *catalog_index(const Catalog *catalog, txval_index id) {
    return id <= INT64_MAX ? btree_find(&catalog->by_id, -(int64_t)id) : NULL;
}

static inline void catalog_lock(Catalog *catalog) {
    racy_point();
    pthread_mutex_lock(&catalog->lock);
}

static inline void catalog_unlock(Catalog *catalog) {
    pthread_mutex_unlock(&catalog->lock);
}

/* ---- with the lock ---- */

/* The last table of that name that was created by `stamp`, dropped or not; or NULL. */
Table *catalog_named(const Catalog *catalog, Name name, Stamp stamp);
/* As a pending table, which gets the next id unless it has one. False if memory ran out. */
bool catalog_add(Catalog *catalog, Table *table);
/* A successor takes the place of the one before it. */
void catalog_commit(Catalog *catalog, Table *table, Stamp stamp);
/* Takes out one shape. Returns whether the table has gone with it, and so have its newest indexes.
 */
bool catalog_remove(Catalog *catalog, Table *table, Node **retired);
/* The same for an index, whose id is one that no table has. */
bool catalog_add_index(Catalog *catalog, IndexTree *index);
void catalog_remove_index(Catalog *catalog, const IndexTree *index, Node **retired);

#endif
