/* Table: a name, columns, an index of records by key, and the commits between which it exists.
 * Its definition never changes. Any thread, inside a transaction; O(columns) to make. */
#ifndef TXVAL_STORE_TABLES_TABLE_H
#define TXVAL_STORE_TABLES_TABLE_H

#include "base/actions.h"
#include "store/tables/record.h"
#include "store/trees/btree.h"
#include "txval.h"

typedef struct Txn Txn;
typedef struct TableLog TableLog;

struct Table {
    Action removal;
    txval_table id;
    uint32_t width;
    _Atomic Stamp created;  /* NEVER until then */
    _Atomic Stamp dropped;  /* NEVER until then; 0 if its creator did not commit it */
    _Atomic(Txn *) creator; /* while that is open */
    BTree index;
    char name[TXVAL_MAX_NAME + 1];
    const Txn *name_holder;     /* guarded by the catalog's lock */
    TableLog *log;              /* guarded by the change log's lock */
    uint32_t relation_plus_one; /* the recorder's; 0 until it has met the table */
    const char *columns[];      /* their text follows */
};

/* INVALID, with a message that calls it `what`, unless it is well formed. */
txval_status check_name(const char *what, const char *name);
/* Copies the names. INVALID or NO_MEMORY on failure. */
txval_status table_create(Pages *pages, const char *name, const char *const *columns, size_t count,
                          Table **made);
/* Once nobody can reach it. Returns how many rows it had. O(rows). */
uint64_t table_destroy(Table *table, PoolCache *cache);

/* The key's record, which is a new placeholder if it had none. NULL if memory ran out. */
Record *table_record(Table *table, PoolCache *cache, int64_t key);

static inline Stamp table_created(const Table *table) {
    return atomic_load_explicit(&table->created, memory_order_acquire);
}

static inline Stamp table_dropped(const Table *table) {
    return atomic_load_explicit(&table->dropped, memory_order_acquire);
}

static inline txval_table_info table_info(const Table *table) {
    return (txval_table_info){table->id, table->name, table->columns, table->width};
}

#endif
