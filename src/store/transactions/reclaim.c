#include "store/transactions/reclaim.h"

#include "store/transactions/database.h"
#include "store/transactions/migration.h"

/* ---- tables ---- */

static void free_table(Action *action, void *runner) {
    Txn *const txn = runner;
    Table *const table = CONTAINER_OF(action, Table, removal);
    change_log_drop_table(&txn->db->change_log, table);
    btree_free_retired(&txn->db->pages, table->catalog_nodes);
    table->catalog_nodes = NULL;
    Contents freed = {0};
    bool is_gone = !table->owns_data;
    while (!is_gone && txn_take_step(txn)) {
        is_gone = table_data_destroy_some(table->data, &txn->cache, &txn->record_cache, &freed);
        txn_add_steps(txn, NODE_SLOTS);
    }
    txn_tally_freed(txn, freed);
    if (!table->owns_data && !migration_start(txn, table->id))
        txn_retry_action(txn);
    else if (is_gone)
        table_free_shape(&txn->db->pages, table);
}

/* A shape that has a successor waits for all older readers, since its rows' migration must. */
static void remove_table(Action *action, void *runner) {
    Txn *const txn = runner;
    txval_db *const db = txn->db;
    Table *const table = CONTAINER_OF(action, Table, removal);
    catalog_lock(&db->catalog);
    const bool is_last = catalog_table(&db->catalog, table->id) == table;
    const Span life = {is_last ? table->data->created : 0, table_dropped(table)};
    catalog_unlock(&db->catalog);
    if (table_created(table) != NEVER && horizon_await_reader(&db->horizon, life, action)) return;
    catalog_lock(&db->catalog);
    table->owns_data = catalog_remove(&db->catalog, table, &table->catalog_nodes);
    catalog_unlock(&db->catalog);
    action->is_chained = true;
    txn_defer_upkeep(txn, action, free_table);
}

void reclaim_shape_later(Txn *txn, Table *table) {
    txn_defer_upkeep(txn, &table->removal, remove_table);
}

void reclaim_table_later(Txn *txn, Table *table) {
    txn->own_steps += 2 * (NODE_SLOTS + table_most_rows(table->data)) *
                      (1 + index_count(table_newest_indexes(table->data)));
    reclaim_shape_later(txn, table);
}

/* ---- indexes ---- */

static void free_index(Action *action, void *runner) {
    Txn *const txn = runner;
    IndexTree *const index = (IndexTree *)action;
    btree_free_retired(&txn->db->pages, index->catalog_nodes);
    index->catalog_nodes = NULL;
    uint64_t entries = 0;
    while (txn_take_step(txn) && !index_destroy_some(index, &txn->cache, &entries)) continue;
    txn_tally(txn, TALLY_ENTRIES, -(int64_t)entries);
}

static void remove_index(Action *action, void *runner) {
    Txn *const txn = runner;
    txval_db *const db = txn->db;
    IndexTree *const index = (IndexTree *)action;
    if (horizon_await_reader(&db->horizon, (Span){index->created, index->dropped}, action)) return;
    catalog_lock(&db->catalog);
    catalog_remove_index(&db->catalog, index, &index->catalog_nodes);
    catalog_unlock(&db->catalog);
    txn_defer_upkeep(txn, action, free_index);
}

void reclaim_index_later(Txn *txn, IndexTree *index) {
    txn->own_steps += key_tree_estimate(&index->entries, (KeyRange){0});
    txn_defer_upkeep(txn, &index->removal, remove_index);
}

static void free_index_set(Action *action, void *runner) {
    const Txn *const txn = runner;
    pages_free(&txn->db->pages, action);
}

static void remove_index_set(Action *action, void *runner) {
    Txn *const txn = runner;
    Catalog *const catalog = &txn->db->catalog;
    const IndexSet *const set = (IndexSet *)action;
    if (horizon_await_reader(&txn->db->horizon, (Span){set->since, set->until}, action)) return;
    catalog_lock(catalog);
    Table *const table = catalog_table(catalog, set->table);
    if (table) table_unlink_indexes(table->data, set);
    catalog_unlock(catalog);
    txn_defer_upkeep(txn, action, free_index_set);
}

void reclaim_index_set_later(Txn *txn, IndexSet *set) {
    txn_defer_upkeep(txn, &set->removal, set->since == NEVER ? free_index_set : remove_index_set);
}
