/* Running a select, as txval.h describes it, once its arguments have been checked.
 * For the transaction's thread, inside a call. O(log rows + the rows that its Access gives). */
#ifndef TXVAL_STORE_STATEMENTS_SCAN_H
#define TXVAL_STORE_STATEMENTS_SCAN_H

#include "store/transactions/txn.h"
#include "store/transactions/where.h"

/* It makes the call's txn_leave itself, since the visitor may end the transaction. It frees
 * `tests`, the piece of scratch that `where` lies in, unless that is NULL. */
txval_status txn_select_and_leave(Txn *txn, Table *table, const Where *where, void *tests,
                                  txval_order order, txval_visitor *visit, void *context);

#endif
