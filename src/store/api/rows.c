/* The calls on rows. */
#include "store/transactions/rows.h"
#include "store/transactions/call.h"
#include "store/transactions/scan.h"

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

static txval_status check_predicates(const Table *table, const txval_predicate *where,
                                     size_t count) {
    if (count && !where) return report_null("where");
    for (size_t i = 0; i < count; i++) {
        if (where[i].column >= table->width)
            return report(TXVAL_INVALID, "table %s has no column %u; its last is %u", table->name,
                          where[i].column, table->width - 1);
        if ((unsigned)where[i].op > TXVAL_DIVISIBLE)
            return report(TXVAL_INVALID, "%d is not an operator", (int)where[i].op);
        if (where[i].op == TXVAL_DIVISIBLE && where[i].value == 0)
            return report(TXVAL_INVALID, "nothing is divisible by 0");
    }
    return TXVAL_OK;
}

static txval_status check_select(const Txn *txn, txval_order order, txval_visitor *visit) {
    if (!visit) return report_null("visit");
    if ((unsigned)order > TXVAL_DESCENDING)
        return report(TXVAL_INVALID, "%d is not an order", (int)order);
    if (txn->mode == MODE_LOCKED)
        return report(TXVAL_INVALID, "a locked transaction cannot select; it has only its keys");
    return TXVAL_OK;
}

txval_status txval_select(txval_txn txn, txval_table table, const txval_predicate *where,
                          size_t count, txval_order order, txval_visitor *visit, void *context) {
    Txn *const self = txn_enter(txn);
    if (!self) return txn_refuse(txn);
    Table *const found =
        check_select(self, order, visit) == TXVAL_OK ? txn_table(self, table) : NULL;
    if (!found || check_predicates(found, where, count) != TXVAL_OK)
        return txn_leave(self, TXVAL_INVALID);
    return txn_select_and_leave(self, found, where, count, order, visit, context);
}
