/* The calls on tables and indexes as wholes. */
#include "interleaving_run.h"

/* What the model calls a new table or index until the store has given it an id. */
static const uint64_t UNNAMED = UINT64_MAX / 2;

static bool is_decided(const Run *run, const Client *client, txval_table table) {
    const ModelTxn *const txn = &client->txn;
    const int name = txn->is_open ? model_name(&run->model, txn, table) : -1;
    return name < 0 || model_decides_name(&run->model, txn, name);
}

static txval_status enter_change(Run *run, Client *client, Call call, txval_table table) {
    const txval_status status = enter_call(run, client, call);
    return status != TXVAL_OK || visitors_allow_write(run, client, table, NO_KEY) ? status
                                                                                  : TXVAL_INVALID;
}

/* Sets `*shape` if it returns OK. */
static txval_status enter_description(Run *run, Client *client, Call call, txval_table table,
                                      const ModelShape **shape) {
    const txval_status status = enter_call(run, client, call);
    *shape = status == TXVAL_OK ? model_describe(&run->model, &client->txn, table) : NULL;
    return status != TXVAL_OK || *shape ? status : TXVAL_INVALID;
}

/* ---- tables ---- */

bool call_create(Run *run, Client *client, int name) {
    ModelTxn *const txn = &client->txn;
    if (txn->is_open && !model_decides_name(&run->model, txn, name)) return false;
    const size_t width = !run->settings.is_plain && pick(run, 4) ? MODEL_WIDTH : PLAIN_WIDTH;
    const ModelShape shape = {.id = UNNAMED, .columns = columns_first(width)};
    txval_status expected = enter_call(run, client, CALL_CREATE);
    if (expected == TXVAL_OK) expected = model_create(&run->model, txn, name, shape);
    txval_table id = 0;
    const txval_status status =
        txval_create_table(client->handle, MODEL_TABLE_NAMES[name], MODEL_COLUMNS, width, &id);
    if (!leave_call(run, client, status, expected)) return false;
    CHECK(run, id > run->last_id);
    run->last_id = txn->names[name].shape.id = id;
    return true;
}

bool call_drop(Run *run, Client *client, txval_table table) {
    if (!is_decided(run, client, table)) return false;
    txval_status expected = enter_change(run, client, CALL_DROP, table);
    if (expected == TXVAL_OK) expected = model_drop(&run->model, &client->txn, table);
    return leave_call(run, client, txval_drop_table(client->handle, table), expected);
}

static bool leave_reshaping(Run *run, Client *client, txval_status status, txval_status expected) {
    run->reached->reshapes[client->txn.mode] += status == TXVAL_OK;
    return leave_call(run, client, status, expected);
}

bool call_add_column(Run *run, Client *client, txval_table table, uint32_t column) {
    if (!is_decided(run, client, table)) return false;
    const int64_t initial = model_is_text(column) ? pick_text(run) : pick_value(run);
    bool is_valid = true;
    const int64_t stored = value_to_store(run, client, column, initial, &is_valid);
    txval_status expected = enter_change(run, client, CALL_ADD_COLUMN, table);
    if (expected == TXVAL_OK)
        expected = is_valid ? model_add_column(&run->model, &client->txn, table, column, initial)
                            : TXVAL_INVALID;
    return leave_reshaping(run, client,
                           txval_add_column(client->handle, table, MODEL_COLUMNS[column], stored),
                           expected);
}

bool call_drop_column(Run *run, Client *client, txval_table table, uint32_t column) {
    if (!is_decided(run, client, table)) return false;
    const uint32_t position = columns_position(columns_seen(run, client, table), column);
    txval_status expected = enter_change(run, client, CALL_DROP_COLUMN, table);
    if (expected == TXVAL_OK)
        expected = model_drop_column(&run->model, &client->txn, table, column);
    return leave_reshaping(run, client, txval_drop_column(client->handle, table, position),
                           expected);
}

bool call_rename(Run *run, Client *client, txval_table table, int name) {
    ModelTxn *const txn = &client->txn;
    const int old_name = txn->is_open ? model_name(&run->model, txn, table) : -1;
    if (old_name >= 0 && !(model_decides_renaming(&run->model, txn, old_name) &&
                           model_decides_renaming(&run->model, txn, name)))
        return false;
    txval_status expected = enter_change(run, client, CALL_RENAME, table);
    if (expected == TXVAL_OK) expected = model_rename(&run->model, txn, table, name);
    return leave_reshaping(
        run, client, txval_rename_table(client->handle, table, MODEL_TABLE_NAMES[name]), expected);
}

void call_find(Run *run, Client *client, int name) {
    txval_table wanted = 0;
    txval_status expected = enter_call(run, client, CALL_FIND);
    if (expected == TXVAL_OK) expected = model_find(&run->model, &client->txn, name, &wanted);
    txval_table id = 0;
    const txval_status status = txval_find_table(client->handle, MODEL_TABLE_NAMES[name], &id);
    if (leave_call(run, client, status, expected) || status == TXVAL_NOT_FOUND)
        CHECK(run, id == wanted);
}

