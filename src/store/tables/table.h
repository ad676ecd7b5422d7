/* Table: a name, columns, an index of records by key, and the commits between which it exists.
 * Its definition never changes.
 *
 * Tombstones stay in the index for as long as an old transaction may need them. A scan that finds a
 * leaf of nothing else makes it dormant (btree.h), so that later ones need not look again. Whoever
 * takes a record in order to write it must then wake that.
 *
 * Any thread, inside a transaction; O(columns) to make. */
#ifndef TXVAL_STORE_TABLES_TABLE_H
#define TXVAL_STORE_TABLES_TABLE_H

#include "base/actions.h"
#include "store/tables/name_index.h"
#include "store/tables/record.h"
#include "store/trees/btree.h"
#include "txval.h"

typedef struct TableLog TableLog;

/* How a long commit check slows down those who write a table; see brake.h. */
typedef struct {
    _Atomic uint32_t users;
    _Atomic uint64_t from_ns;
    _Atomic int64_t credit;
} Brake;

struct Table {
    Action removal;
    Node *catalog_nodes; /* that its removal has retired */
    txval_table id;
    uint32_t width;
    _Atomic Stamp created; /* both are NEVER until then */
    _Atomic Stamp dropped;
    _Atomic Stamp changed_by; /* no row of it has changed after this; see table_note_change */
    BTree index;
    char name[TXVAL_MAX_NAME + 1];
    uint64_t name_hash;
    NameEntry by_name; /* guarded by the catalog's lock */
    TableLog *log;     /* guarded by the change log's lock */
    Brake brake;
    _Atomic int64_t last_given_key; /* by table_next_key, or 0 */
    uint64_t stored_bytes;          /* that a checkpoint would take; guarded by the commit latch */
    uint32_t relation_plus_one;     /* the recorder's; 0 until it has met the table */
    const char *columns[];          /* their text follows */
};

/* INVALID, with a message that calls it `what`, unless it is well formed. */
txval_status check_name(const char *what, const char *name);
/* Copies the names. INVALID or NO_MEMORY on failure. */
txval_status table_create(Pages *pages, const char *name, const char *const *columns, size_t count,
                          Table **made);
/* Once nobody can reach it. Returns how many rows it had. O(rows). */
uint64_t table_destroy(Table *table, PoolCache *cache);
/* The same, a node of its index at a time. Adds to `*rows`, and returns whether it has gone. */
bool table_destroy_some(Table *table, PoolCache *cache, uint64_t *rows);

/* The key's record, which is a new placeholder if it had none. NULL if memory ran out. */
Record *table_record(Table *table, PoolCache *cache, int64_t key);

/* As txval_next_key. */
txval_status table_next_key(Table *table, int64_t *key);

/* After a step of a scan that found no row. */
void table_note_empty_step(Table *table, const BTreeScan *scan);

/* After the record was held, wanted or claimed. */
static inline void table_wake(Table *table, int64_t key, const Record *record) {
    if (record_state(record) & RECORD_DORMANT) btree_wake(&table->index, key);
}

/* In the critical section. The stamp is rounded up, so that the line is seldom written. */
static inline void table_note_change(Table *table, Stamp stamp) {
    enum { STAMPS_AT_ONCE = 1024 };
    if (atomic_load_explicit(&table->changed_by, memory_order_relaxed) < stamp)
        atomic_store_explicit(&table->changed_by, stamp | (STAMPS_AT_ONCE - 1),
                              memory_order_relaxed);
}

/* Of the commits that the caller has seen published. */
static inline bool table_may_have_changed(const Table *table, Stamp since) {
    return atomic_load_explicit(&table->changed_by, memory_order_relaxed) > since;
}

static inline Name table_name(const Table *table) {
    return (Name){table->name, table->name_hash};
}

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
