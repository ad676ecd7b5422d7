#include "store/transactions/database.h"

#include <stdlib.h>

#include "io/clock.h"
#include "store/transactions/lifecycle.h"
#include "store/transactions/reclaim.h"

static Seat *prepare_txn(Txn *txn, txval_db *db) {
    *txn = (Txn){.db = db, .arena.pages = &db->pages, .cache.pool = &db->pool};
    seat_init(&txn->seat);
    return &txn->seat;
}

static Seat *make_txn(void *owner) {
    txval_db *const db = owner;
    Txn *const txn = pages_alloc_aligned(&db->pages, sizeof *txn, _Alignof(Txn));
    return txn ? prepare_txn(txn, db) : NULL;
}

static bool run_action(Seat *seat, Action *action, bool is_users) {
    Txn *const txn = (Txn *)seat;
    txn_open(txn, is_users ? MODE_READ_ONLY : MODE_UPKEEP);
    txn->is_borrowed = txn->is_action = true;
    action->run(action, txn);
    const bool lacks_memory = txn->extras.lacks_memory;
    if (txn->outcome == TXVAL_OK) txn_end(txn, TXVAL_OK, 0);
    txn_close(txn);
    return !lacks_memory;
}

txval_db *database_create(void) {
    txval_db *const db = aligned_alloc(_Alignof(txval_db), sizeof *db);
    if (!db) return NULL;
    memset(db, 0, sizeof *db);
    db->pages = (Pages)PAGES_INITIALIZER;
    atomic_init(&db->clock.readable_until, NEVER);
    db->pool = pool_make(&db->pages);
    db->undo_log.pages = &db->pages;
    db->change_log = (ChangeLog)CHANGE_LOG_INITIALIZER;
    db->priority = (Priority)PRIORITY_INITIALIZER;
    registry_init(&db->registry, make_txn, db);
    for (uint32_t lane = 0; lane < LANE_COUNT; lane++)
        registry_add_resident(&db->registry, lane, prepare_txn(&db->residents[lane], db));
    horizon_init(&db->horizon, &db->clock, &db->registry, &db->pages);
    maintenance_init(&db->maintenance, &db->horizon, run_action, &db->undo_log.sealed_bytes);
    if (catalog_init(&db->catalog, &db->pages)) return db;
    database_destroy(db);
    return NULL;
}

/* Whatever is left in the Pages goes with them. */
void database_destroy(txval_db *db) {
    change_log_destroy(&db->change_log);
    pages_destroy(&db->pages);
    free(db);
}

bool database_maintain(txval_db *db) {
    Txn *const txn = txn_acquire(db);
    if (!txn) return false;
    txn_open(txn, MODE_UPKEEP);
    const Stamp newest = commit_clock_latch(&db->clock);
    reclaim_undo_later(txn);
    commit_clock_unlatch(&db->clock, newest);
    txn_end(txn, TXVAL_OK, newest);
    txn_close(txn);
    const bool ok = maintenance_run_all(&db->maintenance, &txn->seat);
    change_log_forget(db);
    registry_release(&db->registry, &txn->seat);
    return ok;
}

/* ---- counting ---- */

static void count_user(void *count, Seat *seat) {
    *(size_t *)count +=
        !seat->is_maintainer && presence_kind(atomic_load(&seat->presence)) != PRESENCE_FREE;
}

size_t database_count_users(txval_db *db) {
    size_t count = 0;
    registry_visit(&db->registry, false, count_user, &count);
    return count;
}

typedef struct {
    uint64_t tallies[TALLY_COUNT];
    uint64_t open;
    uint64_t oldest_began_ms;
} Totals;

static void add_to_totals(void *context, Seat *seat) {
    const Txn *const txn = (Txn *)seat;
    Totals *const totals = context;
    for (size_t i = 0; i < TALLY_COUNT; i++)
        totals->tallies[i] += atomic_load_explicit(&txn->tallies[i], memory_order_relaxed);
    const uint64_t began_ms = atomic_load_explicit(&txn->seat.began_ms, memory_order_relaxed);
    if (began_ms == NEVER) return;
    totals->open++;
    totals->oldest_began_ms = min_u64(totals->oldest_began_ms, began_ms);
}

/* A sum that is read while it changes can be below zero. */
static uint64_t at_least_zero(uint64_t sum) {
    return sum > INT64_MAX ? 0 : sum;
}

void database_get_stats(txval_db *db, txval_stats *stats) {
    Totals totals = {.oldest_began_ms = NEVER};
    registry_visit(&db->registry, true, add_to_totals, &totals);
    const uint64_t *const tallies = totals.tallies;
    *stats =
        (txval_stats){.commits = tallies[TALLY_COMMITS],
                      .conflicts_held = tallies[TALLY_HELD],
                      .conflicts_changed = tallies[TALLY_CHANGED],
                      .conflicts_get = tallies[TALLY_GET],
                      .conflicts_select = tallies[TALLY_SELECT],
                      .conflicts_table = tallies[TALLY_TABLE],
                      .conflicts_priority = tallies[TALLY_PRIORITY],
                      .rows = at_least_zero(tallies[TALLY_ROWS]),
                      .versions = at_least_zero(tallies[TALLY_VERSIONS]),
                      .actions_waiting = maintenance_backlog(&db->maintenance),
                      .bytes = sizeof *db + pages_allocated_bytes(&db->pages) +
                               pages_allocated_bytes(&db->change_log.heap.pages),
                      .open_transactions = totals.open,
                      .oldest_transaction_ms = excess(coarse_clock_ms(), totals.oldest_began_ms)};
    for (size_t cause = TALLY_HELD; cause <= TALLY_PRIORITY; cause++)
        stats->conflicts += tallies[cause];
}
