/* Creating, dropping, finding and listing tables, as txval.h describes them.
 * For the transaction's thread, inside a call. See catalog.h for the cost. */
#ifndef TXVAL_STORE_TRANSACTIONS_SCHEMA_H
#define TXVAL_STORE_TRANSACTIONS_SCHEMA_H

#include "store/transactions/txn.h"

txval_status txn_create_table(Txn *txn, const char *name, const char *const *columns, size_t count,
                              txval_table *id);
txval_status txn_drop_table(Txn *txn, txval_table id);
txval_status txn_find_table(Txn *txn, const char *name, txval_table *id);
txval_status txn_describe_table(Txn *txn, txval_table id, txval_table_info *info);
txval_status txn_list_tables(Txn *txn, const txval_table_info **tables, size_t *count);

#endif
