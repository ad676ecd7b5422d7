#include "store/transactions/reclaim.h"

#include "store/transactions/database.h"
#include "store/transactions/pruning.h"
#include "store/transactions/sweep.h"

/* ---- the undo log ---- */

/* It may be run again after a failure. */
static bool clean_up_versions(Txn *txn, Segment *generation) {
    for (VersionWalk walk = {.segment = generation}; version_walk_next(&walk);) {
        Version *const version = walk.version;
        if (version->was_deleted && !reclaim_key(txn, version->table, version->values[0]))
            return false;
        if (!version->owns_payload) continue;
        payload_free(&txn->cache, version->payload);
        version->owns_payload = false;
    }
    return true;
}

static void free_generation(Action *action, void *runner) {
    Txn *const txn = runner;
    Segment *const generation = (Segment *)action;
    size_t versions = 0;
    bool needs_visit = false;
    for (const Segment *segment = generation; segment; segment = segment->next) {
        versions += segment->versions;
        needs_visit |= segment->has_deletes || segment->payload_bytes;
    }
    if (!prune_generation(txn, generation) ||
        (needs_visit && !clean_up_versions(txn, generation))) {
        txn_retry_action(txn);
        return;
    }
    txn_tally(txn, TALLY_VERSIONS, -(int64_t)versions);
    undo_log_free(&txn->db->undo_log, generation);
    change_log_forget(txn->db);
}

void reclaim_undo_later(Txn *txn) {
    Segment *const generation = undo_log_seal(&txn->db->undo_log);
    if (generation) txn_defer_upkeep(txn, &generation->clean_up, free_generation);
}

/* ---- tables ---- */

static void free_table(Action *action, void *runner) {
    Txn *const txn = runner;
    Table *const table = (Table *)action;
    change_log_drop_table(&txn->db->change_log, table);
    txn_tally(txn, TALLY_ROWS, -(int64_t)table_destroy(table, &txn->cache));
}

static void remove_table(Action *action, void *runner) {
    Txn *const txn = runner;
    txval_db *const db = txn->db;
    Table *const table = (Table *)action;
    pthread_mutex_lock(&db->horizon.lock);
    const OldReader *const reader =
        horizon_reader_between(&db->horizon, table_created(table), table_dropped(table));
    if (reader) horizon_await(&db->horizon, reader, action);
    pthread_mutex_unlock(&db->horizon.lock);
    if (reader) return;
    Node **const retired = garbage_nodes(txn);
    if (!retired) {
        txn_retry_action(txn);
        return;
    }
    catalog_lock(&db->catalog);
    catalog_remove(&db->catalog, table, retired);
    catalog_unlock(&db->catalog);
    action->is_chained = true;
    txn_defer_upkeep(txn, action, free_table);
}

void reclaim_table_later(Txn *txn, Table *table) {
    txn_defer_upkeep(txn, &table->removal, remove_table);
}
