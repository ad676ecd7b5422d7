/* Filling an empty index with a table's committed rows. Their entries are sorted, some millions at
 * a time, and so go into the tree with few cache misses.
 *
 * For a pinned transaction's thread, or for recovery. O(rows log rows), and at most some 100 MiB.
 */
#ifndef TXVAL_STORE_TRANSACTIONS_INDEX_LOAD_H
#define TXVAL_STORE_TRANSACTIONS_INDEX_LOAD_H

#include "store/transactions/txn.h"

/* False if memory ran out. */
bool index_load(Txn *txn, const Table *table, Index *index, Stamp snapshot);

#endif
