#include "store/persistence/recovery.h"

#include <errno.h>
#include <inttypes.h>

#include "store/persistence/checkpoint.h"
#include "store/persistence/redo_replay.h"
#include "store/transactions/database.h"
#include "wal/file_chain.h"

enum { PROGRESS_BYTES = 1 << 20 };

typedef struct {
    Durability *durability;
    const txval_recovery *how;
    Inventory inventory;
    RedoReplay replay;
    FileChain files;
    uint64_t records; /* replayed from the logs */
    uint64_t bytes_in_all;
    Error error;
} Recovery;

static txval_status replay_file(Recovery *recovery) {
    FileChain *const files = &recovery->files;
    RecordReader *const reader = &files->reader;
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
        recovery->records += files->log != 0;
        if (!how->progress || reader->end < shown_at + PROGRESS_BYTES) continue;
        shown_at = reader->end;
        const uint64_t done =
            (files->log ? files->checkpoint_bytes : 0) + files->earlier_log_bytes + reader->end;
        how->progress(how->context, done, max_u64(done, recovery->bytes_in_all));
    }
}

/* Rows may break a unique index between one put of a commit and the next, so it is checked last. */
static txval_status apply_the_rest(Recovery *recovery) {
    const RecordReader *const reader = &recovery->files.reader;
    Error *const error = &recovery->error;
    const txval_status status = redo_replay_finish(&recovery->replay, error);
    if (status == TXVAL_CORRUPT)
        return record_reader_damage(reader, reader->end, error->text, error);
    return status == TXVAL_OK ? TXVAL_OK : FAIL_NO_MEMORY(error);
}

static txval_status load_checkpoint(Recovery *recovery) {
    const RecordReader *const reader = &recovery->files.reader;
    txval_status status = file_chain_open_checkpoint(&recovery->files, &recovery->error);
    if (status != TXVAL_OK) return status;
    if (recovery->how->progress) recovery->bytes_in_all = file_chain_bytes(&recovery->files);
    status = replay_file(recovery);
    recovery->durability->stored_at_checkpoint = recovery->replay.stored_bytes;
    if (status != TXVAL_OK || (reader->end == reader->header.size && !reader->is_continued))
        return status;
    return record_reader_damage(reader, reader->end, "it does not end where its header says",
                                &recovery->error);
}

static txval_status replay_logs(Recovery *recovery) {
    txval_status status = TXVAL_OK;
    for (bool has_log = true; status == TXVAL_OK && has_log;) {
        status = file_chain_open_log(&recovery->files, &has_log, &recovery->error);
        if (status == TXVAL_OK && has_log) status = replay_file(recovery);
    }
    if (recovery->files.is_write_refused)
        error_set(&recovery->error, "%s; it can be opened read-only", recovery->error.text);
    return status;
}

static txval_status load_whole(Recovery *recovery) {
    txval_status status = load_checkpoint(recovery);
    if (status == TXVAL_OK) status = replay_logs(recovery);
    return status == TXVAL_OK ? apply_the_rest(recovery) : status;
}

static txval_status start_log(Recovery *recovery) {
    Durability *const durability = recovery->durability;
    FileChain *const files = &recovery->files;
    const txval_status status = file_chain_repair(files, &recovery->error);
    if (status != TXVAL_OK) return status;
    log_writer_init(&durability->log, &durability->home, files->reader.header, files->reader.file,
                    files->reader.end, replay_stamp(durability->txn));
    files->reader.file = CLOSED_FILE;
    durability->checkpoint_log = files->first_log;
    atomic_init(&durability->checkpoint_bytes, files->checkpoint_bytes);
    atomic_init(&durability->earlier_log_bytes, files->earlier_log_bytes);
    return TXVAL_OK;
}

/* ---- a directory that has no checkpoint ---- */

static txval_status create(Recovery *recovery) {
    Home *const home = &recovery->durability->home;
    if (!home_found(home, &recovery->error)) return TXVAL_IO;
    const Header header = home_header(home, KIND_LOG, FIRST_LOG);
    File log;
    if (!home_create_log(home, &header, &DEFAULT_ACCESS, &log, &recovery->error)) return TXVAL_IO;
    file_close(&log);
    recovery->inventory.first_log = recovery->inventory.last_log = FIRST_LOG;
    return checkpoint_write_first(home, &recovery->error);
}

