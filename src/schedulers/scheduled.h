/* ScheduledTxn: a transaction of the store, whose calls first wait for a scheduler's leave. The
 * store's own transaction is then READ_COMMITTED, which checks nothing, so it is the scheduler
 * alone that makes them serializable. With no locker, these are just the store's calls.
 *
 * CONFLICT means that the scheduler has aborted it. Unlike the store's, that leaves the rollback to
 * the caller. For the transaction's thread; the cost of the call, and of asking. */
#ifndef TXVAL_SCHEDULERS_SCHEDULED_H
#define TXVAL_SCHEDULERS_SCHEDULED_H

#include "schedulers/scheduler.h"

typedef struct {
    txval_txn store;
    Locker *locker; /* or NULL */
} ScheduledTxn;

/* Even if it fails, one of the next two is due. */
txval_status scheduled_begin(txval_db *db, Locker *locker, bool is_restart, ScheduledTxn *txn);

/* The locks outlast the store's transaction, which makes the protocols strict. */
static inline txval_status scheduled_commit(const ScheduledTxn *txn) {
    const txval_status status = txval_commit(txn->store);
    if (txn->locker) locker_end(txn->locker);
    return status;
}

/* It may follow a commit that failed. */
static inline void scheduled_rollback(const ScheduledTxn *txn) {
    (void)txval_rollback(txn->store);
    if (txn->locker) locker_end(txn->locker);
}

/* Waits until the operation may go ahead. OK, CONFLICT or NO_MEMORY; it sets no message. */
txval_status scheduled_await(Locker *locker, Operation operation);

/* These two go around any read of the store's. */
static inline txval_status scheduled_before(const ScheduledTxn *txn, Operation operation) {
    return txn->locker ? scheduled_await(txn->locker, operation) : TXVAL_OK;
}

static inline txval_status scheduled_after(const ScheduledTxn *txn, Operation operation,
                                           txval_status status) {
    if (txn->locker) locker_finish_read(txn->locker, operation);
    return status;
}

static inline txval_status scheduled_get(const ScheduledTxn *txn, txval_table table, int64_t key,
                                         txval_row *row) {
    const Operation read = {READ_ROW, table, key};
    const txval_status status = scheduled_before(txn, read);
    return status == TXVAL_OK ? scheduled_after(txn, read, txval_get(txn->store, table, key, row))
                              : status;
}

/* The table has no unique index, for testing that would be a read of a range. */
static inline txval_status scheduled_put(const ScheduledTxn *txn, txval_table table,
                                         const txval_row *row) {
    const txval_status status =
        scheduled_before(txn, (Operation){WRITE_ROW, table, row->values[0]});
    return status == TXVAL_OK ? txval_put(txn->store, table, row) : status;
}

/* That it found the row is a read, which the lock of the write covers. */
static inline txval_status scheduled_delete(const ScheduledTxn *txn, txval_table table,
                                            int64_t key) {
    const txval_status status = scheduled_before(txn, (Operation){WRITE_ROW, table, key});
    return status == TXVAL_OK ? txval_delete(txn->store, table, key) : status;
}

/* What a select or a cursor is over. */
typedef struct {
    Intent intent; /* READ_RANGE or READ_RANGE_TO_WRITE */
    txval_table table;
    const txval_predicate *where;
    size_t count;
    txval_order order;
} Range;

/* CONFLICT also if the scheduler aborted it in one of the visitor's calls. */
txval_status scheduled_select(const ScheduledTxn *txn, Range range, txval_visitor *visit,
                              void *context);
txval_status scheduled_open_cursor(const ScheduledTxn *txn, Range range, txval_index index,
                                   txval_cursor *cursor);

#endif
