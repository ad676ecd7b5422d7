#include "store/tables/table.h"

#include "store/common/message.h"

#define LETTERS "_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

txval_status check_name(const char *what, const char *name) {
    if (!name) return report(TXVAL_INVALID, "the name of a %s is NULL", what);
    if (strnlen(name, TXVAL_MAX_NAME + 1) > TXVAL_MAX_NAME)
        return report(TXVAL_INVALID, "the %s name '%.20s...' is longer than %d bytes", what, name,
                      TXVAL_MAX_NAME);
    if (strspn(name, LETTERS) == 0 || name[strspn(name, LETTERS "0123456789")])
        return report(TXVAL_INVALID,
                      "'%s' cannot name a %s: use letters, digits and _, and no digit first", name,
                      what);
    return TXVAL_OK;
}

static txval_status check_columns(const char *const *columns, size_t count) {
    if (count < 1 || count > TXVAL_MAX_COLUMNS)
        return report(TXVAL_INVALID, "a table has 1 to %d columns, not %zu", TXVAL_MAX_COLUMNS,
                      count);
    if (!columns) return report_null("columns");
    for (size_t i = 0; i < count; i++) {
        if (check_name("column", columns[i]) != TXVAL_OK) return TXVAL_INVALID;
        for (size_t earlier = 0; earlier < i; earlier++)
            if (strcmp(columns[earlier], columns[i]) == 0)
                return report(TXVAL_INVALID, "two columns are named %s", columns[i]);
    }
    return TXVAL_OK;
}

txval_status table_create(Pages *pages, const char *name, const char *const *columns, size_t count,
                          Table **made) {
    if (check_name("table", name) != TXVAL_OK || check_columns(columns, count) != TXVAL_OK)
        return TXVAL_INVALID;
    size_t bytes = sizeof(Table) + count * sizeof(char *);
    for (size_t i = 0; i < count; i++) bytes += strlen(columns[i]) + 1;
    Table *const table = pages_alloc(pages, bytes);
    if (!table) return report_no_memory();
    *table = (Table){.width = (uint32_t)count, .created = NEVER, .dropped = NEVER};
    if (!btree_init(&table->index, pages, pool_stride(record_bytes(table->width)))) {
        pages_free(pages, table);
        return report_no_memory();
    }
    memcpy(table->name, name, strlen(name) + 1);
    table->name_hash = name_of(name).hash;
    char *text = (char *)(table->columns + count);
    for (size_t i = 0; i < count; i++) {
        table->columns[i] = text;
        text = stpcpy(text, columns[i]) + 1;
    }
    *made = table;
    return TXVAL_OK;
}

typedef struct {
    PoolCache *cache;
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
    pool_free(teardown->cache, record, record_bytes(teardown->width));
}

bool table_destroy_some(Table *table, PoolCache *cache, uint64_t *rows) {
    Teardown teardown = {cache, table->width, 0};
    const bool is_gone = btree_destroy_node(&table->index, free_record, &teardown);
    if (is_gone) pages_free(cache->pool->pages, table);
    *rows += teardown.rows;
    return is_gone;
}

uint64_t table_destroy(Table *table, PoolCache *cache) {
    uint64_t rows = 0;
    while (!table_destroy_some(table, cache, &rows)) continue;
    return rows;
}

Record *table_record(Table *table, PoolCache *cache, int64_t key) {
    Record *record = btree_find(&table->index, key);
    if (record) return record;
    Record *const placeholder = record_create(cache, table->width);
    if (!placeholder) return NULL;
    racy_point();
    record = btree_insert(&table->index, key, placeholder);
    if (record != placeholder) pool_free(cache, placeholder, record_bytes(table->width));
    return record;
}

/* The greatest key of any record, or else `least`. A key that is being written has a record too. */
static int64_t greatest_key(const Table *table, int64_t least) {
    BTreeScan scan;
    scan.low = least;
    scan.high = INT64_MAX;
    scan.is_descending = true;
    scan.time = 0;
    while (btree_scan_step(&table->index, &scan))
        if (scan.count) return scan.keys[0];
    return least;
}

txval_status table_next_key(Table *table, int64_t *key) {
    int64_t given = atomic_load_explicit(&table->last_given_key, memory_order_relaxed);
    int64_t taken = greatest_key(table, given);
    do {
        if (given > taken) taken = given;
        if (taken == INT64_MAX)
            return report_key(TXVAL_INVALID, table->name, taken,
                              "it is taken, and none is greater");
    } while (!atomic_compare_exchange_weak_explicit(&table->last_given_key, &given, taken + 1,
                                                    memory_order_relaxed, memory_order_relaxed));
    *key = taken + 1;
    return TXVAL_OK;
}

_Static_assert(NEVER == AWAKE, "stamps are the index's times");

static uint64_t lull(void *record) {
    return record_make_dormant(record);
}

/* The last leaf of a scan is left alone, since it may be the tail of a queue. */
void table_note_empty_step(Table *table, const BTreeScan *scan) {
    if (!scan->is_leaf || scan->low > scan->high) return;
    for (uint32_t i = 0; i < scan->count; i++)
        if ((record_state(scan->values[i]) & (RECORD_ABSENT | RECORD_HELD)) != RECORD_ABSENT)
            return;
    btree_make_dormant(&table->index, scan->leaf_at, lull);
}
