#include "schedulers/scheduled.h"

txval_status scheduled_begin(txval_db *db, Locker *locker, bool is_restart, ScheduledTxn *txn) {
    txn->locker = locker;
    locker_begin(locker, is_restart);
    return txval_begin(db, TXVAL_READ_COMMITTED, &txn->store);
}

static txval_status status_of(const Locker *locker) {
    const Doom doom = locker_doom(locker);
    return doom == DOOM_NONE ? TXVAL_OK : doom == DOOM_NO_MEMORY ? TXVAL_NO_MEMORY : TXVAL_CONFLICT;
}

txval_status scheduled_await(Locker *locker, Operation operation) {
    Verdict verdict;
    while ((verdict = locker_ask(locker, operation)) == VERDICT_WAIT) locker_wait(locker);
    return verdict == VERDICT_GO ? TXVAL_OK : status_of(locker);
}

txval_status scheduled_select(const ScheduledTxn *txn, Range range, txval_visitor *visit,
                              void *context) {
    const Operation read = {range.intent, range.table, 0};
    txval_status status = scheduled_before(txn, read);
    if (status != TXVAL_OK) return status;
    status = txval_select(txn->store, range.table, range.where, range.count, range.order, visit,
                          context);
    return scheduled_after(txn, read,
                           status == TXVAL_OK && txn->locker ? status_of(txn->locker) : status);
}

/* A cursor gives the rows as they were when it was opened, so the read is over by then. */
txval_status scheduled_open_cursor(const ScheduledTxn *txn, Range range, txval_index index,
                                   txval_cursor *cursor) {
    const Operation read = {range.intent, range.table, 0};
    const txval_status status = scheduled_before(txn, read);
    if (status != TXVAL_OK) return status;
    return scheduled_after(txn, read,
                           txval_open_cursor(txn->store, range.table, index, range.where,
                                             range.count, range.order, cursor));
}
