/* Creating, dropping, finding and listing indexes, as txval.h describes them.
 * For the transaction's thread, inside a call. O(indexes), and see index_build.h. */
#ifndef TXVAL_STORE_STATEMENTS_INDEX_SCHEMA_H
#define TXVAL_STORE_STATEMENTS_INDEX_SCHEMA_H

#include "store/transactions/txn.h"

txval_status txn_create_index(Txn *txn, txval_table table, txval_index_info info, txval_index *id);
txval_status txn_drop_index(Txn *txn, txval_index id);
txval_status txn_find_index(Txn *txn, txval_table table, const char *name, txval_index *id);
txval_status txn_list_indexes(Txn *txn, txval_table table, const txval_index_info **indexes,
                              size_t *count);

/* The index, ready for use, and its table. OK, INVALID, CONFLICT or NO_MEMORY. */
txval_status txn_use_index(Txn *txn, txval_index id, const Index **index, Table **table);

#endif
