#include "store/transactions/reclaim.h"

#include "store/transactions/database.h"
#include "store/transactions/keeping.h"
#include "store/transactions/sweep.h"

/* Up to this many commits, the longest chain takes some 50 µs to walk. Maintenance waits for a
 * reader for fewer. */
enum { COMMITS_WITHOUT_SHORTCUTS = 16 * 1024 };

/* ---- the undo log ---- */

/* It touches no table. */
static void free_generation(Action *action, void *runner) {
    Txn *const txn = runner;
    Generation *const generation = (Generation *)action;
    while (generation->has_payloads) {
        if (!txn_take_step(txn)) return;
        if (!version_walk_next(&generation->walk)) break;
        const Version *const version = generation->walk.version;
        if (version->owns_payload) payload_free(&txn->cache, version->payload);
    }
    txn_tally(txn, TALLY_VERSIONS, -(int64_t)generation->versions);
    cooling_note_changes(txn->db, generation->inserted_bytes);
    undo_log_free(&txn->db->undo_log, generation);
    change_log_forget(&txn->db->change_log, horizon_pinned(&txn->db->horizon));
}

/* False if memory ran out. */
static bool sweep_version(Txn *txn, Version *version, Stamp end) {
    const Holding holding = {version->table, (uintptr_t)version->record, end, version_row(version)};
    return (!version->has_stale_entries ||
            reclaim_entries(txn, holding, version_stale_entries(version))) &&
           (!version->was_deleted || reclaim_key(txn, version->table, version->values[0]));
}

/* Returns whether it got to the end. */
static bool sweep_generation(Txn *txn, Generation *generation) {
    for (VersionWalk walk = generation->walk; txn_take_step(txn); generation->walk = walk) {
        if (!version_walk_next(&walk)) return true;
        if (sweep_version(txn, walk.version, walk.commit->stamp)) continue;
        txn_retry_action(txn);
        break;
    }
    return false;
}

static void retire_generation(Action *action, void *runner) {
    Txn *const txn = runner;
    const txval_db *const db = txn->db;
    Generation *const generation = (Generation *)action;
    if (!keep_through(txn, generation) ||
        (generation->needs_sweep && !sweep_generation(txn, generation)))
        return;
    generation->walk = generation_walk(generation);
    action->run = free_generation;
    /* An old reader, or a commit that makes shortcuts, may have seen the archive's last reach. */
    if (horizon_floor(&db->horizon) < generation->until || atomic_load(&db->undo_log.has_shortcuts))
        txn_defer_upkeep(txn, action, free_generation);
    else
        free_generation(action, txn);
}

void reclaim_undo_later(Txn *txn) {
    txval_db *const db = txn->db;
    const Stamp newest = atomic_load_explicit(&db->clock.newest_stamp, memory_order_relaxed);
    Generation *const generation = undo_log_seal(&db->undo_log, newest);
    if (!generation) return;
    txn_defer_upkeep(txn, &generation->clean_up, retire_generation);
    const bool is_behind = newest - archive_reach(&db->archive) > COMMITS_WITHOUT_SHORTCUTS;
    if (is_behind != atomic_load_explicit(&db->undo_log.has_shortcuts, memory_order_relaxed))
        atomic_store(&db->undo_log.has_shortcuts, is_behind);
}

/* ---- tables ---- */

static void free_table(Action *action, void *runner) {
    Txn *const txn = runner;
    Table *const table = (Table *)action;
    change_log_drop_table(&txn->db->change_log, table);
    btree_free_retired(&txn->db->pages, table->catalog_nodes);
    table->catalog_nodes = NULL;
    Contents freed = {0};
    while (txn_take_step(txn) &&
           !table_destroy_some(table, &txn->cache, &txn->record_cache, &freed))
        txn_add_steps(txn, NODE_SLOTS);
    txn_tally_freed(txn, freed);
}

static void remove_table(Action *action, void *runner) {
    Txn *const txn = runner;
    txval_db *const db = txn->db;
    Table *const table = (Table *)action;
    const Span life = {table_created(table), table_dropped(table)};
    if (horizon_await_reader(&db->horizon, life, action)) return;
    catalog_lock(&db->catalog);
    catalog_remove(&db->catalog, table, &table->catalog_nodes);
    catalog_unlock(&db->catalog);
    action->is_chained = true;
    txn_defer_upkeep(txn, action, free_table);
}

void reclaim_table_later(Txn *txn, Table *table) {
    txn->own_steps +=
        2 * (NODE_SLOTS + table_most_rows(table)) * (1 + index_count(table_newest_indexes(table)));
    txn_defer_upkeep(txn, &table->removal, remove_table);
}

/* ---- indexes ---- */

static void free_index(Action *action, void *runner) {
    Txn *const txn = runner;
    Index *const index = (Index *)action;
    btree_free_retired(&txn->db->pages, index->catalog_nodes);
    index->catalog_nodes = NULL;
    uint64_t entries = 0;
    while (txn_take_step(txn) && !index_destroy_some(index, &txn->cache, &entries)) continue;
    txn_tally(txn, TALLY_ENTRIES, -(int64_t)entries);
}

static void remove_index(Action *action, void *runner) {
    Txn *const txn = runner;
    txval_db *const db = txn->db;
    Index *const index = (Index *)action;
    if (horizon_await_reader(&db->horizon, (Span){index_created(index), index->dropped}, action))
        return;
    catalog_lock(&db->catalog);
    catalog_remove_index(&db->catalog, index, &index->catalog_nodes);
    catalog_unlock(&db->catalog);
    txn_defer_upkeep(txn, action, free_index);
}

void reclaim_index_later(Txn *txn, Index *index) {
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
    if (table) table_unlink_indexes(table, set);
    catalog_unlock(catalog);
    txn_defer_upkeep(txn, action, free_index_set);
}

void reclaim_index_set_later(Txn *txn, IndexSet *set) {
    txn_defer_upkeep(txn, &set->removal, remove_index_set);
}
