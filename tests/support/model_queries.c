/* The model's calls on rows: by their keys, and by their values. */
#include <stdlib.h>

#include "model_rules.h"

/* ---- by key ---- */

static ModelRow row_seen(const Model *model, const ModelTxn *txn, int name, int key) {
    const txval_table table = model_table(model, txn, name);
    const ModelWrite *const write = find_write(txn, table, key);
    const ModelTable *const base = find_table(tables_for(model, txn), table);
    if (write && !write->is_only_locked) return write->row;
    ModelRow row = base ? base->rows[key] : (ModelRow){0};
    shape_apply(model_shape(model, txn, table), &row);
    return row;
}

static bool may_touch(const Model *model, const ModelTxn *txn, txval_table table, int key) {
    return model_name(model, txn, table) >= 0 &&
           (txn->mode != MODEL_LOCKED || find_write(txn, table, key));
}

/* Only so that thousands of gets of one key are quick to check. */
static bool was_last_read(const ModelTxn *txn, txval_table table, int key) {
    const ModelRead *const last = txn->read_count ? &txn->reads[txn->read_count - 1] : NULL;
    return last && last->table == table && last->count == 0 && last->first_key == key &&
           last->last_key == key;
}

txval_status model_get(const Model *model, ModelTxn *txn, txval_table table, int key,
                       ModelRow *row) {
    if (!may_touch(model, txn, table, key)) return TXVAL_INVALID;
    if (!find_write(txn, table, key) && !was_last_read(txn, table, key))
        add_read(txn, (ModelRead){.table = table, .first_key = key, .last_key = key});
    *row = row_seen(model, txn, model_name(model, txn, table), key);
    return row->is_present ? TXVAL_OK : TXVAL_NOT_FOUND;
}

static bool may_write(const Model *model, const ModelTxn *txn, txval_table table, int key,
                      const ModelRow *row) {
    return txn->mode != TXVAL_READ_ONLY && may_touch(model, txn, table, key) &&
           (!row->is_present ||
            columns_agree(row->columns, model_shape(model, txn, table)->columns));
}

txval_status model_write(Model *model, ModelTxn *txn, txval_table table, int key, ModelRow row) {
    if (!may_write(model, txn, table, key, &row)) return TXVAL_INVALID;
    const bool is_held = txn->mode != TXVAL_OCC && model_key_holder(model, txn, table, key);
    add_write(txn, (ModelWrite){table, key, false, is_held, row, last_commit_seen(model, txn)});
    txn->has_written = true;
    if (is_held && !txn->has_priority) return conflict(model, txn, RULE_KEY_HELD);
    return minds_key(model, txn, table, key) ? conflict(model, txn, RULE_KEY_CHANGED) : TXVAL_OK;
}

txval_status model_put(Model *model, ModelTxn *txn, txval_table table, int key, ModelRow row) {
    if (!may_write(model, txn, table, key, &row)) return TXVAL_INVALID;
    if (test_unique(model, txn, table, &row) != TXVAL_OK) return TXVAL_EXISTS;
    return model_write(model, txn, table, key, row);
}

txval_status model_insert(Model *model, ModelTxn *txn, txval_table table, int key, ModelRow row) {
    if (!may_write(model, txn, table, key, &row)) return TXVAL_INVALID;
    const txval_status found = model_get(model, txn, table, key, &(ModelRow){0});
    if (found == TXVAL_OK) return TXVAL_EXISTS;
    return found == TXVAL_NOT_FOUND ? model_put(model, txn, table, key, row) : found;
}

txval_status model_delete(Model *model, ModelTxn *txn, txval_table table, int key) {
    if (txn->mode == TXVAL_READ_ONLY) return TXVAL_INVALID;
    const txval_status found = model_get(model, txn, table, key, &(ModelRow){0});
    return found == TXVAL_OK ? model_write(model, txn, table, key, (ModelRow){0}) : found;
}

/* ---- by value ---- */

static int compare_rows(const void *a, const void *b, void *context) {
    const ModelRead *const read = context;
    return read->direction * index_order(&read->index, a, b);
}

