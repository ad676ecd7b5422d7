/* The model's tables and indexes, and what a unique index forbids. */
#include "model_rules.h"

/* ---- tables ---- */

txval_status model_find(const Model *model, ModelTxn *txn, int name, txval_table *table) {
    txn->names[name].is_read = true;
    *table = model_table(model, txn, name);
    return *table ? TXVAL_OK : TXVAL_NOT_FOUND;
}

const ModelShape *model_describe(const Model *model, ModelTxn *txn, txval_table table) {
    const int name = model_name(model, txn, table);
    if (name >= 0) txn->names[name].is_read = true;
    return model_shape(model, txn, table);
}

static txval_status write_name(Model *model, ModelTxn *txn, int name, ModelShape shape) {
    ModelName *const own = &txn->names[name];
    own->shape = shape;
    if (own->is_written) return TXVAL_OK;
    const bool is_held = txn->mode != TXVAL_OCC && model_name_holder(model, txn, name);
    txn->has_written = own->is_read = own->is_written = true;
    own->has_passed_over = is_held;
    own->since = last_commit_seen(model, txn);
    if (is_held && !txn->has_priority) return conflict(model, txn, RULE_NAME_HELD);
    return minds_name(model, txn, name) ? conflict(model, txn, RULE_NAME_CHANGED) : TXVAL_OK;
}

static bool may_write_names(const ModelTxn *txn) {
    return txn->mode != TXVAL_READ_ONLY && txn->mode != MODEL_LOCKED;
}

txval_status model_create(Model *model, ModelTxn *txn, int name, ModelShape shape) {
    if (!may_write_names(txn)) return TXVAL_INVALID;
    if (model_find(model, txn, name, &(txval_table){0}) == TXVAL_OK) return TXVAL_EXISTS;
    return write_name(model, txn, name, shape);
}

txval_status model_drop(Model *model, ModelTxn *txn, txval_table table) {
    const int name = model_name(model, txn, table);
    if (!may_write_names(txn) || name < 0) return TXVAL_INVALID;
    if (write_name(model, txn, name, (ModelShape){0}) != TXVAL_OK) return TXVAL_CONFLICT;
    return minds_rows(model, txn, table) ? conflict(model, txn, RULE_ROWS_CHANGED_BEFORE_DROP)
                                         : TXVAL_OK;
}

txval_status model_add_column(Model *model, ModelTxn *txn, txval_table table, uint32_t column,
                              int64_t initial) {
    const ModelShape *const shape = model_shape(model, txn, table);
    if (!may_write_names(txn) || !shape) return TXVAL_INVALID;
    if (columns_have(shape->columns, column)) {
        model_describe(model, txn, table);
        return TXVAL_EXISTS;
    }
    ModelShape changed = *shape;
    changed.columns.order[changed.columns.count++] = (uint8_t)column;
    ModelShape step = {.id = table, .columns = changed.columns};
    step.additions.has[column] = changed.additions.has[column] = true;
    step.additions.initial[column] = changed.additions.initial[column] = initial;
    reshape_writes(txn, &step);
    return write_name(model, txn, model_name(model, txn, table), changed);
}

static bool is_indexed(const ModelShape *shape, uint32_t column) {
    for (int i = 0; i < shape->index_count; i++)
        for (size_t position = 0; position < shape->indexes[i].count; position++)
            if (shape->indexes[i].columns[position] == column) return true;
    return false;
}

txval_status model_drop_column(Model *model, ModelTxn *txn, txval_table table, uint32_t column) {
    const ModelShape *const shape = model_shape(model, txn, table);
    if (!may_write_names(txn) || !shape || column == COLUMN_KEY ||
        !columns_have(shape->columns, column) || is_indexed(shape, column))
        return TXVAL_INVALID;
    ModelShape changed = *shape;
    changed.columns.count = 0;
    for (size_t i = 0; i < shape->columns.count; i++)
        if (shape->columns.order[i] != column)
            changed.columns.order[changed.columns.count++] = shape->columns.order[i];
    reshape_writes(txn, &(ModelShape){.id = table, .columns = changed.columns});
    return write_name(model, txn, model_name(model, txn, table), changed);
}

txval_status model_rename(Model *model, ModelTxn *txn, txval_table table, int name) {
    const int old_name = model_name(model, txn, table);
    if (!may_write_names(txn) || old_name < 0) return TXVAL_INVALID;
    if (model_find(model, txn, name, &(txval_table){0}) == TXVAL_OK) return TXVAL_EXISTS;
    const ModelShape shape = *model_shape(model, txn, table);
    const txval_status status = write_name(model, txn, old_name, (ModelShape){0});
    return status == TXVAL_OK ? write_name(model, txn, name, shape) : status;
}

