/* Running a select, as txval.h describes it, once its arguments have been checked.
 * For the transaction's thread, inside a call. O(log rows + the rows in its range of keys). */
#ifndef TXVAL_STORE_TRANSACTIONS_SCAN_H
#define TXVAL_STORE_TRANSACTIONS_SCAN_H

#include "store/transactions/txn.h"

/* It makes the call's txn_leave itself, since the visitor may end the transaction. */
txval_status txn_select_and_leave(Txn *txn, Table *table, const txval_predicate *where,
                                  size_t count, txval_order order, txval_visitor *visit,
                                  void *context);

#endif
