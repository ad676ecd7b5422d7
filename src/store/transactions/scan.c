#include "store/transactions/scan.h"

#include "store/transactions/call.h"
#include "store/transactions/select.h"
#include "store/transactions/write_set.h"

typedef struct {
    Txn *txn;
    Table *table;
    Stamp snapshot; /* its own copy, since a visitor's calls move that of READ_COMMITTED */
    const txval_predicate *where;
    size_t count; /* 0 if the bounds on the key say it all */
    txval_visitor *visitor;
    void *context;
    Callback callback;
    Visit *visit;
    bool was_stopped;
    BTreeScan keys;
    int64_t values[TXVAL_MAX_COLUMNS];
} Cursor;

/* Returns false if the predicate is not one that bounds the key. */
static bool narrow_keys(BTreeScan *keys, txval_predicate predicate) {
    const txval_op op = predicate.op;
    if (!bounds_key(predicate)) return false;
    int64_t low = INT64_MIN;
    int64_t high = INT64_MAX;
    if ((op != TXVAL_LT && op != TXVAL_LE &&
         __builtin_add_overflow(predicate.value, (int)(op == TXVAL_GT), &low)) ||
        (op != TXVAL_GT && op != TXVAL_GE &&
         __builtin_sub_overflow(predicate.value, (int)(op == TXVAL_LT), &high))) {
        low = INT64_MAX;
        high = INT64_MIN;
    }
    if (low > keys->low) keys->low = low;
    if (high < keys->high) keys->high = high;
    return true;
}

/* Before any row is visited, since the visitor may commit. NULL if memory ran out. */
static Select *add_select(const Cursor *cursor, size_t count) {
    Txn *const txn = cursor->txn;
    Select *const select =
        arena_alloc(&txn->arena, sizeof *select + count * sizeof(txval_predicate));
    if (!select) return NULL;
    *select =
        (Select){txn->selects, NULL, cursor->table, cursor->keys.low, cursor->keys.high, count};
    if (count) memcpy(select->predicates, cursor->where, count * sizeof(txval_predicate));
    txn->select_count++;
    return txn->selects = select;
}

/* Visits the rows of one step of the scan. */
static txval_status visit_rows(Cursor *cursor) {
    Txn *const txn = cursor->txn;
    Visit *const visit = cursor->visit;
    const BTreeScan *const keys = &cursor->keys;
    const size_t count = keys->count;
    const uint32_t width = cursor->table->width;
    bool has_rows = false;
    for (size_t i = 0; i < count; i++) __builtin_prefetch(keys->values[i]);
    for (size_t i = 0; i < count; i++) {
        const int64_t key = keys->keys[i];
        Write *const write = write_set_find(txn, cursor->table, key);
        Image image = {cursor->values, width, 0};
        if (write) {
            if (write->kind == WRITE_DELETE) continue;
            image_fill(&image, write->values, write->payload);
        } else if (!record_read(keys->values[i], cursor->snapshot, &txn->db->archive, &image)) {
            continue;
        }
        has_rows = true;
        cursor->values[0] = key;
        if (!row_passes(cursor->where, cursor->count, cursor->values)) continue;
        if (write && !write_lend(txn, write)) return report_no_memory();
        visit->key = key;
        visit->payload = image.payload;
        const txval_row row = row_of(image);
        const bool goes_on = cursor->visitor(cursor->context, &row);
        if (!callback_txn_is_open(&cursor->callback)) return TXVAL_FINISHED;
        if (goes_on) continue;
        cursor->was_stopped = true;
        break;
    }
    if (!has_rows) table_note_empty_step(cursor->table, keys);
    return TXVAL_OK;
}

/* FINISHED if the transaction has ended, for whatever cause. */
static txval_status scan(Cursor *cursor, Select *select) {
    Txn *const txn = cursor->txn;
    cursor->visit = callback_add_visit(txn, cursor->table);
    if (!cursor->visit) return report_no_memory();
    const bool moves_pin = !txn_is_pinned(txn) && !cursor->visit->outer;
    while (btree_scan_step(&cursor->table->index, &cursor->keys)) {
        const txval_status status = visit_rows(cursor);
        if (status != TXVAL_OK) return status;
        if (cursor->was_stopped) {
            if (select)
                *(cursor->keys.is_descending ? &select->low : &select->high) = cursor->visit->key;
            break;
        }
        /* It holds no record now, so a long scan need not keep the removed ones. */
        if (moves_pin) horizon_pin_call(&txn->db->horizon, &txn->seat);
    }
    return TXVAL_OK;
}

__attribute__((noinline)) static txval_status scan_and_leave(Cursor *cursor, Select *select) {
    txval_db *const db = cursor->txn->db;
    cursor->callback = callback_begin(cursor->txn, STACK_MARK);
    const txval_status status = scan(cursor, select);
    Txn *const txn = callback_end(&cursor->callback, db);
    if (status != TXVAL_FINISHED) return txn_leave(txn, status);
    const txval_status outcome = txn ? txn->outcome : TXVAL_FINISHED;
    if (txn && cursor->callback.depth == 0) txn_release(txn);
    return outcome == TXVAL_FINISHED ? report(outcome, "the visitor ended the transaction")
                                     : outcome;
}

txval_status txn_select_and_leave(Txn *txn, Table *table, const txval_predicate *where,
                                  size_t count, txval_order order, txval_visitor *visit,
                                  void *context) {
    Cursor cursor; /* too large to clear */
    cursor.txn = txn;
    cursor.table = table;
    cursor.snapshot = txn->snapshot;
    cursor.where = where;
    cursor.count = 0;
    cursor.visitor = visit;
    cursor.context = context;
    cursor.was_stopped = false;
    cursor.keys.low = INT64_MIN;
    cursor.keys.high = INT64_MAX;
    cursor.keys.is_descending = order == TXVAL_DESCENDING;
    /* With priority it may have written keys that it only wants, which keeps them as of its begin.
     */
    cursor.keys.time = txn->has_priority ? txn->began : txn->snapshot;
    for (size_t i = 0; i < count; i++)
        if (!narrow_keys(&cursor.keys, where[i])) cursor.count = count;
    Select *select = NULL;
    if (txn_checks_reads(txn) && !(select = add_select(&cursor, count)))
        return txn_leave(txn, report_no_memory());
    return scan_and_leave(&cursor, select);
}
