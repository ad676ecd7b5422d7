#include "model_rules.h"

#include <stdlib.h>
#include <string.h>

void *append(void *array, size_t *count, const void *item, size_t size) {
    if ((*count & (*count - 1)) == 0) array = realloc(array, (2 * *count + 1) * size);
    if (!array) abort();
    memcpy((char *)array + (*count)++ * size, item, size);
    return array;
}

void model_free(Model *model) {
    while (model->newest) model_rollback(model, model->newest, TXVAL_FINISHED);
    free(model->changes);
    free(model->redefinitions);
}

uint64_t model_rows_in(const ModelTable *table) {
    uint64_t count = 0;
    for (int key = 0; key < MODEL_KEYS; key++) count += table->rows[key].is_present;
    return count;
}

uint64_t model_rows(const Model *model) {
    uint64_t count = 0;
    for (int name = 0; name < MODEL_NAMES; name++) count += model_rows_in(&model->tables[name]);
    return count;
}

/* ---- what a transaction sees ---- */

const ModelTable *tables_for(const Model *model, const ModelTxn *txn) {
    return txn->snapshot ? txn->snapshot : model->tables;
}

uint64_t last_commit_seen(const Model *model, const ModelTxn *txn) {
    return txn->mode == TXVAL_READ_COMMITTED ? model->commits : txn->began;
}

static const ModelShape *shape_named(const Model *model, const ModelTxn *txn, int name) {
    return txn->names[name].is_written ? &txn->names[name].shape
                                       : &tables_for(model, txn)[name].shape;
}

txval_table model_table(const Model *model, const ModelTxn *txn, int name) {
    return shape_named(model, txn, name)->id;
}

int model_name(const Model *model, const ModelTxn *txn, txval_table table) {
    for (int name = 0; table && name < MODEL_NAMES; name++)
        if (model_table(model, txn, name) == table) return name;
    return -1;
}

const ModelShape *model_shape(const Model *model, const ModelTxn *txn, txval_table table) {
    const int name = model_name(model, txn, table);
    return name < 0 ? NULL : shape_named(model, txn, name);
}

const ModelShape *model_shape_with_index(const Model *model, const ModelTxn *txn, txval_index id) {
    for (int name = 0; name < MODEL_NAMES; name++)
        if (shape_index(shape_named(model, txn, name), id)) return shape_named(model, txn, name);
    return NULL;
}

const ModelTable *find_table(const ModelTable *tables, txval_table table) {
    for (int name = 0; table && name < MODEL_NAMES; name++)
        if (tables[name].shape.id == table) return &tables[name];
    return NULL;
}

void reshape_writes(ModelTxn *txn, const ModelShape *shape) {
    for (size_t i = 0; i < txn->write_count; i++)
        if (txn->writes[i].table == shape->id) shape_apply(shape, &txn->writes[i].row);
}

ModelWrite *find_write(const ModelTxn *txn, txval_table table, int key) {
    for (size_t i = 0; i < txn->write_count; i++)
        if (txn->writes[i].table == table && txn->writes[i].key == key) return &txn->writes[i];
    return NULL;
}

void overlay(const Model *model, const ModelTxn *txn, const ModelTable *tables, txval_table table,
             ModelRow rows[static MODEL_KEYS]) {
    const ModelTable *const base = find_table(tables, table);
    const ModelName *const own = &txn->names[model_name(model, txn, table)];
    static const ModelTable EMPTY;
    model_rows_copy(rows, (base ? base : &EMPTY)->rows);
    for (int key = 0; own->is_written && key < MODEL_KEYS; key++)
        shape_apply(&own->shape, &rows[key]);
    for (size_t i = 0; i < txn->write_count; i++)
        if (txn->writes[i].table == table && !txn->writes[i].is_only_locked)
            rows[txn->writes[i].key] = txn->writes[i].row;
}

/* ---- what others have done ---- */

