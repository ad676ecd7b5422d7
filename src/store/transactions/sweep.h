/* Sweeps: the deferred actions that take absent records out of a table's index. What they take out
 * may still have readers, so it becomes garbage, which a further action frees.
 *
 * For a transaction's thread. Queueing is O(1); running is amortised O(log rows) for each key. */
#ifndef TXVAL_STORE_TRANSACTIONS_SWEEP_H
#define TXVAL_STORE_TRANSACTIONS_SWEEP_H

#include "store/transactions/txn.h"

/* For a key whose record the transaction leaves absent. Without memory the record just stays, until
 * the key is next written. */
void reclaim_key_later(Txn *txn, Table *table, int64_t key);
/* In an action: removes the key's record, if it is absent and nobody needs it. Whoever does need it
 * will try again. False if memory ran out. */
bool reclaim_key(Txn *txn, Table *table, int64_t key);

#endif
