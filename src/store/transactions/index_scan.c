#include "store/transactions/index_scan.h"

void index_scan_init(IndexScan *scan, Txn *txn, const Index *index, bool is_descending,
                     uint32_t most) {
    scan->index = index;
    scan->is_descending = is_descending;
    scan->is_over = scan->excludes_low = false;
    scan->most = most;
    index_key_init(&scan->low, &txn->scratch);
    index_key_init(&scan->high, &txn->scratch);
}

void index_scan_free(const IndexScan *scan) {
    index_key_free(&scan->low);
    index_key_free(&scan->high);
}

static KeyRange range_left(const IndexScan *scan) {
    return (KeyRange){index_key_bytes(&scan->low), scan->excludes_low,
                      index_key_bytes(&scan->high)};
}

/* ---- narrowing ---- */

void index_scan_keep_prefix(IndexScan *scan) {
    index_key_set(&scan->high, index_key_bytes(&scan->low));
    index_key_step_past(&scan->high);
}

static bool add_equality(IndexKey *key, const Where *where, uint32_t column) {
    for (size_t i = 0; i < where->number_count; i++) {
        if (where->numbers[i].column != column || where->numbers[i].op != TXVAL_EQ) continue;
        index_key_add_number(key, where->numbers[i].value);
        return true;
    }
    for (size_t i = 0; i < where->text_count; i++) {
        if (where->texts[i].column != column || where->texts[i].op != TXVAL_EQ) continue;
        index_key_add_text(key, where->texts[i].value);
        return true;
    }
    return false;
}

static void raise_low(IndexScan *scan, const IndexKey *bound) {
    if (key_compare(index_key_bytes(bound), index_key_bytes(&scan->low)) > 0)
        index_key_set(&scan->low, index_key_bytes(bound));
}

static void lower_high(IndexScan *scan, const IndexKey *bound) {
    if (bound->size &&
        (!scan->high.size || key_compare(index_key_bytes(bound), index_key_bytes(&scan->high)) < 0))
        index_key_set(&scan->high, index_key_bytes(bound));
}

/* `bound` has the equalities and then the test's value, and is used up. */
static void tighten(IndexScan *scan, txval_op op, IndexKey *bound) {
    if (op == TXVAL_GE || op == TXVAL_PREFIX) raise_low(scan, bound);
    if (op == TXVAL_LT) lower_high(scan, bound);
    index_key_step_past(bound);
    if (op == TXVAL_GT) raise_low(scan, bound);
    if (op == TXVAL_LE || op == TXVAL_PREFIX) lower_high(scan, bound);
}

static void narrow_to_tests(IndexScan *scan, const Where *where, uint32_t column) {
    const uint32_t common = scan->low.size;
    IndexKey bound;
    index_key_init(&bound, scan->low.scratch);
    for (size_t i = 0; i < where->number_count; i++) {
        if (where->numbers[i].column != column) continue;
        index_key_set(&bound, (Bytes){scan->low.data, common});
        index_key_add_number(&bound, where->numbers[i].value);
        tighten(scan, where->numbers[i].op, &bound);
    }
    for (size_t i = 0; i < where->text_count; i++) {
        const TextTest test = where->texts[i];
        if (test.column != column) continue;
        index_key_set(&bound, (Bytes){scan->low.data, common});
        (test.op == TXVAL_PREFIX ? index_key_add_prefix : index_key_add_text)(&bound, test.value);
        tighten(scan, test.op, &bound);
    }
    scan->low.failed |= bound.failed;
    index_key_free(&bound);
}

uint32_t index_scan_narrow(IndexScan *scan, const Where *where) {
    const Index *const index = scan->index;
    uint32_t equalities = 0;
    while (equalities <= index->count &&
           add_equality(&scan->low, where, index->columns[equalities]))
        equalities++;
    index_scan_keep_prefix(scan);
    if (equalities <= index->count && where->number_count + where->text_count > equalities)
        narrow_to_tests(scan, where, index->columns[equalities]);
    return equalities;
}

void index_scan_narrow_to_keys(IndexScan *scan, const Where *where, KeySpan keys) {
    const txval_predicate bounds[] = {{0, TXVAL_GE, keys.low}, {0, TXVAL_LE, keys.high}};
    for (uint32_t i = 0; i < scan->index->count; i++)
        (void)add_equality(&scan->low, where, scan->index->columns[i]);
    index_scan_keep_prefix(scan);
    narrow_to_tests(scan, &(Where){bounds, COUNT_OF(bounds), NULL, 0}, 0);
}

uint64_t index_scan_estimate(const IndexScan *scan) {
    return key_tree_estimate(&scan->index->tree->entries, range_left(scan));
}

/* ---- dormancy ---- */