const ModelTxn *model_key_holder(const Model *model, const ModelTxn *txn, txval_table table,
                                 int key) {
    for (const ModelTxn *other = model->newest; other; other = other->older)
        if (other != txn && other->mode != TXVAL_OCC && find_write(other, table, key)) return other;
    return NULL;
}

const ModelTxn *model_name_holder(const Model *model, const ModelTxn *txn, int name) {
    for (const ModelTxn *other = model->newest; other; other = other->older)
        if (other != txn && other->mode != TXVAL_OCC && other->names[name].is_written) return other;
    return NULL;
}

static bool covers(const ModelRead *read, txval_table table, int key) {
    return read->table == table && key >= read->first_key && key <= read->last_key;
}

static bool matches_as_it_is(const ModelRead *read, const ModelRow *row) {
    return model_row_passes(row, read->where, read->count) &&
           (!read->last.is_present ||
            read->direction * index_order(&read->index, row, &read->last) <= 0);
}

/* A long check comes here millions of times, so the row is copied only if it must change. */
static bool matches(const ModelRead *read, const ModelRow *stored) {
    if (additions_are_none(&read->additions)) return matches_as_it_is(read, stored);
    ModelRow row = *stored;
    additions_apply(&read->additions, &row);
    return matches_as_it_is(read, &row);
}

bool model_has_read(const ModelTxn *txn, txval_table table, const ModelRow *row) {
    const int key = model_key_number(row->values[COLUMN_KEY]);
    for (size_t i = 0; i < txn->read_count; i++)
        if (covers(&txn->reads[i], table, key) && matches(&txn->reads[i], row)) return true;
    return false;
}

bool has_changed(const Model *model, const ModelTxn *txn, const ModelRead *read) {
    for (size_t i = model->change_count; i > 0 && model->changes[i - 1].commit > txn->began; i--) {
        const ModelChange *const change = &model->changes[i - 1];
        if (covers(read, change->table, change->key) &&
            (matches(read, &change->before) || matches(read, &change->after)))
            return true;
    }
    return false;
}

static bool minds_changes(const ModelTxn *txn) {
    return txn->mode == TXVAL_SERIALIZABLE || txn->mode == TXVAL_SNAPSHOT;
}

bool minds_key(const Model *model, const ModelTxn *txn, txval_table table, int key) {
    return minds_changes(txn) &&
           has_changed(model, txn, &(ModelRead){.table = table, .first_key = key, .last_key = key});
}

bool minds_name(const Model *model, const ModelTxn *txn, int name) {
    return minds_changes(txn) && model->name_changed[name] > txn->began;
}

/* In SNAPSHOT mode a drop writes every row. */
bool minds_rows(const Model *model, const ModelTxn *txn, txval_table table) {
    return txn->mode == TXVAL_SNAPSHOT &&
           has_changed(model, txn, &(ModelRead){.table = table, .last_key = MODEL_KEYS - 1});
}

bool was_redefined(const Model *model, txval_table table, uint64_t since) {
    for (size_t i = model->redefinition_count; i > 0 && model->redefinitions[i - 1].commit > since;
         i--)
        if (model->redefinitions[i - 1].table == table) return true;
    return false;
}

/* ---- priority ---- */

bool gives_way(const Model *model, const ModelTxn *txn) {
    for (const ModelTxn *other = model->newest; other; other = other->older)
        if (other->has_priority) return !txn->has_priority;
    return false;
}

/* The contract leaves open whether what was passed over is then held; whether its holder learns of
 * that before its commit; the wait for a lock; and passing over the body that one is called from.
 */
bool model_decides_key(const Model *model, const ModelTxn *txn, txval_table table, int key) {
    for (const ModelTxn *other = model->newest; other; other = other->older) {
        const ModelWrite *const write = other == txn ? NULL : find_write(other, table, key);
        if (write && write->has_passed_over) return false;
        if (write && txn->has_priority && (other->mode == MODEL_LOCKED || other->is_body))
            return false;
    }
    /* Such a one cannot commit, and its old indexes need not have the newest rows. */
    const ModelShape *const shape = model_shape(model, txn, table);
    if (txn->mode == MODEL_LOCKED && shape && shape_has_unique_index(shape) &&
        was_redefined(model, table, txn->began))
        return false;
    return !find_write(txn, table, key) || !minds_key(model, txn, table, key);
}

