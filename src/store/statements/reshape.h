/* Adding and dropping a column, and renaming, as txval.h describes them. For the transaction's
 * thread, inside a call. O(columns, and their initial texts). */
#ifndef TXVAL_STORE_STATEMENTS_RESHAPE_H
#define TXVAL_STORE_STATEMENTS_RESHAPE_H

#include "store/transactions/txn.h"

txval_status txn_add_column(Txn *txn, txval_table id, const char *column, int64_t initial);
txval_status txn_drop_column(Txn *txn, txval_table id, uint32_t column);
txval_status txn_rename_table(Txn *txn, txval_table id, const char *name);

#endif
