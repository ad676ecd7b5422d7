#include "wal/file_chain.h"

#include <errno.h>

/* Each try is a few system calls, and fails only if a whole checkpoint ends during it. */
enum { MAX_TRIES_TO_HOLD = 1000 };

typedef struct {
    File file;
    bool was_used; /* it had more than its header when it was opened */
} HeldLog;

FileChain file_chain_make(Home *home, ChainMode mode, uint64_t last_listed) {
    return (FileChain){.home = home,
                       .mode = mode,
                       .last_listed = last_listed,
                       .reader.file = CLOSED_FILE,
                       .previous.file = CLOSED_FILE,
                       .checkpoint = CLOSED_FILE};
}

/* ---- holding a live directory's logs ---- */

/* NULL if it was not there. */
static HeldLog *held_log(const FileChain *chain, uint64_t number) {
    const uint64_t index = number - chain->first_log;
    return index < chain->held.size / sizeof(HeldLog) ? (HeldLog *)(void *)chain->held.data + index
                                                      : NULL;
}

static void let_go(FileChain *chain) {
    HeldLog *log;
    for (uint64_t number = chain->first_log; (log = held_log(chain, number)); number++)
        file_close(&log->file);
    buffer_free(&chain->held);
}

void file_chain_close(FileChain *chain) {
    let_go(chain);
    file_close(&chain->checkpoint);
    record_reader_close(&chain->reader);
    record_reader_close(&chain->previous);
}

static txval_status hold_logs(FileChain *chain, Error *error) {
    for (uint64_t number = chain->first_log;; number++) {
        const FileName name = log_name(number);
        HeldLog log;
        uint64_t size = 0;
        if (!file_open(&log.file, &chain->home->folder, name.text, FILE_READ, &size))
            return errno == ENOENT ? TXVAL_OK
                                   : home_io_error(chain->home, "open", name.text, error);
        log.was_used = size > HEADER_BYTES;
        if (buffer_append(&chain->held, &log, sizeof log)) continue;
        file_close(&log.file);
        return FAIL_NO_MEMORY(error);
    }
}

/* No log that follows a checkpoint is removed before that has been replaced. */
static bool is_replaced(const FileChain *chain, const File *checkpoint) {
    return folder_look_for(&chain->home->folder, CHECKPOINT_NAME, checkpoint) != FILE_IN_PLACE;
}

/* ---- going from file to file ---- */

txval_status file_chain_open_checkpoint(FileChain *chain, Error *error) {
    RecordReader *const reader = &chain->reader;
    for (uint32_t tries = 0; tries < MAX_TRIES_TO_HOLD; tries++) {
        txval_status status = record_reader_open(reader, chain->home, 0, FILE_READ, error);
        if (status != TXVAL_OK) return status;
        chain->home->database = reader->header.database;
        chain->first_log = reader->header.number;
        chain->checkpoint_bytes = reader->size;
        if (chain->mode != CHAIN_LIVE) return TXVAL_OK;
        status = hold_logs(chain, error);
        if (status != TXVAL_OK || !is_replaced(chain, &reader->file)) return status;
        let_go(chain);
        record_reader_close(reader);
    }
    return FAIL_WITH(TXVAL_BUSY, error, "%s has one checkpoint after another", chain->home->path);
}

uint64_t file_chain_bytes(const FileChain *chain) {
    uint64_t bytes = chain->checkpoint_bytes;
    for (uint64_t log = chain->first_log, size;
         folder_file_size(&chain->home->folder, log_name(log).text, &size); log++)
        bytes += size;
    return bytes;
}

static txval_status open_log(FileChain *chain, RecordReader *reader, uint64_t number, FileMode mode,
                             Error *error) {
    HeldLog *const held = held_log(chain, number);
    return held ? record_reader_open_live(reader, chain->home, number, &held->file, error)
                : record_reader_open(reader, chain->home, number, mode, error);
}

static txval_status look_for_word_of_sync(RecordReader *reader, Error *error) {
    txval_status status = TXVAL_OK;
    for (Bytes body = {NULL, 1}; status == TXVAL_OK && body.size && !reader->follows_synced;)
        status = record_reader_next(reader, &body, error);
    return status;
}

/* A log is made before the one before it is ended, and used before that end is durable. So the next
 * may exist and be empty, or have records that a power cut has orphaned. But if one of them says
 * that this log was durable, its end has been lost. */
static txval_status check_next_is_void(RecordReader *next, txval_status opened, Error *error) {
    txval_status status = opened;
    if (status == TXVAL_CORRUPT && next->size <= HEADER_BYTES) return TXVAL_OK;
    if (status == TXVAL_OK) status = look_for_word_of_sync(next, error);
    return status == TXVAL_OK && next->follows_synced ? TXVAL_CORRUPT : status;
}

