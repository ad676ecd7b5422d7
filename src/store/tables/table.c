#include "store/tables/table.h"

#include "store/common/message.h"

#define LETTERS "_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

static const char *article(const char *noun) {
    return strchr("aeiou", noun[0]) ? "an" : "a";
}

static txval_status check_name_of_size(const char *what, const char *name, size_t size) {
    if (size > TXVAL_MAX_NAME)
        return report(TXVAL_INVALID, "the %s name '%.20s...' is longer than %d bytes", what, name,
                      TXVAL_MAX_NAME);
    if (strspn(name, LETTERS) == 0 || strspn(name, LETTERS "0123456789") < size)
        return report(TXVAL_INVALID,
                      "'%s' cannot name %s %s: use letters, digits and _, and no digit first", name,
                      article(what), what);
    return TXVAL_OK;
}

txval_status check_name(const char *what, const char *name) {
    if (!name) return report(TXVAL_INVALID, "the name of %s %s is NULL", article(what), what);
    return check_name_of_size(what, name, strnlen(name, TXVAL_MAX_NAME + 1));
}

/* ---- making ---- */

/* Of the name in a column's definition. */
static size_t name_size(const char *column) {
    return strcspn(column, ":");
}

static txval_status check_column(const char *const *columns, size_t position) {
    const char *const column = columns[position];
    if (!column) return check_name("column", column);
    const size_t size = name_size(column);
    if (check_name_of_size("column", column, size) != TXVAL_OK) return TXVAL_INVALID;
    if (column[size] && strcmp(column + size, TEXT_SUFFIX) != 0)
        return report(TXVAL_INVALID,
                      "'%s' cannot name a column: only " TEXT_SUFFIX " may follow the name",
                      column);
    if (column[size] && position == 0)
        return report(TXVAL_INVALID,
                      "the key %.*s must be an integer; a unique index can find a row by its text",
                      (int)size, column);
    for (size_t earlier = 0; earlier < position; earlier++)
        if (strncmp(columns[earlier], column, size) == 0 && name_size(columns[earlier]) == size)
            return report(TXVAL_INVALID, "two columns are named %.*s", (int)size, column);
    return TXVAL_OK;
}

static txval_status check_columns(const char *const *columns, size_t count) {
    if (count < 1 || count > TXVAL_MAX_COLUMNS)
        return report(TXVAL_INVALID, "a table has 1 to %d columns, not %zu", TXVAL_MAX_COLUMNS,
                      count);
    if (!columns) return report_null("columns");
    for (size_t i = 0; i < count; i++)
        if (check_column(columns, i) != TXVAL_OK) return TXVAL_INVALID;
    return TXVAL_OK;
}

static void copy_columns(Table *table, const char *const *columns) {
    txval_type *const types = (void *)(table->columns + table->width);
    uint32_t *const text_columns = (void *)(types + table->width);
    char *name = (char *)(text_columns + table->width);
    for (uint32_t i = 0; i < table->width; i++) {
        const size_t size = name_size(columns[i]);
        table->columns[i] = memcpy(name, columns[i], size);
        name[size] = '\0';
        name += size + 1;
        types[i] = columns[i][size] ? TXVAL_TEXT : TXVAL_INTEGER;
        if (types[i] == TXVAL_TEXT) text_columns[table->text_count++] = i;
    }
    table->types = types;
    table->text_columns = text_columns;
}

txval_status table_create(Pages *pages, Pages *record_pages, const char *name,
                          const char *const *columns, size_t count, Table **made) {
    if (check_name("table", name) != TXVAL_OK || check_columns(columns, count) != TXVAL_OK)
        return TXVAL_INVALID;
    size_t bytes = sizeof(Table) + count * (sizeof(char *) + sizeof(txval_type) + sizeof(uint32_t));
    for (size_t i = 0; i < count; i++) bytes += name_size(columns[i]) + 1;
    Table *const table = pages_alloc(pages, bytes);
    if (!table) return report_no_memory();
    *table = (Table){.width = (uint32_t)count, .created = NEVER, .dropped = NEVER};
    if (!btree_init(&table->records, record_pages, pool_stride(record_bytes(table->width)))) {
        pages_free(pages, table);
        return report_no_memory();
    }
    memcpy(table->name, name, strlen(name) + 1);
    table->name_hash = name_of(name).hash;
    copy_columns(table, columns);
    *made = table;
    return TXVAL_OK;
}

/* ---- indexes ---- */

txval_status table_check_column(const Table *table, uint32_t column) {
    return column < table->width
               ? TXVAL_OK
               : report(TXVAL_INVALID, "table %s has no column %u; its last is %u", table->name,
                        column, table->width - 1);
}

