#include "store/persistence/replay_schema.h"

#include <inttypes.h>
#include <stdio.h>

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

static bool change_indexes(Txn *txn, const Table *table, const Index *added,
                           const IndexTree *removed) {
    IndexSet *const old = table_newest_indexes(table->data);
    IndexSet *const set =
        index_set_change(&txn->db->pages, old, table->id, table->layout, added, removed);
    if (!set) return false;
    table_publish_indexes(table->data, set, replay_stamp(txn));
    if (old) table_unlink_indexes(table->data, old);
    pages_free(&txn->db->pages, old);
    return true;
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
    catalog_commit(catalog, table, replay_stamp(txn));
    stored_size_add(table, stored_bytes, stored_definition_bytes(table));
    return TXVAL_OK;
}

txval_status replay_drop_table(Txn *txn, Body *body, uint64_t *stored_bytes) {
    Table *const table = catalog_table(&txn->db->catalog, take_id(body));
    if (!table) return TXVAL_CORRUPT;
    *stored_bytes -= table->data->stored_bytes;
    Node *retired = NULL;
    catalog_remove(&txn->db->catalog, table, &retired);
    btree_free_retired(&txn->db->pages, retired);
    txn_tally_freed(txn, table_destroy(table, &txn->cache, &txn->record_cache));
    return TXVAL_OK;
}

/* ---- shapes ---- */

static txval_status take_reshaping(Txn *txn, RedoOperation operation, Body *body,
                                   const Table *table, Reshaping *how) {
    if (operation == REDO_DROP_COLUMN) {
        const IndexSet *const set = table_newest_indexes(table->data);
        how->dropped = (uint32_t)take_at_most(body, TXVAL_MAX_COLUMNS);
        body->is_bad |= how->dropped == 0;
        for (uint32_t i = 0; i < index_count(set); i++)
            body->is_bad |= index_has_column(&set->indexes[i], how->dropped);
        return body->is_bad ? TXVAL_CORRUPT : TXVAL_OK;
    }
    const char *const name = take_name(body, &txn->arena);
    if (!name) return TXVAL_NO_MEMORY;
    *(operation == REDO_RENAME ? &how->name : &how->added) = name;
    if (how->added && column_is_text(name))
        how->initial_text = take_bytes(body, TXVAL_MAX_TEXT);
    else if (how->added)
        how->initial = take_value(body);
    return body->is_bad ? TXVAL_CORRUPT : TXVAL_OK;
}

static txval_status reshape(Txn *txn, Table *old, Reshaping how, uint64_t *stored_bytes) {
    txval_db *const db = txn->db;
    Table *table = NULL;
    const txval_status status = table_reshape(&db->pages, old, how, &table);
    if (status != TXVAL_OK) return status == TXVAL_NO_MEMORY ? status : TXVAL_CORRUPT;
    const Stamp before = commit_clock_tick(&db->clock);
    stored_size_add(table, stored_bytes, stored_reshaping_bytes(db, old, table, before));
    if (table->owns_layout) layout_publish(&table->data->layouts, table->layout, replay_stamp(txn));
    table->owns_layout = false;
    table->older = old;
    catalog_commit(&db->catalog, table, replay_stamp(txn));
    (void)catalog_remove(&db->catalog, old, NULL);
    table_free_shape(&db->pages, old);
    horizon_start_at(&db->horizon, replay_stamp(txn));
    return !table_newest_indexes(table->data) || change_indexes(txn, table, NULL, NULL)
               ? TXVAL_OK
               : TXVAL_NO_MEMORY;
}

txval_status replay_reshape(Txn *txn, RedoOperation operation, Body *body, uint64_t *stored_bytes) {
    arena_reset(&txn->arena);
    Table *const old = catalog_table(&txn->db->catalog, take_id(body));
    Reshaping how = {0};
    const txval_status status =
        old ? take_reshaping(txn, operation, body, old, &how) : TXVAL_CORRUPT;
    return status == TXVAL_OK ? reshape(txn, old, how, stored_bytes) : status;
}

/* Only the first flaw is described. */
txval_status replay_part_namesakes(Txn *txn, uint64_t *stored_bytes, Error *flaw) {
    const Catalog *const catalog = &txn->db->catalog;
    uint64_t number = 0;
    BTreeScan tables = {.low = 1, .high = INT64_MAX};
    while (btree_scan_step(&catalog->by_id, &tables))
        for (size_t i = 0; i < tables.count; i++) {
            Table *const table = tables.values[i];
            if (catalog_named(catalog, table_name(table), NEVER) == table) continue;
            const bool is_first = number == 0;
            char name[TXVAL_MAX_NAME + 1];
            do snprintf(name, sizeof name, "salvaged_%" PRIu64, ++number);
            while (catalog_named(catalog, name_of(name), NEVER));
            if (is_first)
                error_set(flaw, "up to here, two tables are named %s, and a salvage calls one %s",
                          table->name, name);
            if (reshape(txn, table, (Reshaping){.name = name}, stored_bytes) != TXVAL_OK)
                return TXVAL_NO_MEMORY;
        }
    return number ? TXVAL_CORRUPT : TXVAL_OK;
}

/* ---- indexes ---- */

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
        index_count(table_newest_indexes(table->data)) == TXVAL_MAX_INDEXES ||
        index_set_named(table_newest_indexes(table->data), info.name))
        return TXVAL_CORRUPT;
    Index index;
    const txval_status status = table_create_index(table, &txn->db->pages, info, &index);
    if (status != TXVAL_OK) return status == TXVAL_INVALID ? TXVAL_CORRUPT : status;
    index.bit = index_set_free_bit(table_newest_indexes(table->data));
    return catalog_add_index(catalog, index.tree) && change_indexes(txn, table, &index, NULL)
               ? TXVAL_OK
               : TXVAL_NO_MEMORY;
}

txval_status replay_drop_index(Txn *txn, Body *body) {
    Catalog *const catalog = &txn->db->catalog;
    IndexTree *const index = catalog_index(catalog, take_id(body));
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
static txval_status fill_index(Txn *txn, const IndexTree *tree, txval_status so_far, Error *flaw) {
    Table *const table = catalog_table(&txn->db->catalog, tree->table);
    Index *index = table_newest_indexes(table->data)->indexes;
    while (index->tree != tree) index++;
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
    txn->snapshot = replay_stamp(txn);
    BTreeScan indexes = {.low = INT64_MIN, .high = -1};
    while (btree_scan_step(&txn->db->catalog.by_id, &indexes))
        for (size_t i = 0; i < indexes.count; i++) {
            status = fill_index(txn, indexes.values[i], status, flaw);
            if (status == TXVAL_NO_MEMORY) return status;
        }
    return status;
}
