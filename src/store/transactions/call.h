/* The bracket around each public function that takes a transaction:
 *
 *     Txn *const self = txn_enter(txn);
 *     return self ? txn_leave(self, work(self)) : txn_refuse(txn);
 *
 * The work only returns its status. On CONFLICT, NO_MEMORY and IO the bracket rolls back. O(1). */
#ifndef TXVAL_STORE_TRANSACTIONS_CALL_H
#define TXVAL_STORE_TRANSACTIONS_CALL_H

#include "store/transactions/lifecycle.h"
#include "store/transactions/locking.h"
#include "store/transactions/names.h"

/* NULL unless the transaction is open. This alone will do for a call that looks at no table. */
static ALWAYS_INLINE Txn *txn_if_open(txval_txn handle) {
    const Ticket *const ticket = handle.opaque;
    return ticket && atomic_load_explicit(&ticket->serial, memory_order_relaxed) == handle.serial
               ? ticket->txn
               : NULL;
}

/* The same. */
static ALWAYS_INLINE Txn *txn_enter(txval_txn handle) {
    Txn *const txn = txn_if_open(handle);
    if (!txn) return NULL;
    /* The calls of a visitor leave the pin where its select, which holds records, has put it. */
    if (txn->mode == MODE_READ_ONLY && !txn->callbacks.visits)
        horizon_pin_call(&txn->db->horizon, &txn->seat);
    if (txn->mode == MODE_READ_COMMITTED) {
        txn->snapshot = commit_clock_snapshot(&txn->db->clock);
        txn->last_table = NULL;
    }
    if (txn->mode == MODE_LOCKED &&
        atomic_load_explicit(&txn->locker, memory_order_relaxed) != thread_id())
        locking_take_over(txn);
    return txn;
}

static inline bool ends_transaction(txval_status status) {
    return status == TXVAL_CONFLICT || status == TXVAL_NO_MEMORY || status == TXVAL_IO;
}

/* Rolls back. Inside a callback the Txn is not released, but reserved; see callback.h. */
static inline void txn_finish(Txn *txn, txval_status outcome) {
    const bool is_reserved = txn->callbacks.depth > 0;
    txn_end(txn, outcome, 0);
    if (!is_reserved) txn_release(txn);
}

static ALWAYS_INLINE txval_status txn_leave(Txn *txn, txval_status status) {
    if (ends_transaction(status))
        txn_finish(txn, status);
    else if (!txn->callbacks.visits)
        horizon_unpin(&txn->seat);
    return status;
}

/* INVALID if the transaction or its database is read-only; IO if the log has failed. */
static ALWAYS_INLINE txval_status txn_check_may_write(const Txn *txn) {
    if (txn->mode == MODE_READ_ONLY) return report(TXVAL_INVALID, "the transaction is read-only");
    const Journal *const journal = txn->db->journal;
    return journal ? journal->check_writable(journal) : TXVAL_OK;
}

/* The table, or NULL after reporting INVALID. */
static ALWAYS_INLINE Table *txn_table(Txn *txn, txval_table id) {
    return txn->last_table && txn->last_table->id == id ? txn->last_table : names_table(txn, id);
}

#endif
