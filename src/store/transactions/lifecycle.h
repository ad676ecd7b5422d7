/* The life of a Txn:
 *
 *     txn_acquire        takes the object
 *     txn_open           takes a snapshot                        \
 *     txn_end            after a commit or in a rollback          |  any number of times
 *     txn_close          lets go of the snapshot and the rows    /
 *     txn_release        runs upkeep, and gives the object back
 *
 * A transaction can end inside its own visitor, while a select still needs it. So each public
 * function is bracketed by txn_enter and txn_leave, and the last to leave closes it.
 *
 * For the transaction's thread. O(1), and O(writes) to end. */
#ifndef TXVAL_STORE_TRANSACTIONS_LIFECYCLE_H
#define TXVAL_STORE_TRANSACTIONS_LIFECYCLE_H

#include "store/transactions/database.h"

/* Both are NULL if memory ran out. The second is for a thread of the database's own, to keep. */
static inline Txn *txn_acquire(txval_db *db) {
    return (Txn *)registry_acquire(&db->registry);
}

static inline Txn *txn_acquire_idle(txval_db *db) {
    return (Txn *)registry_acquire_idle(&db->registry);
}

void txn_open(Txn *txn, Mode mode);
/* `stamp` is that of its commit, or 0 if it has none. The outcome of a commit is OK. */
void txn_end(Txn *txn, txval_status outcome, Stamp stamp);
void txn_close(Txn *txn);
void txn_release(Txn *txn);

#endif
