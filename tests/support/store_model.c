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

void model_free(Model *model) {
    while (model->newest) model_rollback(model, model->newest, TXVAL_FINISHED);
    free(model->changes);
    free(model->dropped);
}

uint64_t model_rows(const Model *model) {
    uint64_t count = 0;
    for (int name = 0; name < MODEL_NAMES; name++)
        for (int key = 0; key < MODEL_KEYS; key++)
            count += model->tables[name].rows[key].is_present;
    return count;
}

/* ---- what a transaction sees ---- */

static const ModelTable *tables_for(const Model *model, const ModelTxn *txn) {
    return txn->mode == TXVAL_READ_COMMITTED ? model->tables : txn->snapshot;
}

txval_table model_table(const Model *model, const ModelTxn *txn, int name) {
    return txn->names[name].is_written ? txn->names[name].table : tables_for(model, txn)[name].id;
}

int model_name(const Model *model, const ModelTxn *txn, txval_table table) {
    for (int name = 0; table && name < MODEL_NAMES; name++)
        if (model_table(model, txn, name) == table) return name;
    return -1;
}

static ModelWrite *find_write(const ModelTxn *txn, txval_table table, int key) {
    for (size_t i = 0; i < txn->write_count; i++)
        if (txn->writes[i].table == table && txn->writes[i].key == key) return &txn->writes[i];
    return NULL;
}