static bool describes(const txval_table_info *info, const ModelShape *shape, int name) {
    return info->table == shape->id && strcmp(info->name, MODEL_TABLE_NAMES[name]) == 0 &&
           columns_agree(columns_from_store(info), shape->columns);
}

void call_describe(Run *run, Client *client, txval_table table) {
    const ModelShape *shape = NULL;
    const txval_status expected = enter_description(run, client, CALL_DESCRIBE, table, &shape);
    if (pick(run, 2)) {
        txval_table_info info;
        if (leave_call(run, client, txval_describe_table(client->handle, table, &info), expected))
            CHECK(run,
                  shape && describes(&info, shape, model_name(&run->model, &client->txn, table)));
        return;
    }
    const txval_type *types = NULL;
    if (!leave_call(run, client, txval_column_types(client->handle, table, &types), expected))
        return;
    for (size_t i = 0; shape && i < shape->columns.count; i++)
        CHECK(run,
              types[i] == (model_is_text(shape->columns.order[i]) ? TXVAL_TEXT : TXVAL_INTEGER));
}

void call_list(Run *run, Client *client) {
    const txval_table_info *tables;
    size_t count;
    const txval_status expected = enter_call(run, client, CALL_LIST);
    if (!leave_call(run, client, txval_list_tables(client->handle, &tables, &count), expected))
        return;
    size_t listed = 0;
    for (int name = 0; name < MODEL_NAMES; name++) {
        txval_table id;
        if (model_find(&run->model, &client->txn, name, &id) != TXVAL_OK) continue;
        CHECK(run, listed < count && describes(&tables[listed], shape_seen(run, client, id), name));
        listed++;
    }
    CHECK(run, listed == count);
}

/* ---- indexes ---- */

bool call_create_index(Run *run, Client *client, txval_table table, ModelIndex index) {
    ModelTxn *const txn = &client->txn;
    if (!is_decided(run, client, table)) return false;
    index.id = UNNAMED;
    const ModelColumns columns = columns_seen(run, client, table);
    txval_status expected = enter_change(run, client, CALL_CREATE_INDEX, table);
    if (expected == TXVAL_OK) expected = model_create_index(&run->model, txn, table, index);
    const txval_status status = index_to_store(client->handle, table, columns, &index);
    leave_call(run, client, status, expected);
    if (status == TXVAL_EXISTS && !shape_index_named(shape_seen(run, client, table), index.name)) {
        int keys[2];
        CHECK(run, duplicates_in_message(keys) &&
                       model_get_duplicates(&run->model, txn, table, &index, keys));
        run->reached->mixes[MIX_DUPLICATES_FOUND]++;
    }
    if (status != TXVAL_OK) return false;
    CHECK(run, index.id > run->last_id);
    ModelShape *const shape = &txn->names[model_name(&run->model, txn, table)].shape;
    run->last_id = run->last_index = shape->indexes[shape->index_count - 1].id = index.id;
    return true;
}

bool call_drop_index(Run *run, Client *client, txval_index id) {
    const ModelShape *const shape =
        client->txn.is_open ? model_shape_with_index(&run->model, &client->txn, id) : NULL;
    const txval_table table = shape ? shape->id : 0;
    if (!is_decided(run, client, table)) return false;
    txval_status expected = enter_change(run, client, CALL_DROP_INDEX, table);
    if (expected == TXVAL_OK) expected = model_drop_index(&run->model, &client->txn, id);
    return leave_call(run, client, txval_drop_index(client->handle, id), expected);
}

void call_find_index(Run *run, Client *client, txval_table table, int name) {
    const ModelShape *shape = NULL;
    txval_status expected = enter_description(run, client, CALL_FIND_INDEX, table, &shape);
    const ModelIndex *const index = shape ? shape_index_named(shape, name) : NULL;
    if (shape && !index) expected = TXVAL_NOT_FOUND;
    txval_index id = 0;
    const txval_status status =
        txval_find_index(client->handle, table, MODEL_INDEX_NAMES[name], &id);
    if (leave_call(run, client, status, expected) || status == TXVAL_NOT_FOUND)
        CHECK(run, id == (index ? index->id : 0));
}

void call_list_indexes(Run *run, Client *client, txval_table table) {
    const ModelShape *shape = NULL;
    const txval_status expected = enter_description(run, client, CALL_LIST_INDEXES, table, &shape);
    const txval_index_info *infos = NULL;
    size_t count = 0;
    if (!leave_call(run, client, txval_list_indexes(client->handle, table, &infos, &count),
                    expected))
        return;
    CHECK(run, shape && count == (size_t)shape->index_count);
    for (size_t i = 0; i < count; i++) {
        const ModelIndex listed = index_from_store(&infos[i], shape->columns);
        CHECK(run, indexes_agree(&listed, &shape->indexes[i]));
    }
}
