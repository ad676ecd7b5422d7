#include "store/persistence/checkpoint.h"

#include <errno.h>

#include "base/own_thread.h"
#include "store/persistence/snapshot.h"
#include "store/persistence/stored_size.h"
#include "store/transactions/lifecycle.h"
#include "wal/record_reader.h"

/* At a close, which nobody is waiting to write after, this fraction of the limit is enough. */
enum { CLOSING_DIVISOR = 8 };

txval_status checkpoint_write_first(const Home *home, Error *error) {
    CheckpointWriter file;
    const CheckpointPlan plan = {home, NEW_CHECKPOINT_NAME, FIRST_LOG, 0, &DEFAULT_ACCESS, NULL};
    const bool ok =
        checkpoint_writer_open(&file, plan, error) && checkpoint_writer_finish(&file, error);
    checkpoint_writer_close(&file);
    return ok ? TXVAL_OK : TXVAL_IO;
}

/* ---- writing one, with the checkpointing lock ---- */

/* Which log will follow it. The last two are for when nobody can commit. */
typedef enum {
    SWITCH_LOG,
    KEEP_EMPTY_LOG,
    ABANDON_LOG, /* which has been removed, for a new one */
} LogChoice;

typedef struct {
    Durability *durability;
    LogChoice choice;
    uint64_t next_log;
    Access log_access;
    txval_table last_id; /* this and the next are as of its snapshot */
    uint64_t stored_bytes;
    Snapshot snapshot;
} Checkpoint;

static bool open_file(Checkpoint *checkpoint) {
    Durability *const durability = checkpoint->durability;
    const Home *const home = &durability->home;
    Error *const error = &checkpoint->snapshot.error;
    if (!file_access(&durability->log.file, &checkpoint->log_access))
        return home_fail(home, "examine", log_name(durability->log.header.number).text, error);
    Access access = checkpoint->log_access;
    if (!home_checkpoint_access(home, &access) && errno != ENOENT)
        return home_fail(home, "examine", CHECKPOINT_NAME, error);
    const CheckpointPlan plan = {
        home,    NEW_CHECKPOINT_NAME,  checkpoint->next_log, atomic_load(&durability->stored_bytes),
        &access, &durability->log.room};
    return checkpoint_writer_open(&checkpoint->snapshot.file, plan, error);
}

/* Opens the transaction at the start of the next log. */
static bool take_snapshot(Checkpoint *checkpoint) {
    Durability *const durability = checkpoint->durability;
    LogWriter *const log = &durability->log;
    Error *const error = &checkpoint->snapshot.error;
    const Header header = home_header(&durability->home, KIND_LOG, checkpoint->next_log);
    File next = CLOSED_FILE;
    if (checkpoint->choice != KEEP_EMPTY_LOG &&
        !home_create_log(&durability->home, &header, &checkpoint->log_access, &next, error))
        return false;
    const bool switches = checkpoint->choice == SWITCH_LOG;
    const Stamp newest = commit_clock_latch(durability->clock);
    const uint64_t log_bytes = log_writer_end(log);
    const bool is_open = !switches || log_writer_switch(log, &next);
    if (is_open) txn_open(durability->txn, MODE_READ_ONLY);
    if (is_open && switches) atomic_fetch_add(&durability->earlier_log_bytes, log_bytes);
    checkpoint->last_id = durability->logged_ids;
    checkpoint->stored_bytes = atomic_load(&durability->stored_bytes);
    checkpoint->snapshot.corrects_sizes = durability->has_estimated_sizes;
    if (durability->has_estimated_sizes) stored_size_mark(&durability->txn->db->catalog);
    durability->has_estimated_sizes = durability->has_dropped_column = false;
    pacing_begin(&durability->pacing, durability_log_bytes(durability));
    commit_clock_unlatch(durability->clock, newest);
    file_close(&next);
    if (is_open && (!switches || log_writer_finish_switch(log))) return true;
    if (is_open) txn_end(durability->txn, TXVAL_FINISHED, 0);
    return FAIL(error, "%s", log_writer_failure(log));
}