static txval_status check_is_last(FileChain *chain, Error *error) {
    const uint64_t last = chain->last_listed;
    const bool is_next = last == chain->log + 1;
    const HeldLog *const held = held_log(chain, last);
    uint64_t size = 0;
    if (last <= chain->log || (is_next && chain->mode == CHAIN_LIVE && !(held && held->was_used)))
        return TXVAL_OK;
    /* A crash may have come before it was given its owner. */
    if (is_next && folder_file_size(&chain->home->folder, log_name(last).text, &size) && size == 0)
        return TXVAL_OK;
    RecordReader later;
    txval_status status = open_log(chain, &later, last, FILE_READ, error);
    const bool is_stray = status == TXVAL_CORRUPT && later.is_of_another_database;
    if (is_next) status = check_next_is_void(&later, status, error);
    record_reader_close(&later);
    if (status == TXVAL_OK ? is_next : status != TXVAL_CORRUPT) return status;
    chain->has_stray_log = is_stray;
    if (is_stray)
        return FAIL_WITH(TXVAL_CORRUPT, error, "%s; if it was left here by mistake, remove it",
                         error->text);
    return record_reader_damage(&chain->reader, chain->reader.end,
                                "its end is missing, for a later log exists", error);
}

static bool is_in_place(const FileChain *chain, uint64_t number, const File *file) {
    return folder_look_for(&chain->home->folder, log_name(number).text, file) == FILE_IN_PLACE;
}

/* Whether a live directory's log came into use after its opening began, and need not be read. */
static bool is_newcomer(const FileChain *chain, uint64_t number) {
    if (chain->mode != CHAIN_LIVE || !chain->log) return false;
    const HeldLog *const held = held_log(chain, number);
    if (held) return !held->was_used && !is_in_place(chain, number, &held->file);
    return folder_file_size(&chain->home->folder, log_name(number).text, &(uint64_t){0}) ||
           is_replaced(chain, &chain->checkpoint);
}

/* A held log that has lost its name was removed by a checkpoint, or else as void, by a writer that
 * has recovered since and ended the log before it anew. Only the first can say that was durable. */
static txval_status check_is_not_void(FileChain *chain, Error *error) {
    RecordReader *const reader = &chain->reader;
    if (chain->log == chain->first_log || is_in_place(chain, chain->log, &reader->file))
        return TXVAL_OK;
    const txval_status status = look_for_word_of_sync(reader, error);
    reader->end = HEADER_BYTES;
    reader->is_continued = false;
    if (status != TXVAL_OK || reader->follows_synced) return status;
    return FAIL_WITH(TXVAL_BUSY, error, "%s keeps changing while it is read", chain->home->path);
}

txval_status file_chain_open_log(FileChain *chain, bool *has_log, Error *error) {
    const uint64_t number = chain->log ? chain->log + 1 : chain->first_log;
    *has_log = !chain->log || chain->reader.is_continued;
    if (!*has_log) return check_is_last(chain, error);
    *has_log = !is_newcomer(chain, number);
    if (!*has_log) return TXVAL_OK;
    if (chain->log) {
        chain->earlier_log_bytes += chain->reader.size;
    } else {
        chain->checkpoint = chain->reader.file;
        chain->reader.file = CLOSED_FILE;
    }
    record_reader_close(&chain->previous);
    chain->previous = chain->reader;
    chain->log = number;
    const bool writes = chain->mode == CHAIN_WRITE;
    const txval_status status =
        open_log(chain, &chain->reader, number, writes ? FILE_WRITE : FILE_READ, error);
    chain->is_write_refused = writes && status == TXVAL_IO && chain->reader.is_refused;
    return status == TXVAL_OK && chain->mode == CHAIN_LIVE ? check_is_not_void(chain, error)
                                                           : status;
}

/* A process that died may have left any of what was read, or the checkpoint's name, unsynced. */
txval_status file_chain_repair(FileChain *chain, Error *error) {
    txval_status status = TXVAL_OK;
    if (chain->previous.is_continued && !chain->reader.follows_synced)
        status = record_reader_repair(&chain->previous, error);
    if (status == TXVAL_OK) status = record_reader_repair(&chain->reader, error);
    if (status != TXVAL_OK) return status;
    if (!home_sync(chain->home, error)) return TXVAL_IO;
    (void)folder_remove(&chain->home->folder, NEW_CHECKPOINT_NAME);
    home_keep_logs(chain->home, chain->first_log, chain->log);
    return TXVAL_OK;
}
