/* Running a select, as txval.h describes it, once its arguments have been checked.
 * For the transaction's thread, inside a call. O(log rows + the rows in its range of keys). */
#ifndef TXVAL_STORE_TRANSACTIONS_SCAN_H
#define TXVAL_STORE_TRANSACTIONS_SCAN_H

#include "store/transactions/txn.h"

txval_status txn_select(Txn *txn, Table *table, const txval_predicate *where, size_t count,
                        txval_order order, txval_visitor *visit, void *context);

#endif
