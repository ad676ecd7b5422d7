#include "store/transactions/scan.h"

#include "store/transactions/database.h"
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
    Visit visit;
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
    *select = (Select){txn->selects, cursor->table, cursor->keys.low, cursor->keys.high, count};
    if (count) memcpy(select->predicates, cursor->where, count * sizeof(txval_predicate));
    txn->select_count++;
    return txn->selects = select;
}

/* Visits the rows of one step of the scan. */
static txval_status visit_rows(Cursor *cursor) {
    Txn *const txn = cursor->txn;
    const BTreeScan *const keys = &cursor->keys;
    const bool is_pinned = txn_is_pinned(txn);
    Image image = {cursor->values, cursor->table->width, 0};
    for (uint32_t i = 0; i < keys->count; i++) __builtin_prefetch(keys->values[i]);
    for (uint32_t i = 0; i < keys->count; i++) {
        Write *const write = write_set_find(txn, cursor->table, keys->keys[i]);
        if (write) {
            if (write->kind == WRITE_DELETE) continue;
            memcpy(image.values, write->values, image.width * sizeof(int64_t));
            image.payload = write->payload;
        } else if (!record_read(keys->values[i], cursor->snapshot, is_pinned, &image)) {
            continue;
        }
        cursor->visit.key = image.values[0] = keys->keys[i];
        if (!row_passes(cursor->where, cursor->count, image.values)) continue;
        if (write && !write_lend(txn, write)) return report_no_memory();
        const txval_row row = row_of(image);
        cursor->was_stopped = !cursor->visitor(cursor->context, &row);
        if (txn->outcome == TXVAL_FINISHED)
            return report(TXVAL_FINISHED, "the visitor ended the transaction");
        if (txn->outcome != TXVAL_OK || cursor->was_stopped) break;
    }
    return txn->outcome;
}

static txval_status scan(Cursor *cursor) {
    Txn *const txn = cursor->txn;
    txval_status status = TXVAL_OK;
    cursor->visit = (Visit){txn->visits, cursor->table, 0};
    cursor->was_stopped = false;
    txn->visits = &cursor->visit;
    while (status == TXVAL_OK && !cursor->was_stopped &&
           btree_scan_step(&cursor->table->index, &cursor->keys)) {
        status = visit_rows(cursor);
        /* It holds no record now, so a long scan need not keep the removed ones. */
        if (!txn_is_pinned(txn) && txn->calls == 1) horizon_pin_call(&txn->db->horizon, &txn->seat);
    }
    txn->visits = cursor->visit.outer;
    return status;
}

static txval_status run_select(Cursor *cursor, size_t count, txval_order order) {
    Txn *const txn = cursor->txn;
    cursor->snapshot = txn->snapshot;
    cursor->keys.low = INT64_MIN;
    cursor->keys.high = INT64_MAX;
    cursor->keys.is_descending = order == TXVAL_DESCENDING;
    cursor->count = 0;
    for (size_t i = 0; i < count; i++)
        if (!narrow_keys(&cursor->keys, cursor->where[i])) cursor->count = count;
    if (!txn_checks_reads(txn)) return scan(cursor);

    Select *const select = add_select(cursor, count);
    if (!select) return report_no_memory();
    const txval_status status = scan(cursor);
    if (cursor->was_stopped)
        *(cursor->keys.is_descending ? &select->low : &select->high) = cursor->visit.key;
    return status;
}

txval_status txn_select(Txn *txn, Table *table, const txval_predicate *where, size_t count,
                        txval_order order, txval_visitor *visit, void *context) {
    Cursor cursor; /* too large to clear */
    cursor.txn = txn;
    cursor.table = table;
    cursor.where = where;
    cursor.visitor = visit;
    cursor.context = context;
    return run_select(&cursor, count, order);
}
