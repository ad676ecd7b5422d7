/* The calls on single rows by their keys, and on texts. */
#include "store/statements/rows.h"
#include "store/tables/table_scan.h"

static ALWAYS_INLINE txval_status get_row(Txn *txn, txval_table id, int64_t key, txval_row *row) {
    if (!row) return report_null("row");
    *row = (txval_row){0};
    Table *const table = txn_table(txn, id);
    return table ? txn_get(txn, table, key, row) : TXVAL_INVALID;
}

txval_status txval_get(txval_txn txn, txval_table table, int64_t key, txval_row *row) {
    Txn *const self = txn_enter(txn);
    return self ? txn_leave(self, get_row(self, table, key, row)) : txn_refuse(txn);
}

static ALWAYS_INLINE txval_status put_row(Txn *txn, txval_table id, const txval_row *row,
                                          bool may_replace) {
    if (!row || !row->values) return report_null(row ? "row->values" : "row");
    if (row->payload_size && !row->payload) return report_null("row->payload");
    if (row->payload_size > TXVAL_MAX_PAYLOAD)
        return report(TXVAL_INVALID, "a payload has at most %d bytes, not %zu", TXVAL_MAX_PAYLOAD,
                      row->payload_size);
    Table *const table = txn_table(txn, id);
    if (!table) return TXVAL_INVALID;
    if (row->count != table->width)
        return report(TXVAL_INVALID, "table %s has %u column%s, but the row has %zu", table->name,
                      table->width, table->width == 1 ? "" : "s", row->count);
    return may_replace ? txn_put(txn, table, row) : txn_insert(txn, table, row);
}

txval_status txval_put(txval_txn txn, txval_table table, const txval_row *row) {
    Txn *const self = txn_enter(txn);
    return self ? txn_leave(self, put_row(self, table, row, true)) : txn_refuse(txn);
}

txval_status txval_insert(txval_txn txn, txval_table table, const txval_row *row) {
    Txn *const self = txn_enter(txn);
    return self ? txn_leave(self, put_row(self, table, row, false)) : txn_refuse(txn);
}

static txval_status next_key(Txn *txn, txval_table id, int64_t *key) {
    if (!key) return report_null("key");
    *key = 0;
    Table *const table = txn_table(txn, id);
    return table ? table_next_key(table, key) : TXVAL_INVALID;
}

txval_status txval_next_key(txval_txn txn, txval_table table, int64_t *key) {
    Txn *const self = txn_enter(txn);
    return self ? txn_leave(self, next_key(self, table, key)) : txn_refuse(txn);
}

txval_status txval_delete(txval_txn txn, txval_table table, int64_t key) {
    Txn *const self = txn_enter(txn);
    if (!self) return txn_refuse(txn);
    Table *const found = txn_table(self, table);
    return txn_leave(self, found ? txn_delete(self, found, key) : TXVAL_INVALID);
}

int64_t txval_text(txval_txn txn, const void *bytes, size_t size) {
    Txn *const self = txn_if_open(txn);
    if (!self) (void)txn_refuse(txn);
    return self ? texts_add(self, bytes, size) : 0;
}

txval_status txval_text_of(txval_txn txn, int64_t value, const char **bytes, size_t *size) {
    Txn *const self = txn_if_open(txn);
    if (bytes) *bytes = NULL;
    if (size) *size = 0;
    if (!self) return txn_refuse(txn);
    if (!bytes) return report_null("bytes");
    Bytes text = {0};
    const txval_status status = texts_find(self, value, NULL, 0, &text);
    if (status != TXVAL_OK) return txn_leave(txn_enter(txn), status);
    *bytes = (const char *)text.data;
    if (size) *size = text.size;
    return TXVAL_OK;
}
