/* TableData: what stays when a table changes its shape: its rows, in a tree of records by key and
 * in cold blocks, their layouts, and its indexes.
 *
 * Tombstones stay in the tree for as long as an old transaction may need them. A scan that finds a
 * leaf of nothing else makes it dormant (btree.h), so that later ones need not look again. Whoever
 * takes a record in order to write it must then wake that.
 *
 * Any thread, inside a transaction. O(1), but to destroy. */
#ifndef TXVAL_STORE_TABLES_TABLE_DATA_H
#define TXVAL_STORE_TABLES_TABLE_DATA_H

#include "store/tables/cold_rows.h"
#include "store/tables/index.h"
#include "store/tables/record.h"

/* How a long commit check slows down those who write a table; see brake.h. */
typedef struct {
    _Atomic uint32_t users;
    _Atomic uint64_t from_ns;
    _Atomic int64_t credit;
} Brake;

struct TableData {
    txval_table id;
    Layouts layouts;
    _Atomic(IndexSet *) indexes; /* newest first; NULL until it has had one */
    _Atomic Stamp changed_by;    /* no row of it has changed after this; see table_note_change */
    _Atomic(ColdRows *) cold;
    _Atomic uint64_t moves; /* see table_note_moves */
    BTree records;
    Brake brake;
    _Atomic int64_t last_given_key; /* by table_next_key, or 0 */
    _Atomic uint64_t last_column_id;
    atomic_bool is_dropped;
    Stamp created;     /* this and the next two are guarded by the catalog's lock */
    bool is_migrating; /* see migration.h */
    Stamp migrated_to;
    uint64_t stored_bytes; /* that a checkpoint would take; guarded by the commit latch */
    uint64_t stored_rows;  /* likewise */
    uint64_t marked_bytes; /* likewise; see stored_size_mark */
};

/* With no layout. NULL if memory ran out. */
TableData *table_data_create(Pages *pages, Pages *record_pages, uint32_t width);
/* For one that has never been used. */
void table_data_discard(TableData *data, Pages *pages);

typedef struct {
    uint64_t records; /* that had rows */
    uint64_t cold_rows;
    uint64_t entries;
} Contents;

/* Once nobody can reach it, a node at a time, with its newest indexes. Adds to `*freed`, and
 * returns whether it has gone. */
bool table_data_destroy_some(TableData *data, PoolCache *cache, PoolCache *record_cache,
                             Contents *freed);

/* With the catalog's lock: the set is the table's from that stamp on. */
void table_publish_indexes(TableData *data, IndexSet *set, Stamp stamp);
/* With the catalog's lock: takes out one that is not its newest. */
void table_unlink_indexes(TableData *data, const IndexSet *set);

static inline IndexSet *table_newest_indexes(const TableData *data) {
    return atomic_load_explicit(&data->indexes, memory_order_acquire);
}

/* Those that a snapshot sees, or NULL. */
static inline const IndexSet *table_indexes_at(const TableData *data, Stamp snapshot) {
    const IndexSet *set = table_newest_indexes(data);
    while (set && set->since > snapshot)
        set = atomic_load_explicit(&set->older, memory_order_acquire);
    return set;
}

/* For whoever may freeze its rows. NULL if memory ran out. */
ColdRows *table_make_cold_rows(TableData *data, ColdSpace *space);

/* NULL until it has had some. */
static inline ColdRows *table_cold_rows(const TableData *data) {
    return atomic_load_explicit(&data->cold, memory_order_acquire);
}

/* As many as its trees have room for. */
static inline uint64_t table_most_rows(const TableData *data) {
    const ColdRows *const cold = table_cold_rows(data);
    return btree_most_keys(&data->records) +
           (cold ? btree_most_keys(&cold->blocks) * BLOCK_ROWS : 0);
}

/* After records or blocks that had rows have become unreachable, and before they are handed to an
 * action. So one who finds the count as it was before it found some RowRefs, of rows that it sees,
 * may still use those, though it has let go of its pin meanwhile. */
static inline void table_note_moves(TableData *data) {
    atomic_fetch_add(&data->moves, 1);
}

static inline uint64_t table_moves(const TableData *data) {
    return atomic_load(&data->moves);
}

/* After the record was held, wanted or claimed. */
static inline void table_wake(TableData *data, int64_t key, const Record *record) {
    if (record_state(record) & RECORD_DORMANT) btree_wake(&data->records, key);
}

/* In the critical section. The stamp is rounded up, so that the line is seldom written. */
static inline void table_note_change(TableData *data, Stamp stamp) {
    enum { STAMPS_AT_ONCE = 1024 };
    if (atomic_load_explicit(&data->changed_by, memory_order_relaxed) < stamp)
        atomic_store_explicit(&data->changed_by, stamp | (STAMPS_AT_ONCE - 1),
                              memory_order_relaxed);
}

/* Of the commits that the caller has seen published. */
static inline bool table_may_have_changed(const TableData *data, Stamp since) {
    return atomic_load_explicit(&data->changed_by, memory_order_relaxed) > since;
}

#endif
