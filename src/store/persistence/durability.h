/* Durability: what a database that has a directory adds to its commits.
 *
 * A commit appends its record in the critical section, so the log has the commits in their order.
 * It then lets go of its keys and waits for a sync, as does any transaction that may have read it.
 * If that sync fails, later transactions see only the commits that are known to be durable.
 *
 * Any thread. See wal/log_writer.h for the cost. */
#ifndef TXVAL_STORE_PERSISTENCE_DURABILITY_H
#define TXVAL_STORE_PERSISTENCE_DURABILITY_H

#include "store/transactions/txn.h"
#include "wal/log_writer.h"

typedef struct {
    LogWriter log;
    Home home;
    bool waits_for_sync;
    txval_table logged_ids;          /* guarded by the commit latch */
    _Atomic txval_table durable_ids; /* after a crash, new ids start above these */
    _Atomic uint64_t checkpoint_at;  /* the size of the log that calls for one; NEVER once it has */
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

/* IO if writes are no longer accepted. It goes before the commit check, since a transaction that
 * cannot see the last commits would conflict with them for ever. */
txval_status durability_check(const txval_db *db);
/* In the critical section. OK, or IO. */
txval_status durability_append(txval_db *db, RecordBytes record, Stamp stamp);
/* Waits until the commits up to the transaction's snapshot are durable, unless the database does
 * not sync. After its own commit, that is its snapshot. OK, or IO. */
txval_status durability_await(Txn *txn);
/* Before the id is shown to the user, so that no crash can lead to its being used again. */
txval_status durability_reserve_id(txval_db *db, txval_table id);

#endif
