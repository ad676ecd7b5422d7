/* Durability: what a database that has a directory adds to its commits.
 *
 * A commit appends its record in the critical section, so the log has the commits in their order.
 * It then lets go of its keys and waits for a sync, as does any transaction that may have read it.
 * If that sync fails, later transactions see only the commits that are known to be durable.
 *
 * Any thread. See wal/log_writer.h for the cost. */
#ifndef TXVAL_STORE_PERSISTENCE_DURABILITY_H
#define TXVAL_STORE_PERSISTENCE_DURABILITY_H

#include "store/persistence/pacing.h"
#include "store/transactions/database.h"
#include "wal/log_writer.h"

typedef struct {
    Journal journal;
    CommitClock *clock;
    const char *why_read_only; /* NULL unless it is, and then it has no log */
    const char *damage;        /* NULL unless it was opened for salvage */
    LogWriter log;
    Home home;
    bool waits_for_sync;
    _Atomic txval_table durable_ids; /* after a crash, new ids start above these */
    _Atomic uint64_t checkpoints;
    _Atomic uint64_t failed_checkpoints;

    /* This group is written in the critical section. See stored_size.h for the first two. */
    _Alignas(APART) _Atomic uint64_t stored_bytes;
    uint64_t stored_at_checkpoint;
    _Atomic uint64_t checkpoint_bytes;
    _Atomic uint64_t earlier_log_bytes; /* of the logs since then, but for the newest */
    uint64_t retry_at; /* after a failure, the backlog that calls for another try */
    bool has_asked;    /* for a checkpoint */
    bool has_estimated_sizes;
    bool has_dropped_column; /* since the last checkpoint, with an estimate */
    txval_table logged_ids;
    uint64_t log_seen_ms; /* when the log's name was last looked for */
    Pacing pacing;

    _Alignas(APART) pthread_mutex_t checkpointing; /* guards this group */
    Txn *txn;
    uint64_t checkpoint_log; /* the one after the checkpoint */

    pthread_mutex_t lock; /* guards this group */
    pthread_cond_t is_wanted;
    bool wants_checkpoint;
    bool is_stopping;
    bool has_thread;
    pthread_t thread;
    txval_status last_status; /* of the last checkpoint */
    Error last_error;
} Durability;

/* Gives the database one, with no directory yet. NULL if memory ran out. */
Durability *durability_create(txval_db *db);

/* ---- these are for the critical section ---- */

/* The bytes that a checkpoint would spare the next opening: the logs, and what has left the last.
 */
uint64_t durability_backlog(const Durability *durability);
/* The backlog that calls for one. */
uint64_t durability_backlog_limit(const Durability *durability);
/* Wakes the checkpointer if one is due. */
void durability_check_backlog(Durability *durability);

/* ---- and these for any time ---- */

/* Of all the logs since the checkpoint. */
static inline uint64_t durability_log_bytes(const Durability *durability) {
    return atomic_load_explicit(&durability->earlier_log_bytes, memory_order_relaxed) +
           log_writer_end(&durability->log);
}

/* Fills in those of the directory. */
void durability_get_stats(const Durability *durability, txval_stats *stats);

/* NULL if it is only in memory. */
static inline Durability *durability_of(const txval_db *db) {
    return (Durability *)db->journal;
}

#endif
