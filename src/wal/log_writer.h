/* LogWriter: appends records to the newest log, and syncs them for many waiters at once.
 *
 * Each record has a sequence number of the caller's, which rises. Whoever waits and finds no sync
 * running syncs for everyone (group commit). After a failed write or sync nothing more is accepted,
 * since what the disk holds is then unknown, and a second sync could succeed without writing it.
 *
 * Appending and switching are for one thread at a time. Any thread may wait. An append is O(bytes):
 * a system call, or with `is_mapped` seldom even that. */
#ifndef TXVAL_WAL_LOG_WRITER_H
#define TXVAL_WAL_LOG_WRITER_H

#include <pthread.h>
#include <stdatomic.h>

#include "wal/home.h"

typedef struct {
    const Home *home;
    bool is_mapped;
    Header header;
    File file;                                 /* replaced only by whoever has set is_syncing */
    uint64_t size;                             /* of the file, which ends in zeros */
    _Alignas(CACHE_LINE) _Atomic uint64_t end; /* of its records */
    _Atomic uint64_t appended;                 /* the last sequence number */
    _Alignas(CACHE_LINE) _Atomic uint64_t synced_end;
    _Atomic uint64_t synced;
    atomic_bool has_failed;
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t sync_has_ended;
    bool is_syncing;
    bool sync_has_failed;
    Error failure; /* the first */
} LogWriter;

/* Takes over an open log, which is durable, and has exactly `end` bytes. All up to `sequence` is
 * taken as synced. */
void log_writer_init(LogWriter *log, const Home *home, Header header, File file, uint64_t end,
                     uint64_t sequence);
/* Syncs, and marks the log as closed cleanly. After an earlier failure it only syncs, if it can. */
bool log_writer_close(LogWriter *log, Error *error);

/* These return false if the log has failed, now or earlier. */
bool log_writer_append(LogWriter *log, RecordBytes record, uint64_t sequence);
/* Returns once every record up to this sequence number is durable. */
bool log_writer_await(LogWriter *log, uint64_t sequence);
/* Ends this log, syncs it, and goes on in the next, which is open and empty. The caller then closes
 * `*next`, which is by now whichever of the two is not in use. */
bool log_writer_switch(LogWriter *log, File *next);

static inline bool log_writer_has_failed(const LogWriter *log) {
    return atomic_load_explicit(&log->has_failed, memory_order_acquire);
}

/* Once it has failed. */
static inline const char *log_writer_failure(const LogWriter *log) {
    return log->failure.text;
}

static inline uint64_t log_writer_end(const LogWriter *log) {
    return atomic_load_explicit(&log->end, memory_order_acquire);
}

static inline uint64_t log_writer_synced(const LogWriter *log) {
    return atomic_load_explicit(&log->synced, memory_order_acquire);
}

#endif
