/* Conservative two-phase locking. The keys are found first, and then taken in the commit's critical
 * section, so that nobody ever sees only some of them held.
 * Any thread; O(keys * log rows). */
#ifndef TXVAL_STORE_TRANSACTIONS_LOCKING_H
#define TXVAL_STORE_TRANSACTIONS_LOCKING_H

#include "store/transactions/txn.h"

/* Leaves `*txn` as it is on failure. */
txval_status txn_begin_locked(txval_db *db, const txval_key *keys, size_t count, txval_txn *txn);

#endif
