/* The calls on indexes. */
#include "store/statements/index_schema.h"
#include "store/transactions/call.h"

txval_status txval_create_index(txval_txn txn, txval_table table, const char *name,
                                const uint32_t *columns, size_t count, uint32_t flags,
                                txval_index *index) {
    Txn *const self = txn_enter(txn);
    const txval_index_info info = {0, name, columns, count, flags};
    return self ? txn_leave(self, txn_create_index(self, table, info, index)) : txn_refuse(txn);
}

txval_status txval_drop_index(txval_txn txn, txval_index index) {
    Txn *const self = txn_enter(txn);
    return self ? txn_leave(self, txn_drop_index(self, index)) : txn_refuse(txn);
}

txval_status txval_find_index(txval_txn txn, txval_table table, const char *name,
                              txval_index *index) {
    Txn *const self = txn_enter(txn);
    if (!self) return txn_refuse(txn);
    return txn_leave(self, index ? txn_find_index(self, table, name, index) : report_null("index"));
}

txval_status txval_list_indexes(txval_txn txn, txval_table table, const txval_index_info **indexes,
                                size_t *count) {
    Txn *const self = txn_enter(txn);
    if (!self) return txn_refuse(txn);
    if (!indexes || !count) return txn_leave(self, report_null(indexes ? "count" : "indexes"));
    return txn_leave(self, txn_list_indexes(self, table, indexes, count));
}
