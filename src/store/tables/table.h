/* Table: one shape of a table: a name and columns, which never change, and the commits between
 * which the table has them. Adding or dropping a column, or renaming, ends one Table as a drop
 * would, and makes its *successor*, which has the same id and the same TableData.
 *
 * Any thread, inside a transaction; O(columns) to make. */
#ifndef TXVAL_STORE_TABLES_TABLE_H
#define TXVAL_STORE_TABLES_TABLE_H

#include "store/tables/name_index.h"
#include "store/tables/table_data.h"
#include "txval.h"

typedef struct Table Table;
typedef struct TableLog TableLog;

struct Table {
    txval_table id;
    TableData *data;
    Layout *layout;
    uint32_t width;
    uint32_t text_count;
    const uint32_t *text_columns;
    const txval_type *types;
    _Atomic Stamp created; /* both are NEVER until then */
    _Atomic Stamp dropped;
    /* The one before it, until that is freed. While it is private, the one in the catalog, unless
     * it is that itself. */
    _Atomic(Table *) older;
    Table *newer;     /* guarded by the catalog's lock */
    bool owns_layout; /* until that is published */
    bool owns_data;   /* this and the next two are for its removal */
    Action removal;
    Node *catalog_nodes;
    char name[TXVAL_MAX_NAME + 1];
    uint64_t name_hash;
    NameEntry by_name;     /* guarded by the catalog's lock */
    TableLog *log;         /* guarded by the change log's lock */
    const char *columns[]; /* their text follows */
};

/* INVALID, with a message that calls it `what`, unless it is well formed. */
txval_status check_name(const char *what, const char *name);
/* What follows the name of a text column where a table is defined. */
#define TEXT_SUFFIX ":text"

/* Copies the names. INVALID or NO_MEMORY on failure. */
txval_status table_create(Pages *pages, Pages *record_pages, const char *name,
                          const char *const *columns, size_t count, Table **made);

/* Exactly one of these is set. */
typedef struct {
    const char *name;
    const char *added; /* as where a table is defined */
    uint32_t dropped;  /* not the key */
    int64_t initial;   /* this or the next goes with an added column */
    Bytes initial_text;
} Reshaping;

/* Whether a column's definition says that it has text. */
bool column_is_text(const char *definition);
/* A private successor, but that `older` is the caller's to set. INVALID, EXISTS for a column's
 * name, or NO_MEMORY on failure. */
txval_status table_reshape(Pages *pages, const Table *table, Reshaping how, Table **made);

/* Without its data. */
void table_free_shape(Pages *pages, Table *table);
/* Once nobody can reach it, with its data. Returns what that had. O(rows). */
Contents table_destroy(Table *table, PoolCache *cache, PoolCache *record_cache);

/* INVALID unless it has that column. */
txval_status table_check_column(const Table *table, uint32_t column);
/* A private index with no entries, and the id that it is given. It copies the name and the columns.
 * INVALID or NO_MEMORY on failure. */
txval_status table_create_index(const Table *table, Pages *pages, txval_index_info info,
                                Index *made);

static inline Name table_name(const Table *table) {
    return (Name){table->name, table->name_hash};
}

static inline Stamp table_created(const Table *table) {
    return atomic_load_explicit(&table->created, memory_order_acquire);
}

static inline Stamp table_dropped(const Table *table) {
    return atomic_load_explicit(&table->dropped, memory_order_acquire);
}

static inline Table *table_older(const Table *table) {
    return atomic_load_explicit(&table->older, memory_order_acquire);
}

/* From the one in the catalog, the shape that a snapshot may see. */
static inline Table *table_shape_at(Table *table, Stamp snapshot) {
    for (Table *older; table_created(table) > snapshot && (older = table_older(table));)
        table = older;
    return table;
}

/* Itself, or else the committed shape whose private successor it is. */
static inline const Table *table_shared_shape(const Table *table) {
    const Table *const older = table_created(table) == NEVER ? table_older(table) : NULL;
    return older ? older : table;
}

/* Whether a commit created, dropped or succeeded it, or changed its indexes, after that stamp. */
static inline bool table_was_redefined(const Table *table, Stamp since) {
    table = table_shared_shape(table);
    if (table_dropped(table) != NEVER) return table_dropped(table) > since;
    const IndexSet *const set = table_newest_indexes(table->data);
    return (table_created(table) != NEVER && table_created(table) > since) ||
           (set && set->since > since);
}

/* Its record, and its place in a full leaf. */
static inline size_t hot_row_bytes(const Table *table) {
    return record_bytes(table->width) + sizeof(int64_t) + sizeof(Record *);
}

static inline Image table_image(const Table *table, int64_t *values) {
    return (Image){values, table->width, 0, table->layout};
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
