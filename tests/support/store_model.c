#include "store_model.h"

#include <stdlib.h>
#include <string.h>

/* Adds an item to an array, which doubles at each power of two. */
static void *append(void *array, size_t *count, const void *item, size_t size) {
    if ((*count & (*count - 1)) == 0) array = realloc(array, (2 * *count + 1) * size);
    if (!array) abort();
    memcpy((char *)array + (*count)++ * size, item, size);
    return array;
}

int64_t model_key(int key) {
    return key == 0 ? INT64_MIN : key == MODEL_KEYS - 1 ? INT64_MAX : 2 * (int64_t)key - 6;
}

void model_free(Model *model) {
    for (int i = 0; i < MODEL_TXNS; i++) model_rollback(&model->txns[i]);
    free(model->changes);
    free(model->committed_ids);
}

uint64_t model_rows(const Model *model) {
    uint64_t count = 0;
    for (int name = 0; name < MODEL_NAMES; name++)
        for (int key = 0; key < MODEL_KEYS; key++)
            count += model->tables[name].rows[key].is_present;
    return count;
}

bool model_row_passes(const ModelRow *row, const txval_predicate *where, size_t count) {
    bool passes = row->is_present;
    for (size_t i = 0; i < count; i++) {
        const int64_t a = row->values[where[i].column];
        const int64_t b = where[i].value;
        const bool is_multiple = b == -1 || (b != 0 && a % b == 0);
        const bool outcomes[] = {a == b, a != b, (a < b), a <= b, (a > b), a >= b, is_multiple};
        passes = passes && outcomes[where[i].op];
    }
    return passes;
}

/* ---- what a transaction sees ---- */

static const ModelTable *tables_for(const Model *model, const ModelTxn *txn) {
    return txn->mode == TXVAL_READ_COMMITTED ? model->tables : txn->snapshot;
}

txval_table model_table(const Model *model, const ModelTxn *txn, int name) {
    return txn->has_written_name[name] ? txn->own_table[name] : tables_for(model, txn)[name].id;
}

/* -1 if it sees no such table. */
static int name_of(const Model *model, const ModelTxn *txn, txval_table table) {
    for (int name = 0; table && name < MODEL_NAMES; name++)
        if (model_table(model, txn, name) == table) return name;
    return -1;
}

static ModelWrite *find_write(const ModelTxn *txn, txval_table table, int key) {
    for (size_t i = 0; i < txn->write_count; i++)
        if (txn->writes[i].table == table && txn->writes[i].key == key) return &txn->writes[i];
    return NULL;
}

static ModelRow row_seen(const Model *model, const ModelTxn *txn, txval_table table, int key) {
    const ModelWrite *const write = find_write(txn, table, key);
    const ModelTable *const base = &tables_for(model, txn)[name_of(model, txn, table)];
    if (write && !write->is_only_locked) return write->row;
    return base->id == table ? base->rows[key] : (ModelRow){0};
}

/* ---- what others have done ---- */

static bool holds(const ModelTxn *other, const ModelTxn *txn) {
    return other != txn && other->is_open && other->mode != TXVAL_OCC;
}

static bool is_held(const Model *model, const ModelTxn *txn, txval_table table, int key) {
    for (const ModelTxn *other = model->txns; other < model->txns + MODEL_TXNS; other++)
        if (holds(other, txn) && find_write(other, table, key)) return true;
    return false;
}

static bool is_name_held(const Model *model, const ModelTxn *txn, int name) {
    for (const ModelTxn *other = model->txns; other < model->txns + MODEL_TXNS; other++)
        if (holds(other, txn) && other->has_written_name[name]) return true;
    return false;
}

static bool has_changed(const Model *model, const ModelTxn *txn, const ModelRead *read) {
    for (size_t i = model->change_count; i > 0 && model->changes[i - 1].commit > txn->began; i--) {
        const ModelChange *const change = &model->changes[i - 1];
        if (change->table == read->table && change->key >= read->first_key &&
            change->key <= read->last_key &&
            (model_row_passes(&change->before, read->where, read->count) ||
             model_row_passes(&change->after, read->where, read->count)))
            return true;
    }
    return false;
}