typedef struct {
    const Table *table;
    const Index *index;
} Lull;

/* The stamp from which no snapshot needs the entry. A writer that holds the record may. */
static uint64_t stale_from(void *context, Bytes entry) {
    const Lull *const lull = context;
    int64_t values[TXVAL_MAX_COLUMNS];
    values[0] = entry_row_key(lull->index, entry);
    RowRef ref = table_find(lull->table, values[0]);
    Image image = table_image(lull->table, values);
    if (ref_is_cold(ref)) {
        cold_read(ref_block(ref), ref_position(ref), &image);
        return entry_is_of(lull->index, entry, image_row(image)) ? AWAKE : 0;
    }
    const Record *const record = ref;
    const uint64_t state = record ? record_state(record) : RECORD_ABSENT;
    if (state & (RECORD_HELD | RECORD_CLAIMED | RECORD_LATCHED)) return AWAKE;
    const bool is_stale =
        state & RECORD_ABSENT ||
        (record_copy(record, state, &image) && !entry_is_of(lull->index, entry, image_row(image)));
    return is_stale ? stamp_of(state) : AWAKE;
}

/* The last leaf of a scan is left alone, since it may be the tail of a queue. */
static void note_empty_step(const IndexScan *scan, const View *view, const KeyScan *step) {
    Lull lull = {view->table, scan->index};
    if (!step->is_leaf || step->is_last || index_is_private(scan->index)) return;
    for (uint32_t i = 0; i < step->count; i++)
        if (stale_from(&lull, step->keys[i]) == AWAKE) return;
    key_tree_make_dormant(&scan->index->tree->entries, step->keys[0], stale_from, &lull);
}

/* ---- stepping ---- */

/* The bits of the later entries of the same key that are not of the row, which has no values if it
 * is absent. */
static uint64_t rule_out(const Index *index, const KeyScan *step, const int64_t *keys,
                         uint32_t position, Row row) {
    uint64_t bits = 0;
    for (uint32_t i = position + 1; i < step->count; i++)
        if (keys[i] == keys[position] && !(row.values && entry_is_of(index, step->keys[i], row)))
            bits |= (uint64_t)1 << i;
    return bits;
}
_Static_assert(NODE_SLOTS <= 64, "a step's entries have a bit each");

/* A row that has changed since the snapshot may have an entry for each of its versions. Walking its
 * chain for each would be quadratic in them. */
static void keep_seen(const Index *index, const View *view, const KeyScan *step, Hits *hits) {
    int64_t keys[NODE_SLOTS];
    RowRef refs[NODE_SLOTS];
    for (uint32_t i = 0; i < step->count; i++) keys[i] = entry_row_key(index, step->keys[i]);
    if (step->count) table_find_many(view->table, keys, step->count, refs);
    for (uint32_t i = 0; index->text_positions && step->count > 1 && i < step->count; i++)
        if (refs[i])
            ref_prefetch_text(refs[i], view->table->layout,
                              index->columns[lowest_bit(index->text_positions)]);
    int64_t values[TXVAL_MAX_COLUMNS];
    Image image = table_image(view->table, values);
    hits->count = 0;
    uint64_t ruled_out = 0;
    for (uint32_t i = 0; i < step->count; i++) {
        if (!refs[i] || ruled_out >> i & 1) continue;
        const bool has_row = view_read(view, keys[i], refs[i], &image, &(Write *){NULL});
        if (!ref_is_cold(refs[i]) && stamp_of(record_state(refs[i])) > view->snapshot)
            ruled_out |= rule_out(index, step, keys, i, has_row ? image_row(image) : (Row){0});
        if (!has_row || !entry_is_of(index, step->keys[i], image_row(image))) continue;
        hits->keys[hits->count] = keys[i];
        hits->values[hits->count++] = refs[i];
    }
}

txval_status index_scan_step(IndexScan *scan, const View *view, Hits *hits) {
    if (scan->is_over) return TXVAL_NOT_FOUND;
    if (scan->low.failed || scan->high.failed) return report_no_memory();
    KeyScan step; /* too large to clear */
    step.range = range_left(scan);
    step.is_descending = scan->is_descending;
    step.time = view_time(view);
    step.most = scan->most;
    key_tree_scan(&scan->index->tree->entries, &step);
    keep_seen(scan->index, view, &step, hits);
    hits->is_leaf = false;
    if (hits->count == 0) note_empty_step(scan, view, &step);
    scan->most = next_step_size(scan->most, hits->count);
    scan->is_over = step.is_last;
    if (step.is_last) return TXVAL_OK;
    index_key_set(scan->is_descending ? &scan->high : &scan->low, step.keys[step.count - 1]);
    scan->excludes_low = !scan->is_descending;
    return TXVAL_OK;
}
