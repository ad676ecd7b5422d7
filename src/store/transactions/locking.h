/* Conservative two-phase locking. The keys are found first, and then taken in the commit's critical
 * section, so that nobody ever sees only some of them held.
 * Any thread; O(keys * log rows). */
#ifndef TXVAL_STORE_TRANSACTIONS_LOCKING_H
#define TXVAL_STORE_TRANSACTIONS_LOCKING_H

#include "store/transactions/txn.h"

/* Leaves `*txn` as it is on failure. */
txval_status txn_begin_locked(txval_db *db, const txval_key *keys, size_t count, txval_txn *txn);

static inline txval_status refuse_unlocked(const Table *table, int64_t key) {
    return report_key(TXVAL_INVALID, table->name, key, "not among the keys that were locked");
}

/* An open one's `locker` is the last thread that used it, and any other Txn's is 0. */

/* Before another thread uses it. */
void locking_take_over(Txn *txn);

typedef enum { LOCKS_NOTHING, LOCKS_OTHER_KEYS, LOCKS_THE_KEY } OwnLocks;

/* Of the transactions whose locker is this thread. The table is only compared. O(transactions). */
OwnLocks locking_own_locks(txval_db *db, txval_table table, int64_t key);

#endif
