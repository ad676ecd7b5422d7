#include "store/persistence/checkpoint.h"

#include "store/common/threads.h"
#include "store/persistence/snapshot.h"
#include "store/transactions/lifecycle.h"

enum {
    /* Replaying a byte of log takes several times as long as loading one of a checkpoint. At this
     * fraction the two take about as long, and each byte that is logged costs five of writing. */
    LOG_SHARE_DIVISOR = 4,
    /* Below this, the syncs of a checkpoint would cost more than the log does. */
    MIN_LOG_BYTES = 8 << 20,
    /* At a close, which nobody is waiting to write after, this fraction of that is enough. */
    CLOSING_DIVISOR = 8,
};

txval_status checkpoint_write_first(const Home *home, Error *error) {
    CheckpointWriter file;
    const bool ok = checkpoint_writer_open(&file, home, NEW_CHECKPOINT_NAME, FIRST_LOG, error) &&
                    checkpoint_writer_finish(&file, error);
    checkpoint_writer_close(&file);
    return ok ? TXVAL_OK : TXVAL_IO;
}

/* ---- checkpoints ---- */

static uint64_t log_limit(const Durability *durability) {
    return max_u64(durability->checkpoint_bytes / LOG_SHARE_DIVISOR, MIN_LOG_BYTES);
}

/* The log may be that long already, and no further commit may come to notice it. */
static void schedule_next(Durability *durability, uint64_t log_bytes) {
    const Stamp newest = commit_clock_latch(durability->clock);
    durability->checkpoint_at = log_bytes;
    durability_check_log_size(durability);
    commit_clock_unlatch(durability->clock, newest);
}

/* Switches to a new log, and opens the transaction at that point. */
static bool switch_log(txval_db *db, txval_table *last_id, Error *error) {
    Durability *const durability = durability_of(db);
    LogWriter *const log = &durability->log;
    const Header header = home_header(&durability->home, KIND_LOG, log->header.number + 1);
    File next;
    if (!home_create_log(&durability->home, &header, &next, error)) return false;
    /* Most of the old log is synced before the writers have to wait for the rest. */
    (void)log_writer_await(log, NEVER);
    const Stamp newest = commit_clock_latch(&db->clock);
    const bool ok = log_writer_switch(log, &next);
    if (ok) txn_open(durability->txn, MODE_READ_ONLY);
    *last_id = durability->logged_ids;
    commit_clock_unlatch(&db->clock, newest);
    file_close(&next);
    return ok || FAIL(error, "%s", log_writer_failure(log));
}

/* With the checkpointing lock. */
static void write_checkpoint(txval_db *db, Snapshot *snapshot) {
    Durability *const durability = durability_of(db);
    const uint64_t next_log = durability->log.header.number + 1;
    Error *const error = &snapshot->error;
    txval_table last_id = 0;
    if (!checkpoint_writer_open(&snapshot->file, &durability->home, NEW_CHECKPOINT_NAME, next_log,
                                error) ||
        !switch_log(db, &last_id, error)) {
        snapshot_fail(snapshot, TXVAL_IO);
    } else if (snapshot_write(snapshot, durability->txn, last_id) &&
               (checkpoint_writer_finish(&snapshot->file, error) ||
                snapshot_fail(snapshot, TXVAL_IO))) {
        durability->checkpoint_log = next_log;
        durability->checkpoint_bytes = snapshot->file.header.size;
        home_keep_logs(&durability->home, next_log, next_log);
    }
    checkpoint_writer_close(&snapshot->file);
    /* The versions that were kept for it. No user's action runs here, so the lock does no harm. */
    durability->txn->own_steps = INT64_MAX;
    txn_run_upkeep(durability->txn);
}

/* Does nothing unless more than `least` bytes have been logged since the last. */
static txval_status checkpoint(txval_db *db, uint64_t least) {
    Durability *const durability = durability_of(db);
    LogWriter *const log = &durability->log;
    if (log_writer_has_failed(log)) return report(TXVAL_IO, "%s", log_writer_failure(log));
    Snapshot snapshot = {0};
    pthread_mutex_lock(&durability->checkpointing);
    if (log->header.number > durability->checkpoint_log ||
        log_writer_end(log) > HEADER_BYTES + least) {
        write_checkpoint(db, &snapshot);
        atomic_fetch_add(
            snapshot.status ? &durability->failed_checkpoints : &durability->checkpoints, 1);
    }
    /* After a failure, the next try waits for as much again. */
    schedule_next(durability, log_limit(durability) + (snapshot.status ? log_writer_end(log) : 0));
    pthread_mutex_unlock(&durability->checkpointing);
    return snapshot_report(&snapshot);
}

txval_status checkpoint_now(txval_db *db) {
    return durability_of(db)->damage ? report(TXVAL_INVALID, SALVAGED_TEXT) : checkpoint(db, 0);
}

/* ---- the thread ---- */

static void *checkpoint_until_stopped(void *argument) {
    txval_db *const db = argument;
    Durability *const durability = durability_of(db);
    pthread_mutex_lock(&durability->lock);
    while (!durability->is_stopping) {
        if (!durability->wants_checkpoint) {
            pthread_cond_wait(&durability->is_wanted, &durability->lock);
            continue;
        }
        durability->wants_checkpoint = false;
        pthread_mutex_unlock(&durability->lock);
        /* A user's own checkpoint may have done the work meanwhile. */
        (void)checkpoint(db, MIN_LOG_BYTES / 2);
        pthread_mutex_lock(&durability->lock);
    }
    pthread_mutex_unlock(&durability->lock);
    return NULL;
}

bool checkpointer_start(txval_db *db) {
    Durability *const durability = durability_of(db);
    const bool was_interrupted = durability->log.header.number > durability->checkpoint_log;
    schedule_next(durability, was_interrupted ? 0 : log_limit(durability));
    durability->has_thread = thread_start(&durability->thread, checkpoint_until_stopped, db);
    return durability->has_thread;
}

void checkpointer_stop(txval_db *db, bool is_closing) {
    Durability *const durability = durability_of(db);
    pthread_mutex_lock(&durability->lock);
    durability->is_stopping = true;
    pthread_cond_signal(&durability->is_wanted);
    pthread_mutex_unlock(&durability->lock);
    if (durability->has_thread) pthread_join(durability->thread, NULL);
    durability->has_thread = false;
    if (is_closing) (void)checkpoint(db, log_limit(durability) / CLOSING_DIVISOR);
}
