/* The calls that find rows by their values: selects, summaries, cursors and txval_get_by. */
#include "store/statements/cursor.h"
#include "store/statements/index_schema.h"
#include "store/statements/lookup.h"
#include "store/statements/scan.h"
#include "store/statements/summary.h"
#include "store/transactions/call.h"
#include "store/transactions/texts.h"

/* ---- predicates ---- */

static txval_status check_predicate(const Table *table, txval_predicate predicate) {
    if (predicate.column >= table->width) return table_check_column(table, predicate.column);
    if ((unsigned)predicate.op > TXVAL_PREFIX)
        return report(TXVAL_INVALID, "%d is not an operator", (int)predicate.op);
    if (predicate.op < TXVAL_DIVISIBLE) return TXVAL_OK;
    const bool is_text = is_text_column(table, predicate.column);
    if (is_text != (predicate.op == TXVAL_PREFIX))
        return report(TXVAL_INVALID, "table %s, column %s: %s", table->name,
                      table->columns[predicate.column],
                      is_text ? "it has text, and only integers are divisible"
                              : "it has integers, and only texts have prefixes");
    return is_text || predicate.value ? TXVAL_OK
                                      : report(TXVAL_INVALID, "nothing is divisible by 0");
}

/* Sorts valid predicates into room for so many of each kind, and looks their texts up. */
static txval_status split(const Txn *txn, const Table *table, const txval_predicate *predicates,
                          size_t count, txval_predicate *numbers, TextTest *texts, Where *where) {
    *where = (Where){numbers, 0, texts, 0};
    for (size_t i = 0; i < count; i++) {
        const txval_predicate p = predicates[i];
        if (!is_text_column(table, p.column)) {
            numbers[where->number_count++] = p;
            continue;
        }
        TextTest *const test = &texts[where->text_count++];
        *test = (TextTest){p.column, p.op, {0}};
        const txval_status status = texts_find(txn, p.value, table, p.column, &test->value);
        if (status != TXVAL_OK) return status;
    }
    return TXVAL_OK;
}

/* `*room` is the piece of scratch that it took, if any, and is NULL on failure. */
static ALWAYS_INLINE txval_status make_where(Txn *txn, const Table *table,
                                             const txval_predicate *predicates, size_t count,
                                             Where *where, void **room) {
    if (count && !predicates) return report_null("where");
    size_t texts = 0;
    for (size_t i = 0; i < count; i++) {
        if (check_predicate(table, predicates[i]) != TXVAL_OK) return TXVAL_INVALID;
        texts += table->text_count && is_text_column(table, predicates[i].column);
    }
    *where = (Where){predicates, count - texts, NULL, texts};
    if (texts == 0) return TXVAL_OK;
    txval_predicate *const numbers = scratch_alloc(&txn->scratch, where_bytes(where));
    if (!numbers) return report_no_memory();
    const txval_status status =
        split(txn, table, predicates, count, numbers, (void *)(numbers + count - texts), where);
    if (status == TXVAL_OK)
        *room = numbers;
    else
        scratch_free(&txn->scratch, numbers);
    return status;
}

static txval_status check_may_search(const Txn *txn, txval_order order) {
    if ((unsigned)order > TXVAL_DESCENDING)
        return report(TXVAL_INVALID, "%d is not an order", (int)order);
    if (txn->mode == MODE_LOCKED)
        return report(TXVAL_INVALID, "a locked transaction cannot select; it has only its keys");
    return TXVAL_OK;
}

/* ---- selects ---- */

txval_status txval_select(txval_txn txn, txval_table table, const txval_predicate *where,
                          size_t count, txval_order order, txval_visitor *visit, void *context) {
    Txn *const self = txn_enter(txn);
    if (!self) return txn_refuse(txn);
    if (!visit) return txn_leave(self, report_null("visit"));
    Table *const found = check_may_search(self, order) == TXVAL_OK ? txn_table(self, table) : NULL;
    Where tests;
    void *room = NULL;
    const txval_status status =
        found ? make_where(self, found, where, count, &tests, &room) : TXVAL_INVALID;
    return status == TXVAL_OK
               ? txn_select_and_leave(self, found, &tests, room, order, visit, context)
               : txn_leave(self, status);
}

static txval_status summarize(Txn *txn, txval_table id, const txval_predicate *predicates,
                              size_t count, uint32_t column, txval_summary *summary) {
    if (!summary) return report_null("summary");
    Table *const table =
        check_may_search(txn, TXVAL_ASCENDING) == TXVAL_OK ? txn_table(txn, id) : NULL;
    if (!table || table_check_column(table, column) != TXVAL_OK) return TXVAL_INVALID;
    if (is_text_column(table, column))
        return report(TXVAL_INVALID, "table %s, column %s: it has text, and only integers add up",
                      table->name, table->columns[column]);
    Where where;
    void *room = NULL;
    txval_status status = make_where(txn, table, predicates, count, &where, &room);
    if (status == TXVAL_OK) status = txn_summarize(txn, table, &where, column, summary);
    scratch_free(&txn->scratch, room);
    return status;
}

