#include "store/transactions/database.h"

#include <stdlib.h>

#include "io/clock.h"
#include "store/transactions/lifecycle.h"
#include "store/transactions/undo_reclaim.h"

static ActionResult run_action(Seat *seat, Action *action, bool is_users) {
    Txn *const txn = (Txn *)seat;
    txn_open(txn, is_users ? MODE_READ_ONLY : MODE_UPKEEP);
    txn->is_action = true;
    const Callback callback = callback_begin(txn, STACK_MARK);
    action->run(action, txn);
    (void)callback_end(&callback, txn->db);
    const ActionResult result = txn->extras.action_result;
    if (txn->outcome == TXVAL_OK) txn_end(txn, TXVAL_OK, 0);
    return result;
}

txval_db *database_create(void) {
    txval_db *const db = aligned_alloc(_Alignof(txval_db), sizeof *db);
    if (!db) return NULL;
    memset(db, 0, sizeof *db);
    db->seed = clock_ns();
    db->pages = db->record_pages = (Pages)PAGES_INITIALIZER;
    atomic_init(&db->clock.readable_until, NEVER);
    pool_init(&db->pool, &db->pages);
    pool_init(&db->record_pool, &db->record_pages);
    db->undo_log.pages = &db->pages;
    archive_init(&db->archive, &db->pages);
    db->keeping = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    db->change_log = (ChangeLog)CHANGE_LOG_INITIALIZER;
    db->priority = (Priority)PRIORITY_INITIALIZER;
    db->dismissed.lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    db->strays.lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    db->cold_space = (ColdSpace){kernels_for(ISA_AUTO), HEAP_INITIALIZER};
    cooling_init(&db->cooling);
    txn_supply_init(db);
    horizon_init(&db->horizon, &db->clock, &db->registry);
    maintenance_init(&db->maintenance, &db->horizon, run_action, &db->undo_log.sealed_bytes);
    if (catalog_init(&db->catalog, &db->pages)) return db;
    database_destroy(db);
    return NULL;
}

/* Whatever is left in the Pages goes with them. */
void database_destroy(txval_db *db) {
    change_log_destroy(&db->change_log);
    pages_destroy(&db->cold_space.heap.pages);
    pages_destroy(&db->record_pages);
    pages_destroy(&db->pages);
    free(db);
}

bool database_maintain(txval_db *db) {
    Txn *const txn = txn_acquire(db);
    if (!txn) return false;
    txn_open(txn, MODE_UPKEEP);
    txn_end(txn, TXVAL_OK, reclaim_undo_soon(txn));
    maintenance_note_time(&db->maintenance, coarse_clock_ms());
    const bool ok = maintenance_run_all(&db->maintenance, &txn->seat);
    change_log_forget(&db->change_log, horizon_pinned(&db->horizon));
    txn_give_back(txn);
    return ok;
}

/* Each slice is a transaction, so that its garbage can go before the next. */
bool database_compact(txval_db *db) {
    Txn *const txn = database_maintain(db) ? txn_acquire(db) : NULL;
    if (!txn) return false;
    Compaction compaction = compaction_start(horizon_floor(&db->horizon), FREEZE_ALL);
    txval_status status = TXVAL_OK;
    while (status == TXVAL_OK) {
        txn_open(txn, MODE_UPKEEP);
        status = compaction_step(txn, &compaction);
        txn_end(txn, TXVAL_OK, 0);
        txn_run_upkeep(txn);
    }
    txn_give_back(txn);
    const bool ok = database_maintain(db) && status == TXVAL_NOT_FOUND;
    cooling_trim(db);
    pages_trim_holes(&db->pages);
    pages_trim_holes(&db->record_pages);
    pages_trim_holes(&db->cold_space.heap.pages);
    return ok;
}

/* ---- counting ---- */

static void count_user(void *count, Seat *seat) {
    *(size_t *)count += !seat->is_maintainer;
}

size_t database_count_users(txval_db *db, uintptr_t stack_mark) {
    size_t count = 0;
    registry_visit(&db->registry, count_user, &count);
    return excess(count, callback_count_abandoned(db, stack_mark));
}

/* A sum that is read while it changes can be below zero. */
static uint64_t tally_of(const txval_db *db, Tally tally) {
    const uint64_t sum = txn_supply_tally(&db->txns, tally);
    return sum > INT64_MAX ? 0 : sum;
}

void database_get_stats(txval_db *db, txval_stats *stats) {
    const Census census = horizon_census(&db->horizon);
    *stats = (txval_stats){
        .commits = tally_of(db, TALLY_COMMITS),
        .conflicts_held = tally_of(db, TALLY_HELD),
        .conflicts_changed = tally_of(db, TALLY_CHANGED),
        .conflicts_get = tally_of(db, TALLY_GET),
        .conflicts_select = tally_of(db, TALLY_SELECT),
        .conflicts_table = tally_of(db, TALLY_TABLE),
        .conflicts_priority = tally_of(db, TALLY_PRIORITY),
        .conflicts_unique = tally_of(db, TALLY_UNIQUE),
        .index_entries = tally_of(db, TALLY_ENTRIES),
        .rows = tally_of(db, TALLY_ROWS),
        .cold_rows = tally_of(db, TALLY_COLD_ROWS),
        .cold_bytes = pages_allocated_bytes(&db->cold_space.heap.pages),
        .versions = tally_of(db, TALLY_VERSIONS),
        .actions_waiting = maintenance_backlog(&db->maintenance) + census.waiting_actions,
        .bytes = sizeof *db + pages_allocated_bytes(&db->pages) +
                 pages_allocated_bytes(&db->record_pages) +
                 pages_allocated_bytes(&db->change_log.heap.pages),
        .open_transactions = census.open_transactions,
        .oldest_transaction_ms = excess(coarse_clock_ms(), census.oldest_began_ms)};
    stats->bytes += stats->cold_bytes;
    stats->conflicts = stats->conflicts_held + stats->conflicts_changed + stats->conflicts_get +
                       stats->conflicts_select + stats->conflicts_table +
                       stats->conflicts_priority + stats->conflicts_unique;
}
