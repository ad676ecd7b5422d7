/* Calls from the store into its user's code: visitors, bodies and actions.
 *
 * A visitor or a body may never return, if an exception or a longjmp takes control past it. So a
 * Txn has no pointer into the stack, and a transaction that ends inside a callback lets go of its
 * snapshot and its keys there and then. Only the object stays, *reserved* for the outermost call,
 * with the outcome, the payloads of the visitors' rows, and any turn of priority.
 *
 * txval_rollback, or the txval_commit that ends it, *dismisses* the reservation and that turn. It
 * may have been called from inside the callback, so the object is released only once its thread is
 * seen further up the stack.
 *
 * For the transaction's thread. O(1), and O(dismissed) to dismiss. */
#ifndef TXVAL_STORE_TRANSACTIONS_CALLBACK_H
#define TXVAL_STORE_TRANSACTIONS_CALLBACK_H

#include "store/transactions/txn.h"

/* A place in this thread's stack, which grows down. */
#define STACK_MARK ((uintptr_t)__builtin_frame_address(0))

/* The reservations that were dismissed, and whose calls may yet return. */
typedef struct {
    pthread_mutex_t lock;
    List txns;
} Dismissed;

typedef struct {
    Txn *txn;
    txval_txn handle;
    uint32_t depth; /* this and the next are as they were before it */
    Visit *visits;
} Callback;

/* Before any number of calls of one callback. The mark is that of the caller, which is not inlined,
 * and has some KiB of the stack between it and the user's frames. */
static inline Callback callback_begin(Txn *txn, uintptr_t stack_mark) {
    Callbacks *const callbacks = &txn->callbacks;
    if (callbacks->depth == 0) {
        callbacks->thread = thread_id();
        callbacks->stack_mark = stack_mark;
    }
    return (Callback){txn, txn_handle(txn), callbacks->depth++, callbacks->visits};
}

/* After callback_begin. NULL if memory ran out. */
Visit *callback_add_visit(Txn *txn, const Table *table);

/* After each call. If it is false, only callback_end may follow. */
static inline bool callback_txn_is_open(const Callback *callback) {
    const Ticket *const ticket = callback->handle.opaque;
    return atomic_load_explicit(&ticket->serial, memory_order_relaxed) == callback->handle.serial;
}

/* Returns the Txn, which is the caller's to release if it has ended and its depth is now 0. NULL if
 * it was taken for abandoned and has been released, as can happen to a coroutine. */
Txn *callback_end(const Callback *callback, txval_db *db);

/* Once the transaction has ended. Does nothing unless its Txn is reserved or dismissed. */
void callback_dismiss(txval_txn handle, uintptr_t stack_mark, bool is_rollback);
/* How many Txns are dismissed and taken for abandoned: those whose callback this thread is above,
 * and those of other threads that were rolled back. */
size_t callback_count_abandoned(txval_db *db, uintptr_t stack_mark);

#endif
