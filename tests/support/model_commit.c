/* The model's commit: what it checks, and what it changes. */
#include <stdlib.h>

#include "model_rules.h"

static bool takes_holds_at_commit(const ModelTxn *txn) {
    return txn->mode == TXVAL_OCC && !txn->has_priority;
}

static ModelRule rule_of_redefinition(const Model *model, txval_table table) {
    return find_table(model->tables, table) ? RULE_TABLE_CHANGED : RULE_TABLE_DROPPED;
}

static ModelRule check_writes(const Model *model, const ModelTxn *txn) {
    ModelRule rule = RULE_NONE;
    for (size_t i = 0; i < txn->write_count; i++) {
        const ModelWrite *const write = &txn->writes[i];
        if (was_redefined(model, write->table, write->since)) {
            if (!write->is_only_locked) return rule_of_redefinition(model, write->table);
            rule = RULE_LOCKED_TABLE_DROPPED;
        }
        if (takes_holds_at_commit(txn) && model_key_holder(model, txn, write->table, write->key))
            return RULE_KEY_HELD;
        if (minds_key(model, txn, write->table, write->key)) return RULE_PASSED_OVER;
    }
    return rule;
}

static ModelRule check_name_writes(const Model *model, const ModelTxn *txn) {
    for (int name = 0; name < MODEL_NAMES; name++) {
        if (!txn->names[name].is_written) continue;
        if (takes_holds_at_commit(txn) && model_name_holder(model, txn, name))
            return RULE_NAME_HELD;
        if (model->name_changed[name] > txn->names[name].since)
            return txn->mode == TXVAL_OCC ? RULE_NAME_CHANGED : RULE_PASSED_OVER;
        const txval_table before = tables_for(model, txn)[name].shape.id;
        if (model_name(model, txn, before) < 0 && minds_rows(model, txn, before))
            return RULE_ROWS_CHANGED_AFTER_DROP;
    }
    return RULE_NONE;
}

static ModelRule check_reads(const Model *model, const ModelTxn *txn) {
    if (txn->mode != TXVAL_SERIALIZABLE && txn->mode != TXVAL_OCC) return RULE_NONE;
    for (size_t i = 0; i < txn->read_count; i++) {
        const ModelRead *const read = &txn->reads[i];
        if (was_redefined(model, read->table, txn->began))
            return rule_of_redefinition(model, read->table);
        if (has_changed(model, txn, read))
            return read->index.id && read->last.is_present ? RULE_READ_UP_TO_ENTRY
                                                           : RULE_READ_CHANGED;
    }
    for (int name = 0; name < MODEL_NAMES; name++)
        if (txn->names[name].is_read && model->name_changed[name] > txn->began)
            return RULE_NAME_CHANGED;
    return RULE_NONE;
}

static ModelRule check(const Model *model, const ModelTxn *txn) {
    if (txn->mode != MODEL_LOCKED && gives_way(model, txn)) return RULE_GAVE_WAY;
    ModelRule rule = check_writes(model, txn);
    if (rule == RULE_NONE) rule = check_name_writes(model, txn);
    if (rule == RULE_NONE) rule = check_reads(model, txn);
    return rule == RULE_NONE ? check_unique(model, txn) : rule;
}

static ModelTable *copy_tables(const Model *model) {
    ModelTable *const copy = malloc(sizeof model->tables);
    if (!copy) abort();
    for (int name = 0; name < MODEL_NAMES; name++) {
        copy[name].shape = model->tables[name].shape;
        model_rows_copy(copy[name].rows, model->tables[name].rows);
    }
    return copy;
}

/* Until a commit changes them, the model's own tables serve as a snapshot. */
static void copy_snapshots(const Model *model, const ModelTxn *committer) {
    for (ModelTxn *txn = model->newest; txn; txn = txn->older) {
        if (txn == committer || txn->snapshot || txn->mode == TXVAL_READ_COMMITTED) continue;
        txn->snapshot = copy_tables(model);
    }
}

static void apply_shape(Model *model, const ModelTable *before, int name, const ModelShape *shape) {
    ModelTable *const table = &model->tables[name];
    const ModelRedefinition redefinition = {model->commits, table->shape.id};
    if (!table->shape.id && !shape->id) return;
    if (table->shape.id)
        model->redefinitions = append(model->redefinitions, &model->redefinition_count,
                                      &redefinition, sizeof redefinition);
    const ModelTable *const source = find_table(before, shape->id);
    for (int key = 0; key < MODEL_KEYS; key++) {
        table->rows[key] = source ? source->rows[key] : (ModelRow){0};
        shape_apply(shape, &table->rows[key]);
    }
    table->shape = *shape;
    table->shape.additions = (ModelAdditions){0};
    model->name_changed[name] = model->commits;
}

/* Those that see the newest commits then see their own rows in the new shapes too. */
static void apply_shapes(Model *model, const ModelTxn *txn) {
    ModelTable *before = NULL;
    for (int name = 0; name < MODEL_NAMES; name++) {
        const ModelShape *const shape = &txn->names[name].shape;
        if (!txn->names[name].is_written) continue;
        if (!before) before = copy_tables(model);
        apply_shape(model, before, name, shape);
        for (ModelTxn *other = model->newest; other; other = other->older)
            if (other != txn && other->mode == TXVAL_READ_COMMITTED) reshape_writes(other, shape);
    }
    free(before);
}

static void apply_writes(Model *model, const ModelTxn *txn, ModelTable *table) {
    for (size_t i = 0; i < txn->write_count; i++) {
        const ModelWrite *const w = &txn->writes[i];
        if (w->table != table->shape.id || w->is_only_locked) continue;
        const ModelChange change = {model->commits, w->table, w->key, table->rows[w->key], w->row};
        model->changes = append(model->changes, &model->change_count, &change, sizeof change);
        table->rows[w->key] = w->row;
    }
}

txval_status model_commit(Model *model, ModelTxn *txn) {
    const ModelRule rule = txn->has_written ? check(model, txn) : RULE_NONE;
    if (rule != RULE_NONE) return conflict(model, txn, rule);
    if (txn->has_written) copy_snapshots(model, txn);
    model->commits++;
    apply_shapes(model, txn);
    for (int name = 0; name < MODEL_NAMES; name++) apply_writes(model, txn, &model->tables[name]);
    model_rollback(model, txn, TXVAL_FINISHED);
    return TXVAL_OK;
}
