/* Migration: rewriting the rows that have an old layout, once no snapshot sees that, and then
 * freeing it. The rows are frozen into blocks of the new layout, which leaves dropped columns
 * behind. It goes through the table until it meets no such row.
 *
 * For the store's own actions. O(rows), a slice at a time. */
#ifndef TXVAL_STORE_TRANSACTIONS_MIGRATION_H
#define TXVAL_STORE_TRANSACTIONS_MIGRATION_H

#include "store/transactions/freezing.h"

/* Has one started, unless the table has gone, needs none or has one. False if memory ran out. */
bool migration_start(Txn *txn, txval_table table);

#endif
