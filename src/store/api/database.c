/* Opening and closing a database, and its statistics. */
#include "store/transactions/database.h"

#include <stdlib.h>

#include "io/clock.h"
#include "store/persistence/checkpoint.h"
#include "store/persistence/recovery.h"

static bool is_zero(const uint64_t *words, size_t count) {
    while (count && !words[count - 1]) count--;
    return count == 0;
}

static txval_status check_options(const char *directory, const txval_options *options,
                                  const txval_recovery *how) {
    if (options->maintenance_threads > TXVAL_MAX_MAINTENANCE_THREADS)
        return report(TXVAL_INVALID, "maintenance_threads is at most %d, not %u",
                      TXVAL_MAX_MAINTENANCE_THREADS, options->maintenance_threads);
    if (how->salvage && !directory) return report(TXVAL_INVALID, "a salvage needs a directory");
    if (!is_zero(options->reserved, COUNT_OF(options->reserved)) ||
        !is_zero(how->reserved, COUNT_OF(how->reserved)))
        return report(TXVAL_INVALID, "the reserved options must be 0 in version " TXVAL_VERSION);
    return TXVAL_OK;
}

/* Whatever is left in the Pages goes with them. */
static void destroy(txval_db *db) {
    maintenance_stop(db);
    if (db->durability) {
        checkpointer_stop(db, false);
        file_close(&db->durability->log.file);
        home_close(&db->durability->home);
    }
    recorder_free(db->recorder);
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
    atomic_init(&db->clock.readable_until, NEVER);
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

static bool has_log(const txval_db *db) {
    return db->durability && !db->damage;
}

txval_status txval_open_with(const char *directory, const txval_options *options,
                             const txval_recovery *recovery, txval_db **db) {
    static const txval_options DEFAULT_OPTIONS;
    static const txval_recovery DEFAULT_RECOVERY;
    if (!db) return report_null("db");
    *db = NULL;
    if (!options) options = &DEFAULT_OPTIONS;
    if (!recovery) recovery = &DEFAULT_RECOVERY;
    if (check_options(directory, options, recovery) != TXVAL_OK) return TXVAL_INVALID;
    txval_db *const made = create();
    if (!made) return report_no_memory();
    txval_status status =
        directory ? recover(made, directory, options->no_sync, recovery) : TXVAL_OK;
    if (status == TXVAL_OK && options->record_path)
        status = recorder_open(made, options->record_path);
    if (status == TXVAL_OK && (!maintenance_start(made, options->maintenance_threads) ||
                               (has_log(made) && !checkpointer_start(made))))
        status = report(TXVAL_NO_MEMORY, "cannot start a thread: out of memory, or over a limit");
    if (status == TXVAL_OK)
        *db = made;
    else
        destroy(made);
    return status;
}

txval_status txval_open(const char *directory, const txval_options *options, txval_db **db) {
    return txval_open_with(directory, options, NULL, db);
}

const char *txval_damage(txval_db *db) {
    return db && db->damage && *db->damage ? db->damage : NULL;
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
    txval_status status = db->recorder ? recorder_finish(db->recorder) : TXVAL_OK;
    if (has_log(db)) {
        Error error;
        checkpointer_stop(db, true);
        if (!log_writer_close(&db->durability->log, &error))
            status = report(TXVAL_IO, "%s", error.text);
    }
    destroy(db);
    return status;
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
    if (has_log(db)) {
        stats->log_bytes = log_writer_end(&db->durability->log);
        stats->checkpoints = atomic_load(&db->durability->checkpoints);
        stats->failed_checkpoints = atomic_load(&db->durability->failed_checkpoints);
    }
    return TXVAL_OK;
}
