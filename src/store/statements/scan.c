#include "store/statements/scan.h"

#include "store/statements/access.h"
#include "store/statements/rows.h"
#include "store/transactions/cold_filter.h"

/* What each visit needs, in a piece that a loop can keep in registers. */
typedef struct {
    txval_visitor *visitor;
    void *context;
    Callback callback;
    Visit *visit;
} Caller;

typedef struct {
    Access access;
    Where where; /* with no tests if the bounds on the key say it all */
    void *tests;
    Caller caller;
    bool has_seen_rows; /* in this step */
    TableScan step;
    int64_t values[TXVAL_MAX_COLUMNS];
} Scan;

/* These return OK to go on, NOT_FOUND if the visitor has stopped it, or else why it must end. */

static ALWAYS_INLINE txval_status call_visitor(const Caller *caller, const txval_row *row) {
    caller->visit->key = row->values[0];
    const bool goes_on = caller->visitor(caller->context, row);
    return !callback_txn_is_open(&caller->callback) ? TXVAL_FINISHED
           : goes_on                                ? TXVAL_OK
                                                    : TXVAL_NOT_FOUND;
}

static ALWAYS_INLINE txval_status visit_row(Scan *scan, const View *view, int64_t key, RowRef ref) {
    Image image = table_image(view->table, scan->values);
    Write *own = NULL;
    if (!view_read(view, key, ref, &image, &own)) return TXVAL_OK;
    scan->has_seen_rows = true;
    if (!where_passes(&scan->where, image_row(image))) return TXVAL_OK;
    const bool has_text = view->table->text_count > 0;
    if ((own && !write_lend(view->txn, own)) ||
        (has_text && !texts_show(view->txn, view->table, image)))
        return report_no_memory();
    scan->caller.visit->payload = image.payload;
    const txval_row row = row_of(image);
    const txval_status status = call_visitor(&scan->caller, &row);
    if (has_text && status != TXVAL_FINISHED) texts_withdraw(view->txn, view->table, scan->values);
    return status;
}

/* Most tables have no text and one layout, and most scans no writes of their own. Those need not
 * look again at each row. Leaves `*next` at the first row that is not so plain. */
static txval_status visit_plain_records(Scan *scan, const View *view, size_t *next, size_t end) {
    const Hits *const hits = &scan->step.records;
    const Caller caller = scan->caller;
    const Stamp since = view->table->layout->since;
    const Stamp last = min_u64(view->snapshot, view->table->layout->until - 1);
    const bool has_tests = scan->where.number_count > 0;
    Image image = table_image(view->table, scan->values);
    txval_status status = TXVAL_OK;
    size_t i = *next;
    for (; i < end && status == TXVAL_OK && !view->txn->write_filter; i++) {
        if (ref_is_cold(hits->values[i])) break;
        const Record *const record = hits->values[i];
        const uint64_t state = record_state(record);
        if (state & RECORD_ABSENT || stamp_of(state) > last || stamp_of(state) < since ||
            !record_copy_as_is(record, state, &image))
            break;
        image.values[0] = hits->keys[i];
        if (has_tests && !where_passes(&scan->where, image_row(image))) continue;
        caller.visit->payload = image.payload;
        const txval_row row = row_of(image);
        status = call_visitor(&caller, &row);
    }
    scan->has_seen_rows |= i > *next;
    *next = i;
    return status;
}

/* For rows that pass, and are only integers: they are unpacked together, column by column. Inlined,
 * its loop would spill registers around each call. */
__attribute__((noinline)) static txval_status visit_unpacked(Scan *scan, RowWord word) {
    const uint32_t width = scan->access.view.table->width;
    const uint32_t count =
        cold_read_many(scan->step.block, scan->access.view.txn->db->cold_space.kernels, word, width,
                       width, scan->values);
    const size_t step = scan->access.is_descending ? -(size_t)width : width;
    size_t at = scan->access.is_descending ? (size_t)(count - 1) * width : 0;
    scan->caller.visit->payload = 0;
    const Caller caller = scan->caller;
    txval_row row = {.count = width};
    txval_status status = TXVAL_OK;
    /* Taken branches bound this loop, so unrolling it gains a fifth. */
#pragma GCC unroll 4
    for (uint32_t left = count; left && status == TXVAL_OK; left--, at += step) {
        row.values = scan->values + at;
        status = call_visitor(&caller, &row);
    }
    return status;
}