/* Creates the database if the directory is empty, but for what an earlier try may have left. */
static txval_status create_or_refuse(Recovery *recovery) {
    const Inventory *const inventory = &recovery->inventory;
    const Home *const home = &recovery->durability->home;
    Error *const error = &recovery->error;
    uint64_t size = 0;
    if (inventory->last_log == FIRST_LOG &&
        !folder_file_size(&home->folder, log_name(FIRST_LOG).text, &size) && errno != ENOENT)
        return home_io_error(home, "open", log_name(FIRST_LOG).text, error);
    if (inventory->has_new_backup)
        error_set(error, "%s holds a backup that was not finished", home->path);
    else if (inventory->last_log > FIRST_LOG || size > HEADER_BYTES)
        return TXVAL_OK; /* it has lost its checkpoint, as loading that will say */
    else if (inventory->stranger[0])
        error_set(error, "%s is not a txval database, and is not empty: it holds '%s'", home->path,
                  inventory->stranger);
    else if (recovery->how->salvage || recovery->how->read_only)
        error_set(error, "%s holds no database%s", home->path,
                  recovery->how->salvage ? " to salvage" : "");
    else
        return create(recovery);
    return recovery->how->read_only ? TXVAL_NOT_FOUND : TXVAL_INVALID;
}

/* ---- salvage ---- */

/* The checkpoint before the first log is empty, so that log can do without it. */
static bool can_skip_checkpoint(Recovery *recovery) {
    if (recovery->inventory.first_log != FIRST_LOG || recovery->files.first_log > FIRST_LOG)
        return false;
    RecordReader log;
    Home *const home = &recovery->durability->home;
    (void)record_reader_open(&log, home, FIRST_LOG, FILE_READ, &(Error){0});
    home->database = log.header.database;
    record_reader_close(&log);
    recovery->files.first_log = FIRST_LOG;
    return true;
}

/* Adds what is missing to the error. */
static void describe_loss(Recovery *recovery) {
    Error *const error = &recovery->error;
    const RedoReplay *const replay = &recovery->replay;
    if (recovery->files.has_stray_log)
        error_set(error, "%s. Kept: the checkpoint, and all of its own logs", error->text);
    else if (recovery->files.log)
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
    if (status == TXVAL_CORRUPT || status == TXVAL_IO) {
        describe_loss(recovery);
        *damage = recovery->error;
    } else if (status != TXVAL_OK) {
        return status;
    }
    status = apply_the_rest(recovery);
    if (status != TXVAL_CORRUPT) return status;
    error_set(damage,
              "%s%s%s. Missing: the uniqueness of any index that the rows break, and any name that "
              "a second table took",
              damage->text, damage->text[0] ? ". Also, " : "", recovery->error.text);
    return TXVAL_OK;
}

/* ---- the whole ---- */

static txval_status run(Recovery *recovery, txval_db *db, const char *directory) {
    const txval_recovery *const how = recovery->how;
    Home *const home = &recovery->durability->home;
    const HomeUse use = how->read_only ? HOME_LOOK : how->salvage ? HOME_LOCK : HOME_CREATE;
    const ChainMode mode = how->read_only ? CHAIN_LIVE : how->salvage ? CHAIN_READ : CHAIN_WRITE;
    txval_status status = home_open(home, directory, use, &recovery->inventory, &recovery->error);
    /* A listing may miss a name while a writer is renaming it. */
    const bool has_checkpoint = recovery->inventory.has_checkpoint ||
                                (status == TXVAL_OK && how->read_only &&
                                 folder_file_size(&home->folder, CHECKPOINT_NAME, &(uint64_t){0}));
    if (status == TXVAL_OK && !has_checkpoint) status = create_or_refuse(recovery);
    recovery->files = file_chain_make(home, mode, recovery->inventory.last_log);
    if (status != TXVAL_OK) return status;
    status = how->salvage ? salvage(recovery, db) : load_whole(recovery);
    return status == TXVAL_OK && mode == CHAIN_WRITE ? start_log(recovery) : status;
}

txval_status recover(txval_db *db, const char *directory, bool no_sync, const txval_recovery *how) {
    Durability *const durability = durability_create(db);
    if (!durability) return report_no_memory();
    Recovery recovery = {.durability = durability, .how = how, .replay.txn = durability->txn};
    const txval_status status = run(&recovery, db, directory);
    file_chain_close(&recovery.files);
    if (status != TXVAL_OK) return report(status, "%s", recovery.error.text);
    durability->why_read_only = how->salvage
                                    ? "the database was opened for salvage, and is read-only"
                                : how->read_only ? "the database was opened read-only"
                                                 : NULL;
    if (durability->why_read_only) room_init(&durability->log.room, &durability->home);
    durability->log.is_mapped = no_sync;
    durability->waits_for_sync = !no_sync && !durability->why_read_only;
    durability->durable_ids = durability->logged_ids = db->catalog.last_id;
    atomic_init(&durability->stored_bytes, recovery.replay.stored_bytes);
    txn_supply_hand_in(&db->txns, durability->txn);
    commit_clock_tick(&db->clock);
    return TXVAL_OK;
}
