/* LogWriter: appends records to the newest log, and syncs them for many waiters at once.
 *
 * Each record has a sequence number of the caller's, which rises. Whoever waits and finds no sync
 * running syncs for everyone (group commit). After a failed write or sync nothing more is accepted,
 * since what the disk holds is then unknown, and a second sync could succeed without writing it.
 *
 * A switch to the next log waits for no sync. Until the old one is durable, the new one's records
 * say that nothing before them is, and each sync covers the old one first.
 *
 * A log starts in the first version, and its header is raised just before a record needs that. The
 * sync that covers the record covers the header; see frame_version for a power cut before that.
 *
 * A log whose name has been removed, or given to another file, has failed too. That is noticed at
 * each sync, and whenever its owner asks.
 *
 * Appending and switching are for one thread at a time. Any thread may wait. An append is O(bytes):
 * a system call, or with `is_mapped` seldom even that. */
#ifndef TXVAL_WAL_LOG_WRITER_H
#define TXVAL_WAL_LOG_WRITER_H

#include <pthread.h>
#include <stdatomic.h>

#include "wal/checkpoint_writer.h"

typedef struct {
    const Home *home;
    bool is_mapped;
    Header header; /* these two are replaced with the lock */
    File file;
    uint64_t size;                               /* of the file, which ends in zeros */
    _Alignas(APART) _Atomic uint64_t end;        /* of its records */
    _Atomic uint64_t appended;                   /* the last sequence number */
    _Alignas(APART) _Atomic uint64_t synced_end; /* 0 until the old log is durable */
    _Atomic uint64_t synced;
    atomic_bool has_failed;
    Room room;
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t sync_has_ended;
    File old; /* during a switch */
    bool is_syncing;
    bool was_removed;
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
/* For the thread that appends. */
bool log_writer_check_in_place(LogWriter *log);
/* Returns once every record up to this sequence number is durable. */
bool log_writer_await(LogWriter *log, uint64_t sequence);
/* Ends this log, and takes over the next, which is open and empty. */
bool log_writer_switch(LogWriter *log, File *next);
/* After that, beside the appends: makes the old log durable, and closes it. */
bool log_writer_finish_switch(LogWriter *log);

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