static bool was_dropped(const Model *model, txval_table table) {
    for (int name = 0; name < MODEL_NAMES; name++)
        if (model->tables[name].id == table) return false;
    for (size_t i = 0; i < model->committed_id_count; i++)
        if (model->committed_ids[i] == table) return true;
    return false;
}

static bool minds_changes(const ModelTxn *txn) {
    return txn->mode == TXVAL_SERIALIZABLE || txn->mode == TXVAL_SNAPSHOT;
}

/* ---- beginning and ending ---- */

void model_begin(Model *model, ModelTxn *txn, int mode) {
    *txn = (ModelTxn){.is_open = true, .mode = mode, .began = model->commits};
    memcpy(txn->snapshot, model->tables, sizeof txn->snapshot);
}

void model_rollback(ModelTxn *txn) {
    free(txn->reads);
    free(txn->writes);
    txn->reads = NULL;
    txn->writes = NULL;
    txn->is_open = false;
}

static txval_status conflict(ModelTxn *txn) {
    model_rollback(txn);
    return TXVAL_CONFLICT;
}

static void add_write(ModelTxn *txn, ModelWrite write) {
    ModelWrite *const earlier = find_write(txn, write.table, write.key);
    if (earlier)
        *earlier = write;
    else
        txn->writes = append(txn->writes, &txn->write_count, &write, sizeof write);
}

txval_status model_lock(Model *model, ModelTxn *txn, txval_table table, int key) {
    if (is_held(model, txn, table, key)) return conflict(txn);
    add_write(txn, (ModelWrite){table, key, true, {0}});
    return TXVAL_OK;
}

static bool may_commit(const Model *model, const ModelTxn *txn) {
    const bool is_occ = txn->mode == TXVAL_OCC;
    for (const ModelWrite *w = txn->writes; w && w < txn->writes + txn->write_count; w++)
        if ((!w->is_only_locked && was_dropped(model, w->table)) ||
            (is_occ && is_held(model, txn, w->table, w->key)))
            return false;
    if (txn->mode != TXVAL_SERIALIZABLE && !is_occ) return true;
    for (size_t i = 0; i < txn->read_count; i++)
        if (was_dropped(model, txn->reads[i].table) || has_changed(model, txn, &txn->reads[i]))
            return false;
    for (int name = 0; name < MODEL_NAMES; name++)
        if ((txn->has_read_name[name] && model->name_changed[name] > txn->began) ||
            (is_occ && txn->has_written_name[name] && is_name_held(model, txn, name)))
            return false;
    return true;
}

static void apply(Model *model, const ModelTxn *txn, int name) {
    ModelTable *const table = &model->tables[name];
    if (txn->has_written_name[name] && txn->own_table[name] != table->id) {
        *table = (ModelTable){.id = txn->own_table[name]};
        model->name_changed[name] = model->commits;
        model->committed_ids =
            append(model->committed_ids, &model->committed_id_count, &table->id, sizeof table->id);
    }
    for (const ModelWrite *w = txn->writes; w && w < txn->writes + txn->write_count; w++) {
        const ModelChange change = {model->commits, w->table, w->key, table->rows[w->key], w->row};
        if (w->table != table->id || w->is_only_locked) continue;
        model->changes = append(model->changes, &model->change_count, &change, sizeof change);
        table->rows[w->key] = w->row;
    }
}

txval_status model_commit(Model *model, ModelTxn *txn) {
    if (txn->has_written && !may_commit(model, txn)) return conflict(txn);
    model->commits++;
    for (int name = 0; name < MODEL_NAMES; name++) apply(model, txn, name);
    model_rollback(txn);
    return TXVAL_OK;
}

