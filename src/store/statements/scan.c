#include "store/statements/scan.h"

#include "store/statements/access.h"
#include "store/statements/rows.h"

typedef struct {
    Access access;
    Where where; /* with no tests if the bounds on the key say it all */
    void *tests;
    txval_visitor *visitor;
    void *context;
    Callback callback;
    Visit *visit;
    bool was_stopped;
    Hits hits;
    int64_t values[TXVAL_MAX_COLUMNS];
} Scan;

/* Visits the rows of one step. */
static txval_status visit_rows(Scan *scan) {
    const View view = scan->access.view;
    Txn *const txn = view.txn;
    Visit *const visit = scan->visit;
    const Hits *const hits = &scan->hits;
    const size_t count = hits->count;
    const uint32_t width = view.table->width;
    const bool has_text = view.table->text_count > 0;
    bool has_rows = false;
    for (size_t i = 0; i < count; i++) __builtin_prefetch(hits->values[i]);
    for (size_t i = 0; i < count; i++) {
        Image image = {scan->values, width, 0};
        Write *own = NULL;
        if (!view_read(&view, hits->keys[i], hits->values[i], &image, &own)) continue;
        has_rows = true;
        if (!where_passes(&scan->where, image_row(image))) continue;
        if ((own && !write_lend(txn, own)) || (has_text && !texts_show(txn, view.table, image)))
            return report_no_memory();
        visit->key = hits->keys[i];
        visit->payload = image.payload;
        const txval_row row = row_of(image);
        const bool goes_on = scan->visitor(scan->context, &row);
        if (!callback_txn_is_open(&scan->callback)) return TXVAL_FINISHED;
        if (has_text) texts_withdraw(txn, view.table, scan->values);
        if (goes_on) continue;
        scan->was_stopped = true;
        break;
    }
    if (!has_rows) access_note_empty_step(&scan->access, hits);
    return TXVAL_OK;
}

/* FINISHED if the transaction has ended, for whatever cause. It then has no scratch left to free.
 */
static txval_status run(Scan *scan, Select *select) {
    Txn *const txn = scan->access.view.txn;
    scan->visit = callback_add_visit(txn, scan->access.view.table);
    if (!scan->visit) return report_no_memory();
    txval_status status;
    while ((status = access_step(&scan->access, &scan->hits)) == TXVAL_OK &&
           (status = visit_rows(scan)) == TXVAL_OK && !scan->was_stopped)
        if (!scan->visit->outer) txn_move_pin(txn);
    if (status != TXVAL_OK && status != TXVAL_NOT_FOUND) return status;
    if (select && scan->was_stopped)
        *(scan->access.is_descending ? &select->keys.low : &select->keys.high) = scan->visit->key;
    access_free(&scan->access);
    if (scan->tests) scratch_free(&txn->scratch, scan->tests);
    return TXVAL_OK;
}

__attribute__((noinline)) static txval_status run_and_leave(Scan *scan, Select *select) {
    txval_db *const db = scan->access.view.txn->db;
    scan->callback = callback_begin(scan->access.view.txn, STACK_MARK);
    const txval_status status = run(scan, select);
    Txn *const txn = callback_end(&scan->callback, db);
    if (status != TXVAL_FINISHED) return txn_leave(txn, status);
    const txval_status outcome = txn ? txn->outcome : TXVAL_FINISHED;
    if (txn && scan->callback.depth == 0) txn_release(txn);
    return outcome == TXVAL_FINISHED ? report(outcome, "the visitor ended the transaction")
                                     : outcome;
}

txval_status txn_select_and_leave(Txn *txn, Table *table, const Where *where, void *tests,
                                  txval_order order, txval_visitor *visit, void *context) {
    Scan scan; /* too large to clear */
    bool keys_say_all = false;
    const KeySpan keys = where_keys(where, &keys_say_all);
    scan.where = keys_say_all ? (Where){0} : *where;
    scan.tests = tests;
    scan.visitor = visit;
    scan.context = context;
    scan.was_stopped = false;
    /* It is read before any row is visited, since the visitor may commit. */
    Select *select = NULL;
    if ((txn_checks_reads(txn) && !(select = select_add(txn, table, where, keys))) ||
        !access_start(&scan.access, view_now(txn, table), &scan.where, keys,
                      order == TXVAL_DESCENDING, NODE_SLOTS))
        return txn_leave(txn, report_no_memory());
    return run_and_leave(&scan, select);
}
