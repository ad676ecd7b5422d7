/* txval_summarize, once its arguments have been checked. For the transaction's thread, inside a
 * call. As a select; but cold rows go through the kernels. */
#ifndef TXVAL_STORE_STATEMENTS_SUMMARY_H
#define TXVAL_STORE_STATEMENTS_SUMMARY_H

#include "store/transactions/txn.h"
#include "store/transactions/where.h"

txval_status txn_summarize(Txn *txn, Table *table, const Where *where, uint32_t column,
                           txval_summary *summary);

#endif
