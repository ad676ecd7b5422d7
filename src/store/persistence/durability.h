/* Durability: what a database that has a directory adds to its commits.
 *
 * A commit appends its record in the critical section, so the log has the commits in their order.
 * It then lets go of its keys and waits for a sync, as does any transaction that may have read it.
 * If that sync fails, later transactions see only the commits that are known to be durable.
 *
 * Any thread. See wal/log_writer.h for the cost. */
#ifndef TXVAL_STORE_PERSISTENCE_DURABILITY_H
#define TXVAL_STORE_PERSISTENCE_DURABILITY_H

#include "store/transactions/database.h"
#include "wal/log_writer.h"

#define SALVAGED_TEXT "the database was opened for salvage, and is read-only"

typedef struct {
    Journal journal;
    CommitClock *clock;
    const char *damage; /* NULL unless it was opened for salvage */
    LogWriter log;
    Home home;
    bool waits_for_sync;
    txval_table logged_ids;          /* this and the next are guarded by the commit latch */
    uint64_t checkpoint_at;          /* the size of the log that calls for one; NEVER once it has */
    _Atomic txval_table durable_ids; /* after a crash, new ids start above these */
    _Atomic uint64_t checkpoints;
    _Atomic uint64_t failed_checkpoints;

    pthread_mutex_t checkpointing; /* guards this group */
    Txn *txn;
    uint64_t checkpoint_log; /* the one after the checkpoint */
    uint64_t checkpoint_bytes;

    pthread_mutex_t lock; /* guards this group */
    pthread_cond_t is_wanted;
    bool wants_checkpoint;
    bool is_stopping;
    bool has_thread;
    pthread_t thread;
} Durability;

/* Gives the database one, with no directory yet. NULL if memory ran out. */
Durability *durability_create(txval_db *db);

/* In the critical section: wakes the checkpointer if the log has reached `checkpoint_at`. */
void durability_check_log_size(Durability *durability);

/* NULL if it is only in memory. */
static inline Durability *durability_of(const txval_db *db) {
    return (Durability *)db->journal;
}

#endif
