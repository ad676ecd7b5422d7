/* The deferred actions that free tables and indexes. Each waits for the pinned horizon.
 *
 *     a dropped index, or an old set waits for its readers, leaves the catalog or its table, and
 *                                    defers its own freeing
 *     a dropped table                leaves the catalog, and defers its own freeing, as a chained
 *                                    action: sweeps of transactions that overlapped the drop may
 *                                    still be queued, and they need the table
 *     a shape that has a successor   does the same, but leaves the data, and starts its migration
 *
 * For a transaction's thread. Queueing is O(1); running is O(rows), a slice at a time. */
#ifndef TXVAL_STORE_TRANSACTIONS_RECLAIM_H
#define TXVAL_STORE_TRANSACTIONS_RECLAIM_H

#include "store/transactions/txn.h"

void reclaim_table_later(Txn *txn, Table *table);
/* For one that has a successor, or is one and was never committed. */
void reclaim_shape_later(Txn *txn, Table *table);
/* For one that was dropped, or is private. */
void reclaim_index_later(Txn *txn, IndexTree *index);
/* For one that has been replaced, or is private. */
void reclaim_index_set_later(Txn *txn, IndexSet *set);

#endif
