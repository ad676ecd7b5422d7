#include "wal/log_writer.h"

#include <errno.h>

/* A log grows by what it has, within these: so a small one stays small, and a pause is short. */
enum { MIN_GROWTH = 16 << 10, MAX_GROWTH = 1 << 20 };

void log_writer_init(LogWriter *log, const Home *home, Header header, File file, uint64_t end,
                     uint64_t sequence) {
    *log = (LogWriter){.home = home,
                       .header = header,
                       .file = file,
                       .size = end,
                       .end = end,
                       .appended = sequence,
                       .synced_end = end,
                       .synced = sequence,
                       .old = CLOSED_FILE,
                       .lock = PTHREAD_MUTEX_INITIALIZER,
                       .sync_has_ended = PTHREAD_COND_INITIALIZER};
    room_init(&log->room, home);
}

typedef enum { FAILED_WRITE, FAILED_SYNC, FAILED_REMOVED } Failure;

/* Records the failure of the log with that number, whose cause is in errno, and is false. */
static bool fail_in(LogWriter *log, uint64_t number, Failure failure) {
    const int cause = errno;
    const FileName name = log_name(number);
    pthread_mutex_lock(&log->lock);
    errno = cause;
    const bool is_first = !log_writer_has_failed(log);
    if (is_first && failure == FAILED_REMOVED)
        error_set(&log->failure, "%s/%s was removed or replaced while the database was open",
                  log->home->path, name.text);
    else if (is_first)
        home_fail(log->home, failure == FAILED_SYNC ? "sync" : "write", name.text, &log->failure);
    log->was_removed |= is_first && failure == FAILED_REMOVED;
    log->sync_has_failed |= failure != FAILED_WRITE;
    atomic_store_explicit(&log->has_failed, true, memory_order_release);
    pthread_mutex_unlock(&log->lock);
    return false;
}

/* For the thread that appends. */
static bool fail_to_write(LogWriter *log) {
    return fail_in(log, log->header.number, FAILED_WRITE);
}

static bool check_in_place(LogWriter *log, uint64_t number, const File *file) {
    return folder_look_for(&log->home->folder, log_name(number).text, file) == FILE_IN_PLACE ||
           fail_in(log, number, FAILED_REMOVED);
}

/* ---- syncing ---- */

/* Waits for the turn to sync. False if, meanwhile, `sequence` became durable or a sync failed. */
static bool take_turn(LogWriter *log, uint64_t sequence) {
    pthread_mutex_lock(&log->lock);
    while (log->is_syncing && log_writer_synced(log) < sequence)
        pthread_cond_wait(&log->sync_has_ended, &log->lock);
    const bool has_turn = !log->sync_has_failed && log_writer_synced(log) < sequence;
    log->is_syncing |= has_turn;
    pthread_mutex_unlock(&log->lock);
    return has_turn;
}

static void end_turn(LogWriter *log) {
    pthread_mutex_lock(&log->lock);
    log->is_syncing = false;
    pthread_mutex_unlock(&log->lock);
    pthread_cond_broadcast(&log->sync_has_ended);
}

/* In its turn. */
static bool sync_appended(LogWriter *log) {
    pthread_mutex_lock(&log->lock);
    const uint64_t sequence = atomic_load_explicit(&log->appended, memory_order_acquire);
    const uint64_t end = log_writer_end(log);
    const uint64_t number = log->header.number;
    const File file = {.fd = log->file.fd};
    const File old = {.fd = atomic_load(&log->synced_end) ? -1 : log->old.fd};
    pthread_mutex_unlock(&log->lock);
    if (old.fd >= 0 && !file_sync(&old)) return fail_in(log, number - 1, FAILED_SYNC);
    if (!file_sync(&file)) return fail_in(log, number, FAILED_SYNC);
    if (!check_in_place(log, number, &file)) return false;
    pthread_mutex_lock(&log->lock);
    if (number == log->header.number)
        atomic_store_explicit(&log->synced_end, end, memory_order_relaxed);
    atomic_store_explicit(&log->synced, sequence, memory_order_release);
    pthread_mutex_unlock(&log->lock);
    return true;
}

static bool sync_now(LogWriter *log) {
    if (!take_turn(log, UINT64_MAX)) return false;
    const bool ok = sync_appended(log);
    end_turn(log);
    return ok;
}

bool log_writer_await(LogWriter *log, uint64_t sequence) {
    sequence = min_u64(sequence, atomic_load_explicit(&log->appended, memory_order_acquire));
    if (log_writer_synced(log) < sequence && take_turn(log, sequence)) {
        atomic_fetch_add_explicit(&log->room.log_syncs, 1, memory_order_relaxed);
        sync_appended(log);
        end_turn(log);
    }
    return log_writer_synced(log) >= sequence;
}

