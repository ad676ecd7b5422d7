/* The calls on a whole database. */
#include "store/transactions/database.h"
#include "store/persistence/backup.h"
#include "store/persistence/checkpoint.h"
#include "store/persistence/recorder.h"
#include "store/persistence/recovery.h"

/* One starts again only if the writer has both switched logs and fallen silent meanwhile. */
enum { READ_ONLY_TRIES = 100 };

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
    if (how->read_only && !directory) return report(TXVAL_INVALID, "read_only needs a directory");
    if (!is_zero(options->reserved, COUNT_OF(options->reserved)) ||
        !is_zero(how->reserved, COUNT_OF(how->reserved)))
        return report(TXVAL_INVALID, "the reserved options must be 0 in version " TXVAL_VERSION);
    return TXVAL_OK;
}

static void destroy(txval_db *db) {
    maintenance_stop(&db->maintenance);
    if (durability_of(db)) {
        checkpointer_stop(db);
        file_close(&durability_of(db)->log.file);
        file_close(&durability_of(db)->log.old);
        home_close(&durability_of(db)->home);
    }
    recorder_free(recorder_of(db));
    database_destroy(db);
}

static bool has_log(const txval_db *db) {
    return durability_of(db) && !durability_of(db)->why_read_only;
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
    txval_db *made = NULL;
    txval_status status = TXVAL_BUSY;
    for (uint32_t tries = recovery->read_only ? READ_ONLY_TRIES : 1; tries && status == TXVAL_BUSY;
         tries--) {
        if (made) destroy(made);
        made = database_create();
        if (!made) return report_no_memory();
        status = directory ? recover(made, directory, options->no_sync, recovery) : TXVAL_OK;
    }
    if (status == TXVAL_OK && options->record_path)
        status = recorder_open(made, options->record_path);
    if (status == TXVAL_OK &&
        (!maintenance_start(&made->maintenance, &made->pages, options->maintenance_threads) ||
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
    const char *const damage = db && durability_of(db) ? durability_of(db)->damage : NULL;
    return damage && *damage ? damage : NULL;
}

/* Runs the actions that are due, which is all of them unless it then finds a transaction open. */
static txval_status drain(txval_db *db, uintptr_t stack_mark) {
    (void)txval_maintain(db); /* only our own actions can lack memory, and those can be dropped */
    const size_t count = database_count_users(db, stack_mark);
    if (count == 0 && !maintenance_is_caller(&db->maintenance)) return TXVAL_OK;
    return report(TXVAL_BUSY, "%zu transaction%s still open", max_u64(count, 1),
                  count > 1 ? "s are" : " is");
}

txval_status txval_close(txval_db *db) {
    if (!db) return TXVAL_OK;
    if (drain(db, STACK_MARK) != TXVAL_OK) return TXVAL_BUSY;
    maintenance_stop(&db->maintenance);
    /* The last transaction may have ended just now, and have left its actions to those threads. */
    if (drain(db, STACK_MARK) != TXVAL_OK) return TXVAL_BUSY;
    txval_status status = recorder_of(db) ? recorder_finish(recorder_of(db)) : TXVAL_OK;
    if (has_log(db)) {
        const Message of_recording = *thread_message();
        checkpointer_stop(db);
        if (checkpoint_and_close_log(db) != TXVAL_OK)
            status = TXVAL_IO;
        else
            *thread_message() = of_recording;
    }
    destroy(db);
    return status;
}

txval_status txval_maintain(txval_db *db) {
    if (!db) return report_null("db");
    return database_maintain(db) ? TXVAL_OK : report_no_memory();
}

txval_status txval_compact(txval_db *db) {
    if (!db) return report_null("db");
    if (maintenance_is_caller(&db->maintenance)) return TXVAL_OK;
    /* Its snapshot would keep the newest rows from freezing. */
    if (durability_of(db)) checkpoint_await(durability_of(db));
    return database_compact(db) ? TXVAL_OK : report_no_memory();
}

txval_status txval_checkpoint(txval_db *db) {
    if (!db) return report_null("db");
    return durability_of(db) ? checkpoint_now(db) : TXVAL_OK;
}

txval_status txval_last_checkpoint(txval_db *db) {
    if (!db) return report_null("db");
    return has_log(db) ? checkpoint_last_status(durability_of(db)) : TXVAL_OK;
}

txval_status txval_backup(txval_db *db, const char *directory) {
    if (!db || !directory) return report_null(db ? "directory" : "db");
    return backup_write(db, directory);
}

txval_status txval_get_stats(txval_db *db, txval_stats *stats) {
    if (!db || !stats) return report_null(db ? "stats" : "db");
    database_get_stats(db, stats);
    if (durability_of(db)) durability_get_stats(durability_of(db), stats);
    return TXVAL_OK;
}