bool model_decides_name(const Model *model, const ModelTxn *txn, int name) {
    for (const ModelTxn *other = model->newest; other; other = other->older) {
        if (other == txn || !other->names[name].is_written) continue;
        if (other->names[name].has_passed_over || (txn->has_priority && other->is_body))
            return false;
        /* One that is passed over would see the newest rows, in a shape that is not theirs. */
        if ((txn->has_priority && other->mode == TXVAL_READ_COMMITTED &&
             model_name(model, other, model->tables[name].shape.id) >= 0) ||
            (other->has_priority && txn->mode == TXVAL_READ_COMMITTED && other->mode == TXVAL_OCC))
            return false;
    }
    return true;
}

/* One that is passed over would see a table under a name that it has written for another. */
bool model_decides_renaming(const Model *model, const ModelTxn *txn, int name) {
    for (const ModelTxn *other = model->newest; other; other = other->older)
        if (other != txn && txn->has_priority && other->mode == TXVAL_READ_COMMITTED &&
            other->names[name].is_written)
            return false;
    return model_decides_name(model, txn, name);
}

/* ---- beginning and ending ---- */

void model_begin(Model *model, ModelTxn *txn, int mode) {
    *txn = (ModelTxn){.older = model->newest,
                      .is_open = true,
                      .mode = mode,
                      .serial = ++model->begins,
                      .began = model->commits};
    model->newest = txn;
}

void model_rollback(Model *model, ModelTxn *txn, txval_status ending) {
    txn->ending = ending;
    if (!txn->is_open) return;
    ModelTxn **link = &model->newest;
    while (*link != txn) link = &(*link)->older;
    *link = txn->older;
    free(txn->snapshot);
    free(txn->reads);
    free(txn->writes);
    txn->is_open = false;
}

static bool is_body(const ModelTxn *txn) {
    return txn && txn->is_body;
}

txval_status conflict(Model *model, ModelTxn *txn, ModelRule rule) {
    for (size_t i = 0; i < txn->write_count; i++)
        txn->has_met_body |=
            is_body(model_key_holder(model, txn, txn->writes[i].table, txn->writes[i].key));
    for (int name = 0; name < MODEL_NAMES; name++)
        txn->has_met_body |=
            txn->names[name].is_written && is_body(model_name_holder(model, txn, name));
    model->conflicts[rule]++;
    model_rollback(model, txn, TXVAL_CONFLICT);
    return TXVAL_CONFLICT;
}

void add_read(ModelTxn *txn, ModelRead read) {
    txn->reads = append(txn->reads, &txn->read_count, &read, sizeof read);
}

void add_write(ModelTxn *txn, ModelWrite write) {
    ModelWrite *const earlier = find_write(txn, write.table, write.key);
    if (earlier) {
        write.has_passed_over |= earlier->has_passed_over;
        write.since = earlier->since;
        *earlier = write;
    } else {
        txn->writes = append(txn->writes, &txn->write_count, &write, sizeof write);
    }
}

txval_status model_begin_locked(Model *model, ModelTxn *txn, const ModelWrite *keys, size_t count) {
    model_begin(model, txn, MODEL_LOCKED);
    bool is_held = false;
    for (const ModelWrite *key = keys; key < keys + count; key++) {
        if (model_name(model, txn, key->table) < 0) {
            model_rollback(model, txn, TXVAL_FINISHED);
            return TXVAL_INVALID;
        }
        is_held |= model_key_holder(model, txn, key->table, key->key) != NULL;
        add_write(txn, (ModelWrite){.table = key->table,
                                    .key = key->key,
                                    .is_only_locked = true,
                                    .since = txn->began});
    }
    if (gives_way(model, txn)) return conflict(model, txn, RULE_GAVE_WAY);
    return is_held ? conflict(model, txn, RULE_KEY_HELD) : TXVAL_OK;
}