/* ---- appending ---- */

static bool lacks_room(void) {
    return errno == ENOSPC || errno == EDQUOT;
}

/* After a failed write. Even if no checkpoint had any room, one may just have freed some. */
static bool may_have_room_now(LogWriter *log, uint32_t *tries) {
    if (!lacks_room()) return false;
    const int cause = errno;
    const bool is_worth_a_try = room_take_back(&log->room) || (*tries)++ == 0;
    errno = cause;
    return is_worth_a_try;
}

static bool grow(LogWriter *log, uint64_t needed) {
    uint64_t size = needed + min_u64(max_u64(log->size, MIN_GROWTH), MAX_GROWTH);
    size -= size % MIN_GROWTH;
    for (uint32_t tries = 0; !file_extend(&log->file, log->size, size);) {
        if (may_have_room_now(log, &tries)) continue;
        if (size == needed || (!lacks_room() && errno != EFBIG)) return fail_to_write(log);
        /* On a disk that is nearly full, the last of the room is still used. */
        size = needed;
    }
    if (log->is_mapped) file_expect_writes(&log->file, log_writer_end(log), size);
    log->size = size;
    return true;
}

bool log_writer_check_in_place(LogWriter *log) {
    return check_in_place(log, log->header.number, &log->file);
}

/* It lies in one sector, so a power cut leaves it old or new. */
static bool rewrite_header(LogWriter *log) {
    uint8_t bytes[HEADER_BYTES];
    header_encode(&log->header, bytes);
    for (uint32_t tries = 0; !file_write(&log->file, 0, (Bytes){bytes, sizeof bytes});)
        if (!may_have_room_now(log, &tries)) return fail_to_write(log);
    return true;
}

bool log_writer_append(LogWriter *log, RecordBytes record, uint64_t sequence) {
    const uint64_t end = log_writer_end(log);
    if (log_writer_has_failed(log) ||
        (end + record.size > log->size && !grow(log, end + record.size)))
        return false;
    if (record.version > log->header.version) {
        log->header.version = record.version;
        if (!rewrite_header(log)) return false;
    }
    const Frame frame = {record.size - FRAME_BYTES,
                         atomic_load_explicit(&log->synced_end, memory_order_relaxed),
                         record.body_crc};
    frame_encode(&log->header, end, frame, record.bytes);
    for (uint32_t tries = 0; !file_fill(&log->file, end, (Bytes){record.bytes, record.size});)
        if (!may_have_room_now(log, &tries)) return fail_to_write(log);
    atomic_store_explicit(&log->end, end + record.size, memory_order_release);
    atomic_store_explicit(&log->appended, sequence, memory_order_release);
    return true;
}

bool log_writer_switch(LogWriter *log, File *next) {
    uint8_t last[FRAME_BYTES];
    if (!log_writer_append(log, record_bytes_finish(last, last + sizeof last),
                           atomic_load(&log->appended)))
        return false;
    pthread_mutex_lock(&log->lock);
    log->old = log->file;
    log->file = *next;
    *next = CLOSED_FILE;
    log->header = home_header(log->home, KIND_LOG, log->header.number + 1);
    log->size = HEADER_BYTES;
    atomic_store(&log->end, HEADER_BYTES);
    atomic_store(&log->synced_end, 0);
    pthread_mutex_unlock(&log->lock);
    return true;
}

/* No sync that is running or starts after its own will use the old log. */
bool log_writer_finish_switch(LogWriter *log) {
    if (!sync_now(log)) return false;
    pthread_mutex_lock(&log->lock);
    File old = log->old;
    log->old = CLOSED_FILE;
    pthread_mutex_unlock(&log->lock);
    file_close(&old);
    return true;
}

/* Once the records are durable. It stays true when more are appended, as the size that the log has
 * at least. */
static bool mark_closed(LogWriter *log) {
    log->header.size = log_writer_end(log);
    return rewrite_header(log) && sync_now(log);
}

bool log_writer_close(LogWriter *log, Error *error) {
    const uint64_t end = log_writer_end(log);
    const bool had_failed = !log_writer_check_in_place(log) || log_writer_has_failed(log);
    bool ok = true;
    if (had_failed)
        log_writer_await(log, UINT64_MAX);
    else if (log->header.size != end)
        ok = (file_truncate(&log->file, end) || fail_to_write(log)) && sync_now(log) &&
             mark_closed(log);
    /* Without a sync, commits that were acknowledged only as written may now be lost. */
    if (had_failed && log->is_mapped) ok = log_writer_synced(log) == atomic_load(&log->appended);
    file_close(&log->file);
    file_close(&log->old);
    return (ok && !log->was_removed) || FAIL(error, "%s", log_writer_failure(log));
}
