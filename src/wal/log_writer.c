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
                       .lock = PTHREAD_MUTEX_INITIALIZER,
                       .sync_has_ended = PTHREAD_COND_INITIALIZER};
}

/* Records the failure in errno, and is false. */
static bool fail(LogWriter *log, bool is_of_sync) {
    const int cause = errno;
    pthread_mutex_lock(&log->lock);
    errno = cause;
    if (!log_writer_has_failed(log))
        home_fail(log->home, is_of_sync ? "sync" : "write", log_name(log->header.number).text,
                  &log->failure);
    log->sync_has_failed |= is_of_sync;
    atomic_store_explicit(&log->has_failed, true, memory_order_release);
    pthread_mutex_unlock(&log->lock);
    return false;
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
    const uint64_t sequence = atomic_load_explicit(&log->appended, memory_order_acquire);
    const uint64_t end = log_writer_end(log);
    if (!file_sync(&log->file)) return fail(log, true);
    atomic_store_explicit(&log->synced_end, end, memory_order_relaxed);
    atomic_store_explicit(&log->synced, sequence, memory_order_release);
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
        sync_appended(log);
        end_turn(log);
    }
    return log_writer_synced(log) >= sequence;
}

/* ---- appending ---- */

static bool grow(LogWriter *log, uint64_t needed) {
    uint64_t size = needed + min_u64(max_u64(log->size, MIN_GROWTH), MAX_GROWTH);
    size -= size % MIN_GROWTH;
    /* On a disk that is nearly full, the last of the room is still used. */
    if (!file_extend(&log->file, log->size, size)) {
        if (errno != ENOSPC && errno != EDQUOT && errno != EFBIG) return fail(log, false);
        size = needed;
        if (!file_extend(&log->file, log->size, size)) return fail(log, false);
    }
    if (log->is_mapped) file_expect_writes(&log->file, log_writer_end(log), size);
    log->size = size;
    return true;
}

bool log_writer_append(LogWriter *log, RecordBytes record, uint64_t sequence) {
    const uint64_t end = log_writer_end(log);
    if (log_writer_has_failed(log) ||
        (end + record.size > log->size && !grow(log, end + record.size)))
        return false;
    const Frame frame = {record.size - FRAME_BYTES,
                         atomic_load_explicit(&log->synced_end, memory_order_relaxed),
                         record.body_crc};
    frame_encode(&log->header, end, frame, record.bytes);
    if (!file_fill(&log->file, end, (Bytes){record.bytes, record.size})) return fail(log, false);
    atomic_store_explicit(&log->end, end + record.size, memory_order_release);
    atomic_store_explicit(&log->appended, sequence, memory_order_release);
    return true;
}

bool log_writer_switch(LogWriter *log, File *next) {
    uint8_t last[FRAME_BYTES];
    if (!log_writer_append(log, record_bytes_finish(last, last + sizeof last),
                           atomic_load(&log->appended)) ||
        !take_turn(log, UINT64_MAX))
        return false;
    const bool ok = sync_appended(log);
    if (ok) {
        const File spent = log->file;
        log->file = *next;
        *next = spent;
        log->header = home_header(log->home, KIND_LOG, log->header.number + 1);
        log->size = HEADER_BYTES;
        atomic_store(&log->end, HEADER_BYTES);
        atomic_store(&log->synced_end, HEADER_BYTES);
    }
    end_turn(log);
    return ok;
}

/* Once the records are durable. The header lies in one sector, so a power cut leaves it old or new.
 * It stays true when more are appended, as the size that the log has at least. */
static bool mark_closed(LogWriter *log) {
    uint8_t bytes[HEADER_BYTES];
    log->header.size = log_writer_end(log);
    header_encode(&log->header, bytes);
    return file_write(&log->file, 0, (Bytes){bytes, sizeof bytes}) ? sync_now(log)
                                                                   : fail(log, false);
}

bool log_writer_close(LogWriter *log, Error *error) {
    const uint64_t end = log_writer_end(log);
    const bool had_failed = log_writer_has_failed(log);
    bool ok = true;
    if (had_failed)
        log_writer_await(log, UINT64_MAX);
    else if (log->header.size != end)
        ok = (file_truncate(&log->file, end) || fail(log, false)) && sync_now(log) &&
             mark_closed(log);
    /* Without a sync, commits that were acknowledged only as written may now be lost. */
    if (had_failed && log->is_mapped) ok = log_writer_synced(log) == atomic_load(&log->appended);
    file_close(&log->file);
    return ok || FAIL(error, "%s", log_writer_failure(log));
}
