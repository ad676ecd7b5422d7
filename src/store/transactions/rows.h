/* Get, put and delete, as txval.h describes them, once their arguments have been checked.
 * For the transaction's thread, inside a call. O(log rows). */
#ifndef TXVAL_STORE_TRANSACTIONS_ROWS_H
#define TXVAL_STORE_TRANSACTIONS_ROWS_H

#include "store/transactions/txn.h"

txval_status txn_get(Txn *txn, Table *table, int64_t key, txval_row *row);
txval_status txn_put(Txn *txn, Table *table, const txval_row *row);
txval_status txn_delete(Txn *txn, Table *table, int64_t key);

#endif
