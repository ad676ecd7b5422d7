#include "store/transactions/migration.h"

#include "store/transactions/database.h"
#include "store/transactions/undo_reclaim.h"

typedef struct {
    Action action;
    txval_table table;
    Stamp since;         /* of the layout that it moves the rows to */
    Stamp readers_until; /* those before it may be reading versions with the old ones */
    Freezing freezing;
    Layout *unlinked;
} Migration;

static void free_layouts(Action *action, void *runner) {
    const Txn *const txn = runner;
    layouts_free(&txn->db->pages, ((Migration *)action)->unlinked);
    pages_free(&txn->db->pages, action);
}

/* A later one may have got here first. */
static void unlink_layouts(Action *action, void *runner) {
    Txn *const txn = runner;
    Migration *const migration = (Migration *)action;
    Catalog *const catalog = &txn->db->catalog;
    catalog_lock(catalog);
    const Table *const table = catalog_table(catalog, migration->table);
    if (table) migration->unlinked = layouts_unlink(&table->data->layouts, migration->since);
    catalog_unlock(catalog);
    txn_defer_upkeep(txn, action, free_layouts);
}

/* It follows the clean-up of the versions, in the undo log and then in the archive. */
static void await_readers(Action *action, void *runner) {
    Txn *const txn = runner;
    Migration *const migration = (Migration *)action;
    Horizon *const horizon = &txn->db->horizon;
    if (!migration->readers_until) migration->readers_until = horizon_pinned(horizon);
    if (horizon_await_reader(horizon, (Span){0, migration->readers_until}, action)) return;
    action->is_chained = true;
    txn_defer_upkeep(txn, action, unlink_layouts);
}

/* Of the layout that every snapshot has, or has gone beyond. */
static Stamp oldest_in_use(const Txn *txn, const Table *table) {
    return layout_at(&table->data->layouts, horizon_floor(&txn->db->horizon))->since;
}

static void start_over(Migration *migration, Stamp since) {
    migration->since = since;
    migration->freezing = freezing_start(since - 1, FREEZE_OLD_LAYOUTS);
}

/* After a way through the table. Returns whether it has ended. */
static bool finish(Txn *txn, Migration *migration, const Table *table) {
    catalog_lock(&txn->db->catalog);
    const Stamp since = oldest_in_use(txn, table);
    const bool has_ended = since == migration->since && !migration->freezing.has_met_old_layout;
    if (has_ended) table->data->migrated_to = since;
    table->data->is_migrating = !has_ended;
    catalog_unlock(&txn->db->catalog);
    if (!has_ended) start_over(migration, since);
    return has_ended;
}

static void migrate(Action *action, void *runner) {
    Txn *const txn = runner;
    Migration *const migration = (Migration *)action;
    Table *const table = catalog_table(&txn->db->catalog, migration->table);
    if (!table || table->data->is_dropped) {
        pages_free(&txn->db->pages, migration);
        return;
    }
    if (!freeze_slice(txn, table->data, &migration->freezing,
                      txn->extras.action_result.steps + SLICE_STEPS)) {
        txn_retry_action(txn);
    } else if (!migration->freezing.is_done || !finish(txn, migration, table)) {
        txn_defer_upkeep(txn, action, migrate);
    } else {
        (void)reclaim_undo_soon(txn);
        cooling_note_changes(txn->db, 0); /* which gives the free memory back */
        txn_defer_upkeep(txn, action, await_readers);
    }
}

bool migration_start(Txn *txn, txval_table table) {
    Catalog *const catalog = &txn->db->catalog;
    catalog_lock(catalog);
    const Table *const found = catalog_table(catalog, table);
    const Stamp since = found ? oldest_in_use(txn, found) : 0;
    const bool is_needed = found && !found->data->is_migrating && since > found->data->migrated_to;
    Migration *const migration = is_needed ? pages_alloc(&txn->db->pages, sizeof *migration) : NULL;
    if (migration) {
        found->data->is_migrating = true;
        *migration = (Migration){.table = table};
        start_over(migration, since);
        txn_defer_upkeep(txn, &migration->action, migrate);
    }
    catalog_unlock(catalog);
    return migration || !is_needed;
}
