/* Opening and closing a database, and its statistics. */
#include "store/database.h"

#include <stdlib.h>

#include "io/clock.h"

static txval_status check_options(const txval_options *options) {
    if (options->maintenance_threads > TXVAL_MAX_MAINTENANCE_THREADS)
        return report(TXVAL_INVALID, "maintenance_threads is at most %d, not %u",
                      TXVAL_MAX_MAINTENANCE_THREADS, options->maintenance_threads);
    for (size_t i = 0; i < COUNT_OF(options->reserved); i++)
        if (options->reserved[i])
            return report(TXVAL_INVALID,
                          "the reserved options must be 0 in version " TXVAL_VERSION);
    if (options->record_path) return report(TXVAL_INVALID, "this version cannot record");
    return TXVAL_OK;
}

/* Whatever is left in the Pages goes with them. */
static void destroy(txval_db *db) {
    maintenance_stop(db);
    change_log_destroy(&db->change_log);
    pages_destroy(&db->pages);
    free(db);
}

/* NULL if memory ran out. */
static txval_db *create(void) {
    txval_db *const db = aligned_alloc(_Alignof(txval_db), sizeof *db);
    if (!db) return NULL;
    memset(db, 0, sizeof *db);
    db->pages = (Pages)PAGES_INITIALIZER;
    db->pool = pool_make(&db->pages);
    db->undo_log.pages = &db->pages;
    db->maintenance = (Maintenance)MAINTENANCE_INITIALIZER;
    db->change_log = (ChangeLog)CHANGE_LOG_INITIALIZER;
    db->priority = (Priority)PRIORITY_INITIALIZER;
    registry_init(&db->registry, db);
    horizon_init(&db->horizon, &db->pages);
    if (catalog_init(&db->catalog, &db->pages)) return db;
    destroy(db);
    return NULL;
}

txval_status txval_open(const char *directory, const txval_options *options, txval_db **db) {
    static const txval_options DEFAULTS;
    if (!db) return report_null("db");
    *db = NULL;
    if (!options) options = &DEFAULTS;
    if (check_options(options) != TXVAL_OK) return TXVAL_INVALID;
    if (directory) return report(TXVAL_INVALID, "this version keeps databases only in memory");
    txval_db *const made = create();
    if (!made) return report_no_memory();
    if (!maintenance_start(made, options->maintenance_threads)) {
        destroy(made);
        return report(TXVAL_NO_MEMORY, "cannot start %u maintenance threads",
                      options->maintenance_threads);
    }
    *db = made;
    return TXVAL_OK;
}

static void count_user(void *count, Txn *txn) {
    *(size_t *)count +=
        !txn->is_maintainer && presence_kind(atomic_load(&txn->presence)) != PRESENCE_FREE;
}

/* Runs the actions that are due, which is all of them unless it then finds a transaction open. */
static txval_status drain(txval_db *db) {
    (void)txval_maintain(db); /* only our own actions can lack memory, and those can be dropped */
    size_t count = 0;
    registry_visit(&db->registry, false, count_user, &count);
    if (count == 0 && !maintenance_is_caller(db)) return TXVAL_OK;
    return report(TXVAL_BUSY, "%zu transaction%s still open", max_u64(count, 1),
                  count > 1 ? "s are" : " is");
}

txval_status txval_close(txval_db *db) {
    if (!db) return TXVAL_OK;
    if (drain(db) != TXVAL_OK) return TXVAL_BUSY;
    maintenance_stop(db);
    /* The last transaction may have ended just now, and have left its actions to those threads. */
    if (drain(db) != TXVAL_OK) return TXVAL_BUSY;
    destroy(db);
    return TXVAL_OK;
}

typedef struct {
    uint64_t tallies[TALLY_COUNT];
    uint64_t open;
    uint64_t oldest_began_ms;
} Totals;

static void add_to_totals(void *context, Txn *txn) {
    Totals *const totals = context;
    for (size_t i = 0; i < TALLY_COUNT; i++)
        totals->tallies[i] += atomic_load_explicit(&txn->tallies[i], memory_order_relaxed);
    const uint64_t began_ms = atomic_load_explicit(&txn->began_ms, memory_order_relaxed);
    if (began_ms == NEVER) return;
    totals->open++;
    totals->oldest_began_ms = min_u64(totals->oldest_began_ms, began_ms);
}

/* A sum that is read while it changes can be below zero. */
static uint64_t at_least_zero(uint64_t sum) {
    return sum > INT64_MAX ? 0 : sum;
}

txval_status txval_get_stats(txval_db *db, txval_stats *stats) {
    if (!db || !stats) return report_null(db ? "stats" : "db");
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
                      .actions_waiting = maintenance_backlog(db),
                      .bytes = sizeof *db + pages_allocated_bytes(&db->pages) +
                               pages_allocated_bytes(&db->change_log.heap.pages),
                      .open_transactions = totals.open,
                      .oldest_transaction_ms = excess(coarse_clock_ms(), totals.oldest_began_ms)};
    for (size_t cause = TALLY_HELD; cause <= TALLY_PRIORITY; cause++)
        stats->conflicts += tallies[cause];
    return TXVAL_OK;
}
