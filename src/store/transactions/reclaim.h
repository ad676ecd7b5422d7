/* The store's own deferred actions. Each waits for the pinned horizon.
 *
 *     a generation of the undo log   is pruned and freed, with its payloads and its part of the
 *                                    change log, and the keys that it deleted are swept
 *     a sweep                        takes absent records out of the index, and defers garbage
 *     garbage                        frees the records and nodes that a sweep took out
 *     a dropped table                leaves the catalog, and defers its own freeing, as a chained
 *                                    action: sweeps of transactions that overlapped the drop may
 *                                    still be queued, and they need the table
 *
 * For a transaction's thread. Queueing is O(1); running is amortised O(log rows) for each key. */
#ifndef TXVAL_STORE_TRANSACTIONS_RECLAIM_H
#define TXVAL_STORE_TRANSACTIONS_RECLAIM_H

#include "store/transactions/txn.h"

/* In the critical section: seals the undo log. */
void reclaim_undo_later(Txn *txn);
/* For a key whose record the transaction leaves absent. Without memory the record just stays, until
 * the key is next written. */
void reclaim_key_later(Txn *txn, Table *table, int64_t key);
void reclaim_table_later(Txn *txn, Table *table);

/* In an action: removes the key's record, if it is absent and nobody needs it. Whoever does need it
 * will try again. False if memory ran out. */
bool reclaim_key(Txn *txn, Table *table, int64_t key);

#endif
