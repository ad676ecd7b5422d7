#include "store/persistence/recovery.h"

#include <inttypes.h>

#include "store/persistence/checkpoint.h"
#include "store/persistence/redo_replay.h"
#include "store/transactions/database.h"
#include "wal/record_reader.h"

enum { PROGRESS_BYTES = 1 << 20 };

typedef struct {
    Durability *durability;
    const txval_recovery *how;
    Inventory inventory;
    RedoReplay replay;
    RecordReader reader;   /* of the file that it has got to */
    RecordReader previous; /* of the log before that */
    uint64_t log;          /* the number of that file; 0 for the checkpoint */
    uint64_t records;      /* replayed from the logs */
    uint64_t bytes_done;
    uint64_t bytes_in_all;
    Error error;
} Recovery;

static uint64_t size_of(const Home *home, const char *name) {
    File file;
    uint64_t size = 0;
    (void)file_open(&file, &home->folder, name, FILE_READ, &size);
    file_close(&file);
    return size;
}

static void measure(Recovery *recovery) {
    const Home *const home = &recovery->durability->home;
    recovery->bytes_in_all = size_of(home, CHECKPOINT_NAME);
    for (uint64_t log = recovery->durability->checkpoint_log, size;
         (size = size_of(home, log_name(log).text)); log++)
        recovery->bytes_in_all += size;
}

static txval_status replay_file(Recovery *recovery) {
    RecordReader *const reader = &recovery->reader;
    const txval_recovery *const how = recovery->how;
    for (uint64_t shown_at = 0;;) {
        Bytes body;
        txval_status status = record_reader_next(reader, &body, &recovery->error);
        if (status != TXVAL_OK || body.size == 0) return status;
        status = redo_replay(&recovery->replay, body);
        if (status == TXVAL_NO_MEMORY) return FAIL_NO_MEMORY(&recovery->error);
        if (status != TXVAL_OK)
            return record_reader_damage(reader, reader->record_offset, "a record makes no sense",
                                        &recovery->error);
        recovery->records += recovery->log != 0;
        if (!how->progress || reader->end < shown_at + PROGRESS_BYTES) continue;
        shown_at = reader->end;
        const uint64_t done = recovery->bytes_done + reader->end;
        how->progress(how->context, done, max_u64(done, recovery->bytes_in_all));
    }
}

static txval_status open_file(Recovery *recovery, uint64_t log) {
    recovery->bytes_done += recovery->reader.size;
    record_reader_close(&recovery->previous);
    recovery->previous = recovery->reader;
    recovery->log = log;
    return record_reader_open(&recovery->reader, &recovery->durability->home, log,
                              log && !recovery->how->salvage ? FILE_WRITE : FILE_READ,
                              &recovery->error);
}

static txval_status load_checkpoint(Recovery *recovery) {
    Durability *const durability = recovery->durability;
    const RecordReader *const reader = &recovery->reader;
    txval_status status = open_file(recovery, 0);
    if (status != TXVAL_OK) return status;
    durability->home.database = reader->header.database;
    durability->checkpoint_log = reader->header.number;
    durability->checkpoint_bytes = reader->size;
    if (recovery->how->progress) measure(recovery);
    status = replay_file(recovery);
    if (status != TXVAL_OK || (reader->end == reader->header.size && !reader->is_continued))
        return status;
    return record_reader_damage(reader, reader->end, "it does not end where its header says",
                                &recovery->error);
}

/* A log is made, and synced, before the one before it says that it follows. So the next may exist
 * and have nothing in it; but if it has, the end of this one has been lost. */
