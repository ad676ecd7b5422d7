/* The store's own deferred actions. Each waits for the pinned horizon.
 *
 *     a generation of the undo log   has what old readers see of it archived, and its deleted
 *                                    keys and stale entries swept; then it is freed, with its
 *                                    payloads and its part of the change log
 *     a dropped index, or an old set waits for its readers, leaves the catalog or its table, and
 *                                    defers its own freeing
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
void reclaim_table_later(Txn *txn, Table *table);
/* For one that was dropped, or is private. */
void reclaim_index_later(Txn *txn, Index *index);
/* For one that has been replaced. */
void reclaim_index_set_later(Txn *txn, IndexSet *set);

#endif
