/* Table: a name, columns, a tree of records by key, its cold rows, its indexes, and the commits
 * between which it exists. Its name and columns never change.
 *
 * Tombstones stay in the tree for as long as an old transaction may need them. A scan that finds a
 * leaf of nothing else makes it dormant (btree.h), so that later ones need not look again. Whoever
 * takes a record in order to write it must then wake that.
 *
 * Any thread, inside a transaction; O(columns) to make. */
#ifndef TXVAL_STORE_TABLES_TABLE_H
#define TXVAL_STORE_TABLES_TABLE_H

#include "store/tables/cold_rows.h"
#include "store/tables/index.h"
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
    uint32_t text_count;
    const uint32_t *text_columns;
    const txval_type *types;
    _Atomic(IndexSet *) indexes; /* newest first; NULL until it has had one */
    _Atomic Stamp created;       /* both are NEVER until then */
    _Atomic Stamp dropped;
    _Atomic Stamp changed_by; /* no row of it has changed after this; see table_note_change */
    _Atomic(ColdRows *) cold;
    BTree records;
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
/* What follows the name of a text column where a table is defined. */
#define TEXT_SUFFIX ":text"

/* Copies the names. INVALID or NO_MEMORY on failure. */
txval_status table_create(Pages *pages, Pages *record_pages, const char *name,
                          const char *const *columns, size_t count, Table **made);

typedef struct {
    uint64_t records; /* that had rows */
    uint64_t cold_rows;
    uint64_t entries;
} Contents;

/* Once nobody can reach it, with its newest indexes. Returns what it had. O(rows). */
Contents table_destroy(Table *table, PoolCache *cache, PoolCache *record_cache);
/* The same, a node at a time. Adds to `*freed`, and returns whether it has gone. */
bool table_destroy_some(Table *table, PoolCache *cache, PoolCache *record_cache, Contents *freed);

/* INVALID unless it has that column. */
txval_status table_check_column(const Table *table, uint32_t column);
/* A private index with no entries, and the id that it is given. It copies the name and the columns.
 * INVALID or NO_MEMORY on failure. */
txval_status table_create_index(const Table *table, Pages *pages, txval_index_info info,
                                Index **made);
/* With the catalog's lock: the set is the table's from that stamp on. */
void table_publish_indexes(Table *table, IndexSet *set, Stamp stamp);
/* With the catalog's lock: takes out one that is not its newest. */
void table_unlink_indexes(Table *table, const IndexSet *set);

/* For whoever may freeze its rows. NULL if memory ran out. */
ColdRows *table_make_cold_rows(Table *table, ColdSpace *space);

/* NULL until it has had some. */
static inline ColdRows *table_cold_rows(const Table *table) {
    return atomic_load_explicit(&table->cold, memory_order_acquire);
}

/* Its record, and its place in a full leaf. */
static inline size_t hot_row_bytes(const Table *table) {
    return record_bytes(table->width) + sizeof(int64_t) + sizeof(Record *);
}

/* As many as its trees have room for. */
static inline uint64_t table_most_rows(const Table *table) {
    const ColdRows *const cold = table_cold_rows(table);
    return btree_most_keys(&table->records) +
           (cold ? btree_most_keys(&cold->blocks) * BLOCK_ROWS : 0);
}

/* After the record was held, wanted or claimed. */
static inline void table_wake(Table *table, int64_t key, const Record *record) {
    if (record_state(record) & RECORD_DORMANT) btree_wake(&table->records, key);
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

static inline IndexSet *table_newest_indexes(const Table *table) {
    return atomic_load_explicit(&table->indexes, memory_order_acquire);
}

/* Those that a snapshot sees, or NULL. */
static inline const IndexSet *table_indexes_at(const Table *table, Stamp snapshot) {
    const IndexSet *set = table_newest_indexes(table);
    while (set && set->since > snapshot)
        set = atomic_load_explicit(&set->older, memory_order_acquire);
    return set;
}

/* Whether it was dropped, or its indexes were changed, after that stamp. */
static inline bool table_was_redefined(const Table *table, Stamp since) {
    const IndexSet *const set = table_newest_indexes(table);
    return (table_dropped(table) != NEVER && table_dropped(table) > since) ||
           (set && set->since > since);
}

static inline bool is_text_column(const Table *table, uint32_t column) {
    return table->types[column] == TXVAL_TEXT;
}

/* Of a text column, among the others. O(those). */
static inline uint32_t text_position(const Table *table, uint32_t column) {
    uint32_t position = 0;
    while (table->text_columns[position] != column) position++;
    return position;
}

static inline txval_table_info table_info(const Table *table) {
    return (txval_table_info){table->id, table->name, table->columns, table->width};
}

#endif