static txval_status check_is_last(Recovery *recovery) {
    const uint64_t last_log = recovery->inventory.last_log;
    if (last_log == recovery->log) return TXVAL_OK;
    RecordReader next;
    const txval_status status = record_reader_open(&next, &recovery->durability->home,
                                                   recovery->log + 1, FILE_READ, &recovery->error);
    const bool was_used = next.size > HEADER_BYTES || (status == TXVAL_OK && next.header.size);
    record_reader_close(&next);
    if (status != TXVAL_OK && status != TXVAL_CORRUPT) return status;
    if (!was_used && last_log == recovery->log + 1) return TXVAL_OK;
    return record_reader_damage(&recovery->reader, recovery->reader.end,
                                "its end is missing, for a later log exists", &recovery->error);
}

static txval_status replay_logs(Recovery *recovery) {
    txval_status status = TXVAL_OK;
    for (uint64_t log = recovery->durability->checkpoint_log;
         status == TXVAL_OK && (!recovery->log || recovery->reader.is_continued); log++) {
        status = open_file(recovery, log);
        if (status == TXVAL_OK) status = replay_file(recovery);
    }
    return status == TXVAL_OK ? check_is_last(recovery) : status;
}

/* A process that died may have left any of what was replayed, or the checkpoint's name, unsynced.
 * The log before the last was synced before anything went into that one. */
static txval_status repair(Recovery *recovery) {
    Durability *const durability = recovery->durability;
    const Home *const home = &durability->home;
    RecordReader *const reader = &recovery->reader;
    txval_status status = TXVAL_OK;
    if (recovery->previous.is_continued && reader->size == HEADER_BYTES)
        status = record_reader_repair(&recovery->previous, &recovery->error);
    if (status == TXVAL_OK) status = record_reader_repair(reader, &recovery->error);
    if (status != TXVAL_OK) return status;
    if (!home_sync(home, &recovery->error)) return TXVAL_IO;
    (void)folder_remove(&home->folder, NEW_CHECKPOINT_NAME);
    home_keep_logs(home, durability->checkpoint_log, recovery->log);
    log_writer_init(&durability->log, home, reader->header, reader->file, reader->end,
                    RECOVERED_STAMP);
    reader->file = CLOSED_FILE;
    return TXVAL_OK;
}

/* ---- a directory that has no checkpoint ---- */

static txval_status create(Recovery *recovery) {
    Home *const home = &recovery->durability->home;
    if (!home_found(home, &recovery->error)) return TXVAL_IO;
    const Header header = home_header(home, KIND_LOG, FIRST_LOG);
    File log;
    if (!home_create_log(home, &header, &log, &recovery->error)) return TXVAL_IO;
    file_close(&log);
    recovery->inventory.first_log = recovery->inventory.last_log = FIRST_LOG;
    return checkpoint_write_first(home, &recovery->error);
}

/* Creates the database if the directory is empty, but for what an earlier try may have left. */
static txval_status create_or_refuse(Recovery *recovery) {
    const Inventory *const inventory = &recovery->inventory;
    const Home *const home = &recovery->durability->home;
    Error *const error = &recovery->error;
    File log = CLOSED_FILE;
    uint64_t size = 0;
    if (inventory->last_log == FIRST_LOG &&
        !file_open(&log, &home->folder, log_name(FIRST_LOG).text, FILE_READ, &size))
        return home_io_error(home, "open", log_name(FIRST_LOG).text, error);
    file_close(&log);
    if (inventory->has_new_backup)
        error_set(error, "%s holds a backup that was not finished", home->path);
    else if (inventory->last_log > FIRST_LOG || size > HEADER_BYTES)
        return TXVAL_OK; /* it has lost its checkpoint, as loading that will say */
    else if (inventory->stranger[0])
        error_set(error, "%s is not a txval database, and is not empty: it holds '%s'", home->path,
                  inventory->stranger);
    else if (recovery->how->salvage)
        error_set(error, "%s holds no database to salvage", home->path);
    else
        return create(recovery);
    return TXVAL_INVALID;
}

/* ---- salvage ---- */