txval_status txval_summarize(txval_txn txn, txval_table table, const txval_predicate *where,
                             size_t count, uint32_t column, txval_summary *summary) {
    if (summary) *summary = (txval_summary){0};
    Txn *const self = txn_enter(txn);
    return self ? txn_leave(self, summarize(self, table, where, count, column, summary))
                : txn_refuse(txn);
}

static txval_status get_by(Txn *txn, txval_index id, const int64_t *values, size_t count,
                           txval_row *row) {
    if (!row || (count && !values)) return report_null(row ? "values" : "row");
    const Index *index = NULL;
    Table *table = NULL;
    txval_status status = check_may_search(txn, TXVAL_ASCENDING);
    if (status == TXVAL_OK) status = txn_use_index(txn, id, &index, &table);
    if (status != TXVAL_OK) return status;
    if (count > index->count)
        return report(TXVAL_INVALID, "index %s has %u column%s, but there are %zu values",
                      index->name, index->count, index->count == 1 ? "" : "s", count);
    txval_predicate equalities[TXVAL_MAX_INDEX_COLUMNS];
    for (size_t i = 0; i < count; i++)
        equalities[i] = (txval_predicate){index->columns[i], TXVAL_EQ, values[i]};
    txval_predicate numbers[TXVAL_MAX_INDEX_COLUMNS];
    TextTest texts[TXVAL_MAX_INDEX_COLUMNS];
    Where where;
    status = split(txn, table, equalities, count, numbers, texts, &where);
    return status == TXVAL_OK ? txn_get_by(txn, table, index, &where, row) : status;
}

txval_status txval_get_by(txval_txn txn, txval_index index, const int64_t *values, size_t count,
                          txval_row *row) {
    Txn *const self = txn_enter(txn);
    if (row) *row = (txval_row){0};
    return self ? txn_leave(self, get_by(self, index, values, count, row)) : txn_refuse(txn);
}

/* ---- cursors ---- */

static txval_status find_order(Txn *txn, const Table *table, txval_index id, const Index **index) {
    Table *owner = NULL;
    const txval_status status = txn_use_index(txn, id, index, &owner);
    return status != TXVAL_OK || owner == table
               ? status
               : report(TXVAL_INVALID, "index %s is one of table %s, not of %s", (*index)->name,
                        owner->name, table->name);
}

txval_status txval_open_cursor(txval_txn txn, txval_table table, txval_index index,
                               const txval_predicate *where, size_t count, txval_order order,
                               txval_cursor *cursor) {
    if (cursor) *cursor = (txval_cursor){0};
    Txn *const self = txn_enter(txn);
    if (!self) return txn_refuse(txn);
    if (!cursor) return txn_leave(self, report_null("cursor"));
    Table *const found = check_may_search(self, order) == TXVAL_OK ? txn_table(self, table) : NULL;
    txval_status status = found ? TXVAL_OK : TXVAL_INVALID;
    const Index *by = NULL;
    Where tests;
    void *room = NULL;
    if (status == TXVAL_OK && index) status = find_order(self, found, index, &by);
    if (status == TXVAL_OK) status = make_where(self, found, where, count, &tests, &room);
    if (status == TXVAL_OK) status = cursor_open(self, found, by, &tests, order, cursor);
    scratch_free(&self->scratch, room);
    return txn_leave(self, status);
}

static txval_status refuse_cursor(txval_cursor cursor) {
    return cursor.opaque ? report(TXVAL_FINISHED, "the cursor has ended")
                         : report(TXVAL_INVALID, "the cursor was never opened");
}

txval_status txval_next(txval_cursor cursor, txval_row *row) {
    if (row) *row = (txval_row){0};
    Txn *const txn = txn_enter(cursor_txn(cursor));
    if (!txn) return refuse_cursor(cursor);
    Cursor *const self = cursor_find(txn, cursor);
    if (!self) return txn_leave(txn, refuse_cursor(cursor));
    return txn_leave(txn, row ? cursor_next(self, row) : report_null("row"));
}

txval_status txval_close_cursor(txval_cursor cursor) {
    const Txn *const txn = txn_if_open(cursor_txn(cursor));
    Cursor *const self = txn ? cursor_find(txn, cursor) : NULL;
    if (!self) return refuse_cursor(cursor);
    cursor_close(self);
    return TXVAL_OK;
}
