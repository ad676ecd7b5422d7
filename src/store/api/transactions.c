/* Beginning and ending transactions. */
#include "store/transactions/call.h"
#include "store/transactions/callback.h"
#include "store/transactions/commit.h"
#include "store/transactions/locking.h"
#include "store/transactions/transact.h"
#include "store/transactions/user_actions.h"

static txval_status check_begin(const txval_db *db, txval_mode mode) {
    if (!db) return report_null("db");
    return (unsigned)mode <= TXVAL_OCC ? TXVAL_OK
                                       : report(TXVAL_INVALID, "%d is not a mode", (int)mode);
}

txval_status txval_begin(txval_db *db, txval_mode mode, txval_txn *txn) {
    if (!txn) return report_null("txn");
    *txn = (txval_txn){0};
    if (check_begin(db, mode) != TXVAL_OK) return TXVAL_INVALID;
    Txn *const self = txn_acquire(db);
    if (!self) return report_no_memory();
    txn_open(self, (Mode)mode);
    *txn = txn_handle(self);
    return TXVAL_OK;
}

txval_status txval_begin_locked(txval_db *db, const txval_key *keys, size_t count, txval_txn *txn) {
    if (!txn) return report_null("txn");
    *txn = (txval_txn){0};
    if (!db || (count && !keys)) return report_null(db ? "keys" : "db");
    return txn_begin_locked(db, keys, count, txn);
}

txval_status txval_commit(txval_txn txn) {
    Txn *const self = txn_enter(txn);
    if (!self) return txn_refuse(txn);
    const bool is_reserved = self->callbacks.depth > 0;
    const txval_status status = txn_commit(self);
    if (is_reserved)
        callback_dismiss(txn, STACK_MARK, false);
    else
        txn_release(self);
    return status;
}

txval_status txval_rollback(txval_txn txn) {
    Txn *const self = txn_enter(txn);
    const bool is_reserved = !self || self->callbacks.depth > 0;
    if (self) txn_finish(self, TXVAL_FINISHED);
    if (is_reserved) callback_dismiss(txn, STACK_MARK, true);
    return self ? TXVAL_OK : txn_refuse(txn);
}

txval_status txval_transact(txval_db *db, txval_mode mode, txval_body *body, void *context) {
    if (check_begin(db, mode) != TXVAL_OK) return TXVAL_INVALID;
    if (!body) return report_null("body");
    return transact(db, (Mode)mode, body, context);
}

txval_status txval_defer(txval_txn txn, txval_action *action, void *context) {
    Txn *const self = txn_enter(txn);
    if (!self) return txn_refuse(txn);
    return txn_leave(self, action ? user_action_add(self, action, context) : report_null("action"));
}