txval_status model_open_cursor(const Model *model, const ModelTxn *txn, ModelRead read,
                               txval_index id, txval_order order, ModelScan *scan) {
    const ModelShape *const shape = model_shape(model, txn, read.table);
    if (txn->mode == MODEL_LOCKED || !shape || (id && !shape_index(shape, id)) ||
        !shape_suits_predicates(shape, read.where, read.count))
        return TXVAL_INVALID;
    read.first_key = 0;
    read.last_key = MODEL_KEYS - 1;
    read.index = id ? *shape_index(shape, id) : (ModelIndex){0};
    read.direction = order == TXVAL_ASCENDING ? 1 : -1;
    read.last = (ModelRow){0};
    read.additions = shape->additions;
    scan->read = read;
    scan->place = SIZE_MAX;
    scan->next = scan->count = 0;
    overlay(model, txn, tables_for(model, txn), read.table, scan->rows);
    for (int key = 0; key < MODEL_KEYS; key++)
        if (scan->rows[key].is_present &&
            model_row_passes(&scan->rows[key], read.where, read.count))
            scan->rows[scan->count++] = scan->rows[key];
    if (id || order == TXVAL_DESCENDING)
        qsort_r(scan->rows, scan->count, sizeof *scan->rows, compare_rows, &read);
    return TXVAL_OK;
}

ModelRow model_scan_next(ModelScan *scan) {
    return scan->read.last = scan->next < scan->count ? scan->rows[scan->next++] : (ModelRow){0};
}

void model_scan_stop(ModelTxn *txn, ModelScan *scan) {
    if (scan->place == SIZE_MAX) {
        scan->place = txn->read_count;
        add_read(txn, scan->read);
    }
    txn->reads[scan->place] = scan->read;
}

txval_status model_next(ModelTxn *txn, ModelScan *scan, ModelRow *row) {
    *row = model_scan_next(scan);
    model_scan_stop(txn, scan);
    return row->is_present ? TXVAL_OK : TXVAL_NOT_FOUND;
}

txval_status model_select(const Model *model, ModelTxn *txn, ModelRead read, txval_order order,
                          ModelScan *scan) {
    const txval_status status = model_open_cursor(model, txn, read, 0, order, scan);
    if (status == TXVAL_OK) model_scan_stop(txn, scan);
    return status;
}

txval_status model_summarize(const Model *model, ModelTxn *txn, ModelRead read, uint32_t column,
                             txval_summary *summary) {
    const ModelShape *const shape = model_shape(model, txn, read.table);
    if (!shape || !columns_have(shape->columns, column) || model_is_text(column))
        return TXVAL_INVALID;
    ModelScan scan;
    const txval_status status = model_select(model, txn, read, TXVAL_ASCENDING, &scan);
    if (status != TXVAL_OK) return status;
    *summary = (txval_summary){.count = scan.count};
    int wraps = 0; /* upwards, less those downwards */
    for (size_t i = 0; i < scan.count; i++) {
        const int64_t value = scan.rows[i].values[column];
        if (i == 0 || value < summary->min) summary->min = value;
        if (i == 0 || value > summary->max) summary->max = value;
        if (__builtin_add_overflow(summary->sum, value, &summary->sum)) wraps += value > 0 ? 1 : -1;
    }
    summary->has_overflowed = wraps != 0;
    if (wraps) summary->sum = 0;
    return TXVAL_OK;
}

bool summaries_agree(const txval_summary *a, const txval_summary *b) {
    return a->count == b->count && a->min == b->min && a->max == b->max && a->sum == b->sum &&
           a->has_overflowed == b->has_overflowed;
}

ModelRead read_of_equalities(const ModelShape *shape, const ModelIndex *index, const ModelRow *row,
                             size_t count) {
    ModelRead read = {.table = shape->id,
                      .count = count,
                      .last_key = MODEL_KEYS - 1,
                      .additions = shape->additions};
    for (size_t i = 0; i < count; i++)
        read.where[i] =
            (txval_predicate){index->columns[i], TXVAL_EQ, row->values[index->columns[i]]};
    return read;
}

txval_status model_get_by(const Model *model, ModelTxn *txn, txval_index id, const ModelRow *like,
                          size_t count, ModelRow *row) {
    const ModelShape *const shape = model_shape_with_index(model, txn, id);
    if (!shape || count > shape_index(shape, id)->count) return TXVAL_INVALID;
    const ModelRead read = read_of_equalities(shape, shape_index(shape, id), like, count);
    ModelScan scan;
    const txval_status status = model_open_cursor(model, txn, read, id, TXVAL_ASCENDING, &scan);
    return status == TXVAL_OK ? model_next(txn, &scan, row) : status;
}
