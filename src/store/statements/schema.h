/* Creating, dropping, finding and listing tables, as txval.h describes them.
 * For the transaction's thread, inside a call. See catalog.h for the cost. */
#ifndef TXVAL_STORE_STATEMENTS_SCHEMA_H
#define TXVAL_STORE_STATEMENTS_SCHEMA_H

#include "store/transactions/txn.h"

/* EXISTS, which has read the name, if it sees such a table. */
txval_status txn_check_name_is_free(Txn *txn, const char *name);

txval_status txn_create_table(Txn *txn, const char *name, const char *const *columns, size_t count,
                              txval_table *id);
txval_status txn_drop_table(Txn *txn, txval_table id);
txval_status txn_find_table(Txn *txn, const char *name, txval_table *id);
txval_status txn_list_tables(Txn *txn, const txval_table_info **tables, size_t *count);

/* The table, for a caller who is to tell the user how it is defined. OK, INVALID or NO_MEMORY. */
txval_status txn_read_definition(Txn *txn, txval_table id, const Table **table);
/* The table, if the transaction may change that now. `verb` is for the message. OK, INVALID or IO.
 */
txval_status txn_table_to_change(Txn *txn, txval_table id, const char *verb, Table **table);

#endif