static ModelRow row_seen(const Model *model, const ModelTxn *txn, int name, int key) {
    const txval_table table = model_table(model, txn, name);
    const ModelWrite *const write = find_write(txn, table, key);
    const ModelTable *const base = &tables_for(model, txn)[name];
    if (write && !write->is_only_locked) return write->row;
    return base->id == table ? base->rows[key] : (ModelRow){0};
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

static bool minds_changes(const ModelTxn *txn) {
    return txn->mode == TXVAL_SERIALIZABLE || txn->mode == TXVAL_SNAPSHOT;
}

static bool minds_key(const Model *model, const ModelTxn *txn, txval_table table, int key) {
    return minds_changes(txn) &&
           has_changed(model, txn, &(ModelRead){.table = table, .first_key = key, .last_key = key});
}

static bool minds_name(const Model *model, const ModelTxn *txn, int name) {
    return minds_changes(txn) && model->name_changed[name] > txn->began;
}

/* In SNAPSHOT mode a drop writes every row. */
static bool minds_rows(const Model *model, const ModelTxn *txn, txval_table table) {
    return txn->mode == TXVAL_SNAPSHOT &&
           has_changed(model, txn, &(ModelRead){.table = table, .last_key = MODEL_KEYS - 1});
}

static bool was_dropped(const Model *model, txval_table table) {
    for (size_t i = 0; i < model->dropped_count; i++)
        if (model->dropped[i] == table) return true;
    return false;
}

/* ---- priority ---- */

static bool gives_way(const Model *model, const ModelTxn *txn) {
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
    return !find_write(txn, table, key) || !minds_key(model, txn, table, key);
}

bool model_decides_name(const Model *model, const ModelTxn *txn, int name) {
    for (const ModelTxn *other = model->newest; other; other = other->older) {
        if (other == txn || !other->names[name].is_written) continue;
        if (other->names[name].has_passed_over || (txn->has_priority && other->is_body))
            return false;
    }
    return true;
}

/* ---- beginning and ending ---- */

void model_begin(Model *model, ModelTxn *txn, int mode) {
    *txn = (ModelTxn){.older = model->newest,
                      .is_open = true,
                      .mode = mode,
                      .serial = ++model->begins,
                      .began = model->commits};
    model->newest = txn;
    if (mode == TXVAL_READ_COMMITTED) return;
    txn->snapshot = malloc(sizeof model->tables);
    if (!txn->snapshot) abort();
    memcpy(txn->snapshot, model->tables, sizeof model->tables);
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

static txval_status conflict(Model *model, ModelTxn *txn, ModelRule rule) {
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

static void add_write(ModelTxn *txn, ModelWrite write) {
    ModelWrite *const earlier = find_write(txn, write.table, write.key);
    if (earlier) {
        write.has_passed_over |= earlier->has_passed_over;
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
        add_write(txn, (ModelWrite){.table = key->table, .key = key->key, .is_only_locked = true});
    }
    if (gives_way(model, txn)) return conflict(model, txn, RULE_GAVE_WAY);
    return is_held ? conflict(model, txn, RULE_KEY_HELD) : TXVAL_OK;
}

static bool takes_holds_at_commit(const ModelTxn *txn) {
    return txn->mode == TXVAL_OCC && !txn->has_priority;
}

static ModelRule check_writes(const Model *model, const ModelTxn *txn) {
    ModelRule rule = RULE_NONE;
    for (size_t i = 0; i < txn->write_count; i++) {
        const ModelWrite *const write = &txn->writes[i];
        if (was_dropped(model, write->table)) {
            if (!write->is_only_locked) return RULE_TABLE_DROPPED;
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
        if (minds_rows(model, txn, tables_for(model, txn)[name].id))
            return RULE_ROWS_CHANGED_AFTER_DROP;
    }
    return RULE_NONE;
}

static ModelRule check_reads(const Model *model, const ModelTxn *txn) {
    if (txn->mode != TXVAL_SERIALIZABLE && txn->mode != TXVAL_OCC) return RULE_NONE;
    for (size_t i = 0; i < txn->read_count; i++) {
        if (was_dropped(model, txn->reads[i].table)) return RULE_TABLE_DROPPED;
        if (has_changed(model, txn, &txn->reads[i])) return RULE_READ_CHANGED;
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
    return rule == RULE_NONE ? check_reads(model, txn) : rule;
}

static void apply(Model *model, const ModelTxn *txn, int name) {
    ModelTable *const table = &model->tables[name];
    if (txn->names[name].is_written && txn->names[name].table != table->id) {
        if (table->id)
            model->dropped =
                append(model->dropped, &model->dropped_count, &table->id, sizeof table->id);
        *table = (ModelTable){.id = txn->names[name].table};
        model->name_changed[name] = model->commits;
    }
    for (size_t i = 0; i < txn->write_count; i++) {
        const ModelWrite *const w = &txn->writes[i];
        if (w->table != table->id || w->is_only_locked) continue;
        const ModelChange change = {model->commits, w->table, w->key, table->rows[w->key], w->row};
        model->changes = append(model->changes, &model->change_count, &change, sizeof change);
        table->rows[w->key] = w->row;
    }
}

txval_status model_commit(Model *model, ModelTxn *txn) {
    const ModelRule rule = txn->has_written ? check(model, txn) : RULE_NONE;
    if (rule != RULE_NONE) return conflict(model, txn, rule);
    model->commits++;
    for (int name = 0; name < MODEL_NAMES; name++) apply(model, txn, name);
    model_rollback(model, txn, TXVAL_FINISHED);
    return TXVAL_OK;
}

/* ---- tables ---- */

txval_status model_find(const Model *model, ModelTxn *txn, int name, txval_table *table) {
    txn->names[name].is_read = true;
    *table = model_table(model, txn, name);
    return *table ? TXVAL_OK : TXVAL_NOT_FOUND;
}

static txval_status write_name(Model *model, ModelTxn *txn, int name, txval_table id) {
    ModelName *const own = &txn->names[name];
    own->table = id;
    if (own->is_written) return TXVAL_OK;
    const bool is_held = txn->mode != TXVAL_OCC && model_name_holder(model, txn, name);
    txn->has_written = own->is_read = own->is_written = true;
    own->has_passed_over = is_held;
    own->since = txn->mode == TXVAL_READ_COMMITTED ? model->commits : txn->began;
    if (is_held && !txn->has_priority) return conflict(model, txn, RULE_NAME_HELD);
    return minds_name(model, txn, name) ? conflict(model, txn, RULE_NAME_CHANGED) : TXVAL_OK;
}

static bool may_write_names(const ModelTxn *txn) {
    return txn->mode != TXVAL_READ_ONLY && txn->mode != MODEL_LOCKED;
}

txval_status model_create(Model *model, ModelTxn *txn, int name, txval_table id) {
    if (!may_write_names(txn)) return TXVAL_INVALID;
    if (model_find(model, txn, name, &(txval_table){0}) == TXVAL_OK) return TXVAL_EXISTS;
    return write_name(model, txn, name, id);
}

txval_status model_drop(Model *model, ModelTxn *txn, txval_table table) {
    const int name = model_name(model, txn, table);
    if (!may_write_names(txn) || name < 0) return TXVAL_INVALID;
    if (write_name(model, txn, name, 0) != TXVAL_OK) return TXVAL_CONFLICT;
    return minds_rows(model, txn, table) ? conflict(model, txn, RULE_ROWS_CHANGED_BEFORE_DROP)
                                         : TXVAL_OK;
}

/* ---- rows ---- */

static bool may_touch(const Model *model, const ModelTxn *txn, txval_table table, int key) {
    return model_name(model, txn, table) >= 0 &&
           (txn->mode != MODEL_LOCKED || find_write(txn, table, key));
}

static void add_read(ModelTxn *txn, ModelRead read) {
    txn->reads = append(txn->reads, &txn->read_count, &read, sizeof read);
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

txval_status model_put(Model *model, ModelTxn *txn, txval_table table, int key, ModelRow row) {
    if (txn->mode == TXVAL_READ_ONLY || !may_touch(model, txn, table, key)) return TXVAL_INVALID;
    const bool is_held = txn->mode != TXVAL_OCC && model_key_holder(model, txn, table, key);
    add_write(txn, (ModelWrite){table, key, false, is_held, row});
    txn->has_written = true;
    if (is_held && !txn->has_priority) return conflict(model, txn, RULE_KEY_HELD);
    return minds_key(model, txn, table, key) ? conflict(model, txn, RULE_KEY_CHANGED) : TXVAL_OK;
}

txval_status model_insert(Model *model, ModelTxn *txn, txval_table table, int key, ModelRow row) {
    if (txn->mode == TXVAL_READ_ONLY) return TXVAL_INVALID;
    const txval_status found = model_get(model, txn, table, key, &(ModelRow){0});
    if (found == TXVAL_OK) return TXVAL_EXISTS;
    return found == TXVAL_NOT_FOUND ? model_put(model, txn, table, key, row) : found;
}

txval_status model_delete(Model *model, ModelTxn *txn, txval_table table, int key) {
    if (txn->mode == TXVAL_READ_ONLY) return TXVAL_INVALID;
    const txval_status found = model_get(model, txn, table, key, &(ModelRow){0});
    return found == TXVAL_OK ? model_put(model, txn, table, key, (ModelRow){0}) : found;
}

txval_status model_select(const Model *model, ModelTxn *txn, ModelRead read, txval_order order,
                          ModelScan *scan) {
    const int name = model_name(model, txn, read.table);
    if (txn->mode == MODEL_LOCKED || name < 0) return TXVAL_INVALID;
    for (size_t i = 0; i < read.count; i++)
        if (read.where[i].op == TXVAL_DIVISIBLE && read.where[i].value == 0) return TXVAL_INVALID;
    scan->read = txn->read_count;
    scan->direction = order == TXVAL_ASCENDING ? 1 : -1;
    scan->key = order == TXVAL_ASCENDING ? -1 : MODEL_KEYS;
    for (int key = 0; key < MODEL_KEYS; key++) {
        scan->rows[key] = row_seen(model, txn, name, key);
        scan->rows[key].is_present = model_row_passes(&scan->rows[key], read.where, read.count);
    }
    read.first_key = 0;
    read.last_key = MODEL_KEYS - 1;
    add_read(txn, read);
    return TXVAL_OK;
}

ModelRow model_scan_next(ModelScan *scan) {
    for (scan->key += scan->direction; scan->key >= 0 && scan->key < MODEL_KEYS;
         scan->key += scan->direction)
        if (scan->rows[scan->key].is_present) return scan->rows[scan->key];
    return (ModelRow){0};
}

void model_scan_stop(ModelTxn *txn, const ModelScan *scan) {
    ModelRead *const read = &txn->reads[scan->read];
    *(scan->direction > 0 ? &read->last_key : &read->first_key) = scan->key;
}
