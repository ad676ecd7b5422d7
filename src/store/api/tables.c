/* The calls on tables. */
#include "store/statements/reshape.h"
#include "store/statements/schema.h"
#include "store/transactions/call.h"

txval_status txval_create_table(txval_txn txn, const char *name, const char *const *columns,
                                size_t count, txval_table *table) {
    Txn *const self = txn_enter(txn);
    return self ? txn_leave(self, txn_create_table(self, name, columns, count, table))
                : txn_refuse(txn);
}

txval_status txval_drop_table(txval_txn txn, txval_table table) {
    Txn *const self = txn_enter(txn);
    return self ? txn_leave(self, txn_drop_table(self, table)) : txn_refuse(txn);
}

txval_status txval_add_column(txval_txn txn, txval_table table, const char *column,
                              int64_t initial) {
    Txn *const self = txn_enter(txn);
    return self ? txn_leave(self, txn_add_column(self, table, column, initial)) : txn_refuse(txn);
}

txval_status txval_drop_column(txval_txn txn, txval_table table, uint32_t column) {
    Txn *const self = txn_enter(txn);
    return self ? txn_leave(self, txn_drop_column(self, table, column)) : txn_refuse(txn);
}

txval_status txval_rename_table(txval_txn txn, txval_table table, const char *name) {
    Txn *const self = txn_enter(txn);
    return self ? txn_leave(self, txn_rename_table(self, table, name)) : txn_refuse(txn);
}

txval_status txval_find_table(txval_txn txn, const char *name, txval_table *table) {
    Txn *const self = txn_enter(txn);
    if (!self) return txn_refuse(txn);
    if (!table) return txn_leave(self, report_null("table"));
    return txn_leave(self, txn_find_table(self, name, table));
}

txval_status txval_describe_table(txval_txn txn, txval_table table, txval_table_info *info) {
    Txn *const self = txn_enter(txn);
    if (!self) return txn_refuse(txn);
    if (!info) return txn_leave(self, report_null("info"));
    const Table *found = NULL;
    const txval_status status = txn_read_definition(self, table, &found);
    if (status == TXVAL_OK) *info = table_info(found);
    return txn_leave(self, status);
}

txval_status txval_column_types(txval_txn txn, txval_table table, const txval_type **types) {
    Txn *const self = txn_enter(txn);
    if (!self) return txn_refuse(txn);
    if (!types) return txn_leave(self, report_null("types"));
    const Table *found = NULL;
    const txval_status status = txn_read_definition(self, table, &found);
    *types = status == TXVAL_OK ? found->types : NULL;
    return txn_leave(self, status);
}

txval_status txval_list_tables(txval_txn txn, const txval_table_info **tables, size_t *count) {
    Txn *const self = txn_enter(txn);
    if (!self) return txn_refuse(txn);
    if (!tables || !count) return txn_leave(self, report_null(tables ? "count" : "tables"));
    return txn_leave(self, txn_list_tables(self, tables, count));
}