static txval_status check_index(const Table *table, txval_index_info info) {
    if (check_name("index", info.name) != TXVAL_OK) return TXVAL_INVALID;
    if (info.flags & ~(uint32_t)TXVAL_UNIQUE)
        return report(TXVAL_INVALID, "an index's flags are 0 or TXVAL_UNIQUE, not %u", info.flags);
    if (info.count < 1 || info.count > TXVAL_MAX_INDEX_COLUMNS)
        return report(TXVAL_INVALID, "an index has 1 to %d columns, not %zu",
                      TXVAL_MAX_INDEX_COLUMNS, info.count);
    if (!info.columns) return report_null("columns");
    for (size_t i = 0; i < info.count; i++) {
        if (table_check_column(table, info.columns[i]) != TXVAL_OK) return TXVAL_INVALID;
        for (size_t earlier = 0; earlier < i; earlier++)
            if (info.columns[earlier] == info.columns[i])
                return report(TXVAL_INVALID, "index %s has the column %s twice", info.name,
                              table->columns[info.columns[i]]);
    }
    return TXVAL_OK;
}

txval_status table_create_index(const Table *table, Pages *pages, txval_index_info info,
                                Index **made) {
    if (check_index(table, info) != TXVAL_OK) return TXVAL_INVALID;
    Index *const index = pages_alloc(pages, sizeof *index);
    if (!index) return report_no_memory();
    *index = (Index){.id = info.index,
                     .table = table->id,
                     .created = NEVER,
                     .dropped = NEVER,
                     .is_unique = info.flags & TXVAL_UNIQUE,
                     .count = (uint32_t)info.count};
    if (!key_tree_init(&index->entries, pages)) {
        pages_free(pages, index);
        return report_no_memory();
    }
    memcpy(index->name, info.name, strlen(info.name) + 1);
    for (uint32_t i = 0; i < index->count; i++) {
        index->columns[i] = info.columns[i];
        index->text_positions |= (uint32_t)is_text_column(table, info.columns[i]) << i;
    }
    *made = index;
    return TXVAL_OK;
}

void table_publish_indexes(Table *table, IndexSet *set, Stamp stamp) {
    for (uint32_t i = 0; i < set->count; i++)
        if (index_is_private(set->indexes[i]))
            atomic_store_explicit(&set->indexes[i]->created, stamp, memory_order_release);
    set->since = stamp;
    atomic_init(&set->older, table_newest_indexes(table));
    atomic_store_explicit(&table->indexes, set, memory_order_release);
}

void table_unlink_indexes(Table *table, const IndexSet *set) {
    IndexSet *newer = table_newest_indexes(table);
    while (atomic_load(&newer->older) != set) newer = atomic_load(&newer->older);
    atomic_store(&newer->older, atomic_load(&set->older));
}

ColdRows *table_make_cold_rows(Table *table, ColdSpace *space) {
    if (!table_cold_rows(table)) table->cold = cold_rows_create(space);
    return table_cold_rows(table);
}

/* ---- destroying ---- */

typedef struct {
    PoolCache *cache;
    PoolCache *record_cache;
    uint32_t width;
    uint64_t rows;
} Teardown;

static void free_record(void *context, void *value) {
    Teardown *const teardown = context;
    Record *const record = value;
    if (!(record_state(record) & RECORD_ABSENT)) {
        payload_free(teardown->cache, atomic_load(&record->payload));
        teardown->rows++;
    }
    pool_free(teardown->record_cache, record, record_bytes(teardown->width));
}

bool table_destroy_some(Table *table, PoolCache *cache, PoolCache *record_cache, Contents *freed) {
    IndexSet *const set = table_newest_indexes(table);
    if (index_count(set)) {
        set->count -= index_destroy_some(set->indexes[set->count - 1], cache, &freed->entries);
        return false;
    }
    ColdRows *const cold = table_cold_rows(table);
    if (cold) {
        if (cold_rows_destroy_some(cold, cache, &freed->cold_rows)) table->cold = NULL;
        return false;
    }
    Teardown teardown = {cache, record_cache, table->width, 0};
    const bool is_gone = btree_destroy_node(&table->records, free_record, &teardown);
    freed->records += teardown.rows;
    if (!is_gone) return false;
    pages_free(cache->pool->pages, set);
    pages_free(cache->pool->pages, table);
    return true;
}

Contents table_destroy(Table *table, PoolCache *cache, PoolCache *record_cache) {
    Contents freed = {0};
    while (!table_destroy_some(table, cache, record_cache, &freed)) continue;
    return freed;
}