static txval_status visit_cold(Scan *scan, RowWord word) {
    const View view = scan->access.view;
    const ColdBlock *const block = scan->step.block;
    if (block->layout == view.table->layout && !block->has_payloads && !view.table->text_count &&
        view.table->width <= COUNT_OF(scan->values) / WORD_ROWS &&
        cold_filter_is_exact(&scan->where))
        return visit_unpacked(scan, word);
    txval_status status = TXVAL_OK;
    while (word.rows && status == TXVAL_OK) {
        const uint32_t position = take_cold_row(&word, scan->access.is_descending);
        status = visit_row(scan, &view, cold_value(block, 0, position), cold_ref(block, position));
    }
    return status;
}

static txval_status visit_step(Scan *scan) {
    const View view = scan->access.view;
    const Hits *const hits = &scan->step.records;
    scan->has_seen_rows = false;
    for (size_t i = 0; i < hits->count; i++) __builtin_prefetch(hits->values[i]);
    txval_status status = TXVAL_OK;
    for (RowRun run = {0}; status == TXVAL_OK && table_scan_next_run(&scan->step, &run);) {
        size_t i = run.begin;
        if (!view.table->text_count) status = visit_plain_records(scan, &view, &i, run.end);
        for (; i < run.end && status == TXVAL_OK; i++)
            status = visit_row(scan, &view, hits->keys[i], hits->values[i]);
        if (run.cold.rows) status = visit_cold(scan, run.cold);
    }
    if (status == TXVAL_OK && !scan->has_seen_rows)
        access_note_empty_step(&scan->access, &scan->step);
    return status;
}

/* FINISHED if the transaction has ended, for whatever cause. It then has no scratch left to free.
 */
static txval_status run(Scan *scan, Select *select) {
    Txn *const txn = scan->access.view.txn;
    scan->caller.visit = callback_add_visit(txn, scan->access.view.table);
    if (!scan->caller.visit) return report_no_memory();
    txval_status stepped;
    txval_status visited = TXVAL_OK;
    while ((stepped = access_step(&scan->access, &scan->step)) == TXVAL_OK &&
           (visited = visit_step(scan)) == TXVAL_OK)
        if (!scan->caller.visit->outer) txn_move_pin(txn);
    const txval_status status = stepped == TXVAL_OK ? visited : stepped;
    if (status != TXVAL_OK && status != TXVAL_NOT_FOUND) return status;
    if (select && visited == TXVAL_NOT_FOUND)
        *(scan->access.is_descending ? &select->keys.low : &select->keys.high) =
            scan->caller.visit->key;
    access_free(&scan->access);
    if (scan->tests) scratch_free(&txn->scratch, scan->tests);
    return TXVAL_OK;
}

__attribute__((noinline)) static txval_status run_and_leave(Scan *scan, Select *select) {
    txval_db *const db = scan->access.view.txn->db;
    scan->caller.callback = callback_begin(scan->access.view.txn, STACK_MARK);
    const txval_status status = run(scan, select);
    Txn *const txn = callback_end(&scan->caller.callback, db);
    if (status != TXVAL_FINISHED) return txn_leave(txn, status);
    const txval_status outcome = txn ? txn->outcome : TXVAL_FINISHED;
    if (txn && scan->caller.callback.depth == 0) txn_release(txn);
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
    scan.caller.visitor = visit;
    scan.caller.context = context;
    /* It is read before any row is visited, since the visitor may commit. */
    Select *select = NULL;
    if ((txn_checks_reads(txn) && !(select = select_add(txn, table, where, keys))) ||
        !access_start(&scan.access, view_now(txn, table), &scan.where, keys,
                      order == TXVAL_DESCENDING, NODE_SLOTS))
        return txn_leave(txn, report_no_memory());
    return run_and_leave(&scan, select);
}