/* The backlog may be at its limit already, and no further commit may come to notice that. */
static void schedule_next(Durability *durability, const Checkpoint *last) {
    const Stamp newest = commit_clock_latch(durability->clock);
    if (last && last->snapshot.status == TXVAL_OK) {
        durability->stored_at_checkpoint = last->stored_bytes + last->snapshot.correction;
        atomic_store(&durability->checkpoint_bytes, last->snapshot.file.header.size);
        atomic_store(&durability->earlier_log_bytes, 0);
        durability->retry_at = 0;
    } else if (last) {
        durability->has_estimated_sizes |= last->snapshot.corrects_sizes;
        durability->has_dropped_column |= last->snapshot.corrects_sizes;
        durability->retry_at =
            durability_backlog(durability) + durability_backlog_limit(durability);
    }
    durability->has_asked = false;
    pacing_end(&durability->pacing);
    durability_check_backlog(durability);
    commit_clock_unlatch(durability->clock, newest);
}

static void record_outcome(Durability *durability, const Snapshot *snapshot) {
    pthread_mutex_lock(&durability->lock);
    durability->last_status = snapshot->status;
    durability->last_error = snapshot->error;
    pthread_mutex_unlock(&durability->lock);
    atomic_fetch_add(snapshot->status ? &durability->failed_checkpoints : &durability->checkpoints,
                     1);
}

static txval_status write_checkpoint(txval_db *db, LogChoice choice) {
    Durability *const durability = durability_of(db);
    Checkpoint checkpoint = {
        .durability = durability,
        .choice = choice,
        .next_log = durability->log.header.number + (choice != KEEP_EMPTY_LOG),
        .snapshot = {.file.file = CLOSED_FILE, .written = &durability->pacing.written}};
    Snapshot *const snapshot = &checkpoint.snapshot;
    if (!open_file(&checkpoint) || !take_snapshot(&checkpoint) ||
        (snapshot_write(snapshot, durability->txn, checkpoint.last_id) &&
         !checkpoint_writer_finish(&snapshot->file, &snapshot->error)))
        snapshot_fail(snapshot, TXVAL_IO);
    checkpoint_writer_close(&snapshot->file);
    if (snapshot->status == TXVAL_OK) durability->checkpoint_log = checkpoint.next_log;
    schedule_next(durability, &checkpoint);
    record_outcome(durability, snapshot);
    /* The versions that were kept for it. No user's action runs here, so the lock does no harm. */
    durability->txn->own_steps = INT64_MAX;
    txn_run_upkeep(durability->txn);
    return snapshot_report(snapshot);
}

/* ---- deciding to ---- */

/* Whether there is a backlog, of at least its limit over `divisor`. The estimate for a dropped
 * column may hide one, so a close does not trust that. */
static bool has_backlog(Durability *durability, uint64_t divisor) {
    const Stamp newest = commit_clock_latch(durability->clock);
    const uint64_t backlog = durability_backlog(durability);
    const bool has_enough =
        backlog && (backlog >= durability_backlog_limit(durability) / divisor ||
                    (divisor == CLOSING_DIVISOR && durability->has_dropped_column));
    commit_clock_unlatch(durability->clock, newest);
    return has_enough;
}

static bool was_interrupted(const Durability *durability) {
    return durability->log.header.number > durability->checkpoint_log;
}

typedef enum { FILES_WHOLE, FILES_LACKING, FILES_RESTORED } FilesState;

/* What has been done to the files before the newest log, behind its back. */
static FilesState examine_files(const Durability *durability) {
    const Home *const home = &durability->home;
    RecordReader file;
    const txval_status status = record_reader_open(&file, home, 0, FILE_READ, &(Error){0});
    record_reader_close(&file);
    if (status == TXVAL_OK && file.header.database != home->database) return FILES_RESTORED;
    bool is_lacking = status == TXVAL_CORRUPT ||
                      (status == TXVAL_OK && (file.size != file.header.size ||
                                              file.header.number < durability->checkpoint_log));
    for (uint64_t log = durability->checkpoint_log; log < durability->log.header.number; log++)
        is_lacking |= log >= file.header.number &&
                      !folder_file_size(&home->folder, log_name(log).text, &(uint64_t){0}) &&
                      errno == ENOENT;
    return is_lacking ? FILES_LACKING : FILES_WHOLE;
}

