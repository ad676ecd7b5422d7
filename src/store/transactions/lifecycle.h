/* The life of a Txn:
 *
 *     txn_acquire   takes the object
 *     txn_open      takes a snapshot                                   \ any number
 *     txn_end       lets go of that, and of its keys and its rows      / of times
 *     txn_release   runs upkeep, and gives the object back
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
void txn_release(Txn *txn);
/* Its two halves. */
void txn_run_upkeep(Txn *txn);
void txn_give_back(Txn *txn);

#endif
