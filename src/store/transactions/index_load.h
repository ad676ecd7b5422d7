/* Filling an empty index with a table's committed rows. Their entries are sorted, and so each goes
 * at the end of the tree, with no search, and leaves its leaf full.
 *
 * For a pinned transaction's thread, or for recovery. O(rows log rows). The sort's memory is that
 * of the entries, and is freed as the tree grows. */
#ifndef TXVAL_STORE_TRANSACTIONS_INDEX_LOAD_H
#define TXVAL_STORE_TRANSACTIONS_INDEX_LOAD_H

#include "store/transactions/txn.h"

/* False if memory ran out. */
bool index_load(Txn *txn, const Table *table, const Index *index, Stamp snapshot);

#endif