/* ---- uniqueness ---- */

static bool has_rival(const ModelIndex *index, const ModelRow *rows, const ModelRow *row) {
    for (int key = 0; row->is_present && key < MODEL_KEYS; key++)
        if (rows[key].is_present && index_has_duplicates(index, &rows[key], row)) return true;
    return false;
}

static bool has_duplicates(const ModelIndex *index, const ModelRow *rows) {
    for (int key = 0; key < MODEL_KEYS; key++)
        if (has_rival(index, rows, &rows[key])) return true;
    return false;
}

/* A refusal rests on one index alone, the oldest that refuses. */
txval_status test_unique(const Model *model, ModelTxn *txn, txval_table table,
                         const ModelRow *row) {
    const ModelShape *const shape = model_shape(model, txn, table);
    const ModelIndex *const end = shape->indexes + shape->index_count;
    if (!shape_has_unique_index(shape)) return TXVAL_OK;
    ModelRow rows[MODEL_KEYS];
    overlay(model, txn, txn->mode == MODEL_LOCKED ? model->tables : tables_for(model, txn), table,
            rows);
    const ModelIndex *refuser = shape->indexes;
    while (refuser < end && !(refuser->is_unique && has_rival(refuser, rows, row))) refuser++;
    for (const ModelIndex *index = shape->indexes; index < end; index++)
        if (index->is_unique && (refuser == end || index == refuser))
            add_read(txn, read_of_equalities(shape, index, row, index->count));
    return refuser == end ? TXVAL_OK : TXVAL_EXISTS;
}

static ModelRule check_index(const Model *model, const ModelTxn *txn, int name,
                             const ModelIndex *index) {
    const txval_table table = model_table(model, txn, name);
    ModelRow rows[MODEL_KEYS];
    overlay(model, txn, model->tables, table, rows);
    const ModelTable *const committed = find_table(model->tables, table);
    if (!committed || !shape_index(&committed->shape, index->id))
        return has_duplicates(index, rows) ? RULE_NEW_INDEX_BROKEN : RULE_NONE;
    for (size_t i = 0; i < txn->write_count; i++)
        if (txn->writes[i].table == table && has_rival(index, rows, &txn->writes[i].row))
            return RULE_VALUES_TAKEN;
    return RULE_NONE;
}

ModelRule check_unique(const Model *model, const ModelTxn *txn) {
    ModelRule rule = RULE_NONE;
    for (int name = 0; name < MODEL_NAMES; name++) {
        const ModelShape *const shape = model_shape(model, txn, model_table(model, txn, name));
        if (!txn->names[name].is_written &&
            model->name_changed[name] > last_commit_seen(model, txn))
            continue; /* it has not written that table, or it would have conflicted */
        for (int i = 0; shape && i < shape->index_count && rule == RULE_NONE; i++)
            if (shape->indexes[i].is_unique)
                rule = check_index(model, txn, name, &shape->indexes[i]);
    }
    return rule;
}

/* ---- indexes ---- */

txval_status model_create_index(Model *model, ModelTxn *txn, txval_table table, ModelIndex index) {
    const ModelShape *const shape = model_shape(model, txn, table);
    if (!may_write_names(txn) || !shape || !shape_suits_index(shape, &index)) return TXVAL_INVALID;
    if (shape_index_named(shape, index.name)) {
        model_describe(model, txn, table);
        return TXVAL_EXISTS;
    }
    ModelRow rows[MODEL_KEYS];
    overlay(model, txn, tables_for(model, txn), table, rows);
    if (index.is_unique && has_duplicates(&index, rows)) return TXVAL_EXISTS;
    ModelShape changed = *shape;
    changed.indexes[changed.index_count++] = index;
    return write_name(model, txn, model_name(model, txn, table), changed);
}

bool model_get_duplicates(const Model *model, ModelTxn *txn, txval_table table,
                          const ModelIndex *index, const int keys[static 2]) {
    ModelRow rows[2] = {{0}};
    for (int i = 0; i < 2; i++) model_get(model, txn, table, keys[i], &rows[i]);
    return index_has_duplicates(index, &rows[0], &rows[1]);
}

txval_status model_drop_index(Model *model, ModelTxn *txn, txval_index id) {
    const ModelShape *const shape = model_shape_with_index(model, txn, id);
    if (!may_write_names(txn) || !shape) return TXVAL_INVALID;
    ModelShape changed = *shape;
    changed.index_count = 0;
    for (int i = 0; i < shape->index_count; i++)
        if (shape->indexes[i].id != id) changed.indexes[changed.index_count++] = shape->indexes[i];
    return write_name(model, txn, model_name(model, txn, shape->id), changed);
}