static txval_status checkpoint_if_needed(txval_db *db, uint64_t divisor) {
    Durability *const durability = durability_of(db);
    const LogWriter *const log = &durability->log;
    txval_status status = TXVAL_OK;
    pthread_mutex_lock(&durability->checkpointing);
    if (log_writer_has_failed(log))
        status = report(TXVAL_IO, "%s", log_writer_failure(log));
    else if (was_interrupted(durability) || has_backlog(durability, divisor) ||
             examine_files(durability) != FILES_WHOLE)
        status = write_checkpoint(db, SWITCH_LOG);
    else
        schedule_next(durability, NULL);
    pthread_mutex_unlock(&durability->checkpointing);
    return status;
}

txval_status checkpoint_now(txval_db *db) {
    const char *const refusal = durability_of(db)->why_read_only;
    return refusal ? report(TXVAL_INVALID, "%s", refusal) : checkpoint_if_needed(db, UINT64_MAX);
}

void checkpoint_await(Durability *durability) {
    pthread_mutex_lock(&durability->checkpointing);
    pthread_mutex_unlock(&durability->checkpointing);
}

txval_status checkpoint_last_status(Durability *durability) {
    pthread_mutex_lock(&durability->lock);
    const txval_status status = durability->last_status;
    if (status != TXVAL_OK) report(status, "%s", durability->last_error.text);
    pthread_mutex_unlock(&durability->lock);
    return status;
}

txval_status checkpoint_and_close_log(txval_db *db) {
    Durability *const durability = durability_of(db);
    LogWriter *const log = &durability->log;
    const Whereabouts place =
        folder_look_for(&durability->home.folder, log_name(log->header.number).text, &log->file);
    /* Files that have taken the place of its own may be a restore, which must be left alone. */
    const txval_status last = place == FILE_IN_PLACE ? checkpoint_if_needed(db, CLOSING_DIVISOR)
                              : place == FILE_MISSING && examine_files(durability) != FILES_RESTORED
                                  ? write_checkpoint(db, ABANDON_LOG)
                                  : TXVAL_IO;
    Error error;
    if (!log_writer_close(log, &error))
        return report(TXVAL_IO, "%s%s", error.text,
                      place == FILE_IN_PLACE ? ""
                      : last == TXVAL_OK     ? "; a new checkpoint has all of its commits"
                                             : "; its commits are lost");
    return last != TXVAL_OK && examine_files(durability) != FILES_WHOLE
               ? report(TXVAL_IO,
                        "a file of %s was removed or changed while the database was open: %s",
                        durability->home.path, message_text())
               : TXVAL_OK;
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
        (void)checkpoint_if_needed(db, 1);
        pthread_mutex_lock(&durability->lock);
    }
    pthread_mutex_unlock(&durability->lock);
    return NULL;
}

bool checkpointer_start(txval_db *db) {
    Durability *const durability = durability_of(db);
    if (was_interrupted(durability) || has_backlog(durability, 1))
        (void)write_checkpoint(db, log_writer_end(&durability->log) == HEADER_BYTES ? KEEP_EMPTY_LOG
                                                                                    : SWITCH_LOG);
    durability->has_thread = thread_start(&durability->thread, checkpoint_until_stopped, db);
    return durability->has_thread;
}

void checkpointer_stop(txval_db *db) {
    Durability *const durability = durability_of(db);
    pthread_mutex_lock(&durability->lock);
    durability->is_stopping = true;
    pthread_cond_signal(&durability->is_wanted);
    pthread_mutex_unlock(&durability->lock);
    if (durability->has_thread) pthread_join(durability->thread, NULL);
    durability->has_thread = false;
}