/* ---- tables ---- */

txval_status model_find(const Model *model, ModelTxn *txn, int name, txval_table *table) {
    txn->has_read_name[name] = true;
    *table = model_table(model, txn, name);
    return *table ? TXVAL_OK : TXVAL_NOT_FOUND;
}

static txval_status write_name(const Model *model, ModelTxn *txn, int name, txval_table id) {
    if ((txn->mode != TXVAL_OCC && is_name_held(model, txn, name)) ||
        (minds_changes(txn) && model->name_changed[name] > txn->began))
        return conflict(txn);
    txn->has_written = txn->has_read_name[name] = txn->has_written_name[name] = true;
    txn->own_table[name] = id;
    return TXVAL_OK;
}

txval_status model_create(Model *model, ModelTxn *txn, int name, txval_table id) {
    if (txn->mode == TXVAL_READ_ONLY || txn->mode == MODEL_LOCKED) return TXVAL_INVALID;
    if (model_find(model, txn, name, &(txval_table){0}) == TXVAL_OK) return TXVAL_EXISTS;
    return write_name(model, txn, name, id);
}

txval_status model_drop(Model *model, ModelTxn *txn, txval_table table) {
    const int name = name_of(model, txn, table);
    if (txn->mode == TXVAL_READ_ONLY || txn->mode == MODEL_LOCKED || name < 0) return TXVAL_INVALID;
    return write_name(model, txn, name, 0);
}

/* ---- rows ---- */

static bool may_touch(const Model *model, const ModelTxn *txn, txval_table table, int key) {
    return name_of(model, txn, table) >= 0 &&
           (txn->mode != MODEL_LOCKED || find_write(txn, table, key));
}

static void add_read(ModelTxn *txn, ModelRead read) {
    txn->reads = append(txn->reads, &txn->read_count, &read, sizeof read);
}

txval_status model_get(const Model *model, ModelTxn *txn, txval_table table, int key,
                       ModelRow *row) {
    if (!may_touch(model, txn, table, key)) return TXVAL_INVALID;
    if (!find_write(txn, table, key))
        add_read(txn, (ModelRead){.table = table, .first_key = key, .last_key = key});
    *row = row_seen(model, txn, table, key);
    return row->is_present ? TXVAL_OK : TXVAL_NOT_FOUND;
}

txval_status model_put(Model *model, ModelTxn *txn, txval_table table, int key, ModelRow row) {
    if (txn->mode == TXVAL_READ_ONLY || !may_touch(model, txn, table, key)) return TXVAL_INVALID;
    const ModelRead of_key = {.table = table, .first_key = key, .last_key = key};
    if ((txn->mode != TXVAL_OCC && is_held(model, txn, table, key)) ||
        (minds_changes(txn) && has_changed(model, txn, &of_key)))
        return conflict(txn);
    add_write(txn, (ModelWrite){table, key, false, row});
    txn->has_written = true;
    return TXVAL_OK;
}

txval_status model_delete(Model *model, ModelTxn *txn, txval_table table, int key) {
    if (txn->mode == TXVAL_READ_ONLY) return TXVAL_INVALID;
    const txval_status found = model_get(model, txn, table, key, &(ModelRow){0});
    return found == TXVAL_OK ? model_put(model, txn, table, key, (ModelRow){0}) : found;
}

txval_status model_select(const Model *model, ModelTxn *txn, ModelRead read, ModelRow *rows) {
    if (txn->mode == MODEL_LOCKED || name_of(model, txn, read.table) < 0) return TXVAL_INVALID;
    for (size_t i = 0; i < read.count; i++)
        if (read.where[i].op == TXVAL_DIVISIBLE && read.where[i].value == 0) return TXVAL_INVALID;
    for (int key = 0; key < MODEL_KEYS; key++) rows[key] = row_seen(model, txn, read.table, key);
    add_read(txn, read);
    return TXVAL_OK;
}
