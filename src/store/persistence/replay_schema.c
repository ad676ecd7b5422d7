#include "store/persistence/replay_schema.h"

#include <inttypes.h>

#include "store/persistence/stored_size.h"
#include "store/transactions/database.h"
#include "store/transactions/index_build.h"

/* NULL if memory ran out. */
static const char *take_name(Body *body, Arena *arena) {
    const Bytes bytes = take_bytes(body, TXVAL_MAX_NAME + strlen(TEXT_SUFFIX));
    char *const name = arena_alloc(arena, bytes.size + 1);
    if (!name) return NULL;
    memcpy(name, bytes.data, bytes.size);
    name[bytes.size] = '\0';
    body->is_bad |= strlen(name) != bytes.size;
    return name;
}

static bool is_unused(const Catalog *catalog, uint64_t id) {
    return id && !catalog_table(catalog, id) && !catalog_index(catalog, id);
}

/* ---- tables ---- */

txval_status replay_create_table(Txn *txn, Body *body, uint64_t *stored_bytes) {
    Catalog *const catalog = &txn->db->catalog;
    arena_reset(&txn->arena);
    const txval_table id = take_id(body);
    const char *const name = take_name(body, &txn->arena);
    if (!name) return TXVAL_NO_MEMORY;
    const size_t count = take_at_most(body, TXVAL_MAX_COLUMNS);
    const char *columns[TXVAL_MAX_COLUMNS];
    for (size_t i = 0; i < count; i++) {
        columns[i] = take_name(body, &txn->arena);
        if (!columns[i]) return TXVAL_NO_MEMORY;
    }
    if (body->is_bad || !is_unused(catalog, id) || catalog_named(catalog, name_of(name), NEVER))
        return TXVAL_CORRUPT;
    Table *table = NULL;
    const txval_status status =
        table_create(&txn->db->pages, &txn->db->record_pages, name, columns, count, &table);
    if (status != TXVAL_OK) return status == TXVAL_INVALID ? TXVAL_CORRUPT : status;
    table->id = id;
    if (!catalog_add(catalog, table)) return TXVAL_NO_MEMORY;
    catalog_commit(catalog, table, RECOVERED_STAMP);
    stored_size_add(table, stored_bytes, stored_definition_bytes(table));
    return TXVAL_OK;
}

txval_status replay_drop_table(Txn *txn, Body *body, uint64_t *stored_bytes) {
    Table *const table = catalog_table(&txn->db->catalog, take_id(body));
    if (!table) return TXVAL_CORRUPT;
    *stored_bytes -= table->stored_bytes;
    Node *retired = NULL;
    catalog_remove(&txn->db->catalog, table, &retired);
    btree_free_retired(&txn->db->pages, retired);
    txn_tally_freed(txn, table_destroy(table, &txn->cache, &txn->record_cache));
    return TXVAL_OK;
}

/* ---- indexes ---- */

static bool change_indexes(Txn *txn, Table *table, Index *added, const Index *removed) {
    IndexSet *const old = table_newest_indexes(table);
    IndexSet *const set = index_set_change(&txn->db->pages, old, added, removed);
    if (!set) return false;
    table_publish_indexes(table, set, RECOVERED_STAMP);
    if (old) table_unlink_indexes(table, old);
    pages_free(&txn->db->pages, old);
    return true;
}

txval_status replay_create_index(Txn *txn, Body *body) {
    Catalog *const catalog = &txn->db->catalog;
    arena_reset(&txn->arena);
    uint32_t columns[TXVAL_MAX_INDEX_COLUMNS];
    txval_index_info info = {.index = take_id(body), .columns = columns};
    Table *const table = catalog_table(catalog, take_id(body));
    info.name = take_name(body, &txn->arena);
    if (!info.name) return TXVAL_NO_MEMORY;
    info.flags = (uint32_t)take_at_most(body, UINT32_MAX);
    info.count = take_at_most(body, TXVAL_MAX_INDEX_COLUMNS);
    for (size_t i = 0; i < info.count; i++)
        columns[i] = (uint32_t)take_at_most(body, TXVAL_MAX_COLUMNS);
    if (body->is_bad || !table || !is_unused(catalog, info.index) ||
        index_count(table_newest_indexes(table)) == TXVAL_MAX_INDEXES ||
        index_set_named(table_newest_indexes(table), info.name))
        return TXVAL_CORRUPT;
    Index *index = NULL;
    const txval_status status = table_create_index(table, &txn->db->pages, info, &index);
    if (status != TXVAL_OK) return status == TXVAL_INVALID ? TXVAL_CORRUPT : status;
    return catalog_add_index(catalog, index) && change_indexes(txn, table, index, NULL)
               ? TXVAL_OK
               : TXVAL_NO_MEMORY;
}

txval_status replay_drop_index(Txn *txn, Body *body) {
    Catalog *const catalog = &txn->db->catalog;
    Index *const index = catalog_index(catalog, take_id(body));
    if (!index) return TXVAL_CORRUPT;
    if (!change_indexes(txn, catalog_table(catalog, index->table), NULL, index))
        return TXVAL_NO_MEMORY;
    Node *retired = NULL;
    catalog_remove_index(catalog, index, &retired);
    btree_free_retired(&txn->db->pages, retired);
    while (!index_destroy_some(index, &txn->cache, &(uint64_t){0})) continue;
    return TXVAL_OK;
}

/* Only the first flaw is described. */
static txval_status fill_index(Txn *txn, Index *index, txval_status so_far, Error *flaw) {
    Table *const table = catalog_table(&txn->db->catalog, index->table);
    int64_t keys[2];
    const txval_status status = index_build_start(txn, table, index, keys);
    if (status != TXVAL_EXISTS) return status == TXVAL_OK ? so_far : status;
    index->is_unique = false;
    if (so_far == TXVAL_OK)
        error_set(flaw,
                  "up to here, the rows of table %s with keys %" PRId64 " and %" PRId64
                  " have the same values in the unique index %s",
                  table->name, keys[0], keys[1], index->name);
    return TXVAL_CORRUPT;
}

txval_status replay_fill_indexes(Txn *txn, Error *flaw) {
    txval_status status = TXVAL_OK;
    txn->snapshot = RECOVERED_STAMP;
    BTreeScan indexes = {.low = INT64_MIN, .high = -1};
    while (btree_scan_step(&txn->db->catalog.by_id, &indexes))
        for (size_t i = 0; i < indexes.count; i++) {
            status = fill_index(txn, indexes.values[i], status, flaw);
            if (status == TXVAL_NO_MEMORY) return status;
        }
    return status;
}