/* The checkpoint before the first log is empty, so that log can do without it. */
static bool can_skip_checkpoint(Recovery *recovery) {
    if (recovery->inventory.first_log != FIRST_LOG ||
        recovery->durability->checkpoint_log > FIRST_LOG)
        return false;
    RecordReader log;
    Home *const home = &recovery->durability->home;
    (void)record_reader_open(&log, home, FIRST_LOG, FILE_READ, &(Error){0});
    home->database = log.header.database;
    record_reader_close(&log);
    recovery->durability->checkpoint_log = FIRST_LOG;
    return true;
}

/* Adds what is missing to the error. */
static void describe_loss(Recovery *recovery) {
    Error *const error = &recovery->error;
    const RedoReplay *const replay = &recovery->replay;
    if (recovery->log)
        error_set(error,
                  "%s. Kept: the checkpoint, and %" PRIu64 " record%s of the log. Missing: "
                  "every commit from that place on",
                  error->text, recovery->records, recovery->records == 1 ? "" : "s");
    else if (replay->table)
        error_set(error,
                  "%s. Missing: the rows of table %s after key %" PRId64 ", those of tables "
                  "with later names, and every commit since the checkpoint",
                  error->text, replay->table->name, replay->key);
    else
        error_set(error, "%s. Missing: every row", error->text);
}

static txval_status salvage(Recovery *recovery, txval_db *db) {
    Error *const damage = pages_alloc(&db->pages, sizeof *damage);
    if (!damage) return FAIL_NO_MEMORY(&recovery->error);
    damage->text[0] = '\0';
    recovery->durability->damage = damage->text;
    txval_status status = load_checkpoint(recovery);
    if (status == TXVAL_CORRUPT && can_skip_checkpoint(recovery)) {
        error_set(damage, "%s. It held no rows", recovery->error.text);
        status = TXVAL_OK;
    }
    if (status == TXVAL_OK) status = replay_logs(recovery);
    /* What cannot be read is damage too, but only a salvage may go on without it. */
    if (status != TXVAL_CORRUPT && status != TXVAL_IO) return status;
    describe_loss(recovery);
    *damage = recovery->error;
    return TXVAL_OK;
}

/* ---- the whole ---- */

static txval_status apply_the_rest(Recovery *recovery) {
    return redo_replay_flush(&recovery->replay) ? TXVAL_OK : FAIL_NO_MEMORY(&recovery->error);
}

static txval_status run(Recovery *recovery, txval_db *db, const char *directory) {
    const bool salvages = recovery->how->salvage;
    txval_status status = home_open(&recovery->durability->home, directory, !salvages,
                                    &recovery->inventory, &recovery->error);
    if (status == TXVAL_OK && !recovery->inventory.has_checkpoint)
        status = create_or_refuse(recovery);
    if (status != TXVAL_OK) return status;
    if (salvages) {
        status = salvage(recovery, db);
        return status == TXVAL_OK ? apply_the_rest(recovery) : status;
    }
    status = load_checkpoint(recovery);
    if (status == TXVAL_OK) status = replay_logs(recovery);
    if (status == TXVAL_OK) status = apply_the_rest(recovery);
    return status == TXVAL_OK ? repair(recovery) : status;
}

txval_status recover(txval_db *db, const char *directory, bool no_sync, const txval_recovery *how) {
    Durability *const durability = durability_create(db);
    if (!durability) return report_no_memory();
    Recovery recovery = {.durability = durability,
                         .how = how,
                         .replay.txn = durability->txn,
                         .reader.file = CLOSED_FILE,
                         .previous.file = CLOSED_FILE};
    const txval_status status = run(&recovery, db, directory);
    record_reader_close(&recovery.reader);
    record_reader_close(&recovery.previous);
    if (status != TXVAL_OK) return report(status, "%s", recovery.error.text);
    durability->log.is_mapped = no_sync;
    durability->waits_for_sync = !no_sync && !how->salvage;
    durability->durable_ids = durability->logged_ids = db->catalog.last_id;
    txn_supply_hand_in(&db->txns, durability->txn);
    commit_clock_tick(&db->clock);
    return TXVAL_OK;
}
