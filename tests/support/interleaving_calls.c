/* The calls that take no callback: each is made on the model and on the store, and compared. */
#include "interleaving_run.h"

/* What the model calls a new table until the store has given it an id. */
static const txval_table UNNAMED_TABLE = UINT64_MAX;

/* ---- comparing ---- */

static Origin current_origin(const Run *run) {
    return run->depth ? run->frames[run->depth - 1].origin : FROM_TOP;
}

void count_call(Run *run, Call call) {
    run->call = call;
    run->reached->calls[current_origin(run)][call]++;
}

txval_status enter_call(Run *run, Client *client, Call call) {
    run->call = call;
    client->users++;
    if (!client->txn.is_open) return client->handle.opaque ? TXVAL_FINISHED : TXVAL_INVALID;
    run->reached->mode_calls[client->txn.mode][call]++;
    if (run->depth && run->frames[run->depth - 1].client == client)
        run->reached->own_calls[current_origin(run)][call]++;
    else
        count_call(run, call);
    return TXVAL_OK;
}

bool lacks_memory(const Run *run, txval_status status) {
    return status == TXVAL_NO_MEMORY && run->settings.may_lack_memory;
}

bool leave_call(Run *run, Client *client, txval_status status, txval_status expected) {
    client->users--;
    run->reached->statuses[status]++;
    CHECK(run, status == TXVAL_OK || *txval_message());
    if (lacks_memory(run, status) && expected != TXVAL_FINISHED)
        model_rollback(&run->model, &client->txn, TXVAL_NO_MEMORY);
    else
        CHECK_STATUS(run, status, expected);
    return status == TXVAL_OK;
}

void check_kept_rows(const Run *run, const Client *client) {
    for (size_t i = 0; client->txn.is_open && i < min_u64(client->gets, KEPT_ROWS); i++)
        CHECK(run, model_rows_agree(model_row_from_store(&client->got[i]), client->expected[i]));
}

/* ---- beginning and ending ---- */

bool call_begin(Run *run, Client *client, txval_mode mode) {
    count_call(run, CALL_BEGIN);
    open_client(run, client, (int)mode);
    client->users++;
    return leave_call(run, client, txval_begin(run->db, mode, &client->handle), TXVAL_OK);
}

bool call_begin_locked(Run *run, Client *client, const ModelWrite *keys, size_t count) {
    txval_key locks[MAX_LOCKS] = {{0}};
    bool revives = false;
    for (size_t i = 0; i < count; i++) {
        locks[i] = (txval_key){keys[i].table, model_key(keys[i].key)};
        revives |= is_dormant(run, keys[i].table, keys[i].key);
    }
    count_call(run, CALL_BEGIN_LOCKED);
    *client = (Client){.users = client->users + 1};
    const txval_status expected = model_begin_locked(&run->model, &client->txn, keys, count);
    run->reached->revivals[MODEL_LOCKED] += revives && expected == TXVAL_OK;
    return leave_call(run, client, txval_begin_locked(run->db, locks, count, &client->handle),
                      expected);
}

txval_status commit_in_model(Run *run, Client *client) {
    if (model_commit(&run->model, &client->txn) != TXVAL_OK) return TXVAL_CONFLICT;
    run->commits += !client->is_action;
    commit_deferrals(run, client);
    if (client->txn.has_written) note_write_in_frames(run, client);
    return TXVAL_OK;
}

/* The model cannot take a commit back, so where memory may run out it goes second. */
bool call_commit(Run *run, Client *client) {
    check_kept_rows(run, client);
    count_commit_path(run, client);
    txval_status expected = enter_call(run, client, CALL_COMMIT);
    if (client->txn.is_open && !run->settings.may_lack_memory)
        expected = commit_in_model(run, client);
    const txval_status status = txval_commit(client->handle);
    if (client->txn.is_open && status != TXVAL_NO_MEMORY) expected = commit_in_model(run, client);
    return leave_call(run, client, status, expected);
}

void call_rollback(Run *run, Client *client) {
    check_kept_rows(run, client);
    const txval_status expected = enter_call(run, client, CALL_ROLLBACK);
    if (expected == TXVAL_OK) model_rollback(&run->model, &client->txn, TXVAL_FINISHED);
    const txval_status status = txval_rollback(client->handle);
    CHECK(run, status != TXVAL_NO_MEMORY);
    leave_call(run, client, status, expected);
}

/* ---- rows ---- */

bool call_get(Run *run, Client *client, txval_table table, int key) {
    ModelRow wanted = {0};
    count_get_path(run, client, table, key);
    txval_status expected = enter_call(run, client, CALL_GET);
    if (expected == TXVAL_OK) expected = model_get(&run->model, &client->txn, table, key, &wanted);
    txval_row row;
    if (!leave_call(run, client, txval_get(client->handle, table, model_key(key), &row), expected))
        return false;
    CHECK(run, model_rows_agree(model_row_from_store(&row), wanted));
    client->got[client->gets % KEPT_ROWS] = row;
    client->expected[client->gets++ % KEPT_ROWS] = wanted;
    return true;
}

static bool write_row(Run *run, Client *client, Call call, txval_table table, int key, ModelRow row,
                      const txval_row *put) {
    ModelTxn *const txn = &client->txn;
    if (txn->is_open && !model_decides_key(&run->model, txn, table, key)) return false;
    txval_status expected = enter_call(run, client, call);
    if (expected == TXVAL_OK && !visitors_allow_write(run, client, table, key))
        expected = TXVAL_INVALID;
    if (expected == TXVAL_OK)
        expected =
            put ? (call == CALL_PUT ? model_put : model_insert)(&run->model, txn, table, key, row)
                : model_delete(&run->model, txn, table, key);
    run->reached->revivals[txn->mode] += expected == TXVAL_OK && is_dormant(run, table, key);
    const txval_status status =
        put ? (call == CALL_PUT ? txval_put : txval_insert)(client->handle, table, put)
            : txval_delete(client->handle, table, model_key(key));
    return leave_call(run, client, status, expected);
}

bool call_put(Run *run, Client *client, txval_table table, int key, ModelRow row) {
    uint8_t payload[MODEL_PAYLOAD_BYTES];
    const txval_row put = model_row_to_store(&row, payload);
    return write_row(run, client, CALL_PUT, table, key, row, &put);
}

bool call_insert(Run *run, Client *client, txval_table table, int key, ModelRow row) {
    uint8_t payload[MODEL_PAYLOAD_BYTES];
    const txval_row put = model_row_to_store(&row, payload);
    return write_row(run, client, CALL_INSERT, table, key, row, &put);
}

bool call_update(Run *run, Client *client, txval_table table, int key) {
    const size_t kept = client->gets % KEPT_ROWS;
    if (!call_get(run, client, table, key)) return false;
    ModelRow row = client->expected[kept];
    txval_row put = client->got[kept];
    row.values[1] = pick_value(run);
    put.values = row.values;
    return write_row(run, client, CALL_PUT, table, key, row, &put);
}

bool call_delete(Run *run, Client *client, txval_table table, int key) {
    return write_row(run, client, CALL_DELETE, table, key, (ModelRow){0}, NULL);
}

/* ---- tables ---- */

bool call_create(Run *run, Client *client, int name) {
    ModelTxn *const txn = &client->txn;
    if (txn->is_open && !model_decides_name(&run->model, txn, name)) return false;
    txval_status expected = enter_call(run, client, CALL_CREATE);
    if (expected == TXVAL_OK) expected = model_create(&run->model, txn, name, UNNAMED_TABLE);
    txval_table id = 0;
    const txval_status status = txval_create_table(client->handle, MODEL_TABLE_NAMES[name],
                                                   MODEL_COLUMNS, MODEL_WIDTH, &id);
    if (!leave_call(run, client, status, expected)) return false;
    CHECK(run, id > run->last_id);
    run->last_id = txn->names[name].table = id;
    return true;
}

bool call_drop(Run *run, Client *client, txval_table table) {
    ModelTxn *const txn = &client->txn;
    const int name = txn->is_open ? model_name(&run->model, txn, table) : -1;
    if (name >= 0 && !model_decides_name(&run->model, txn, name)) return false;
    txval_status expected = enter_call(run, client, CALL_DROP);
    if (expected == TXVAL_OK)
        expected = visitors_allow_write(run, client, table, NO_KEY)
                       ? model_drop(&run->model, txn, table)
                       : TXVAL_INVALID;
    return leave_call(run, client, txval_drop_table(client->handle, table), expected);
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

static bool describes(const txval_table_info *info, txval_table table, int name) {
    bool is_same = info->table == table && info->count == MODEL_WIDTH &&
                   strcmp(info->name, MODEL_TABLE_NAMES[name]) == 0;
    for (size_t i = 0; is_same && i < MODEL_WIDTH; i++)
        is_same = strcmp(info->columns[i], MODEL_COLUMNS[i]) == 0;
    return is_same;
}

void call_describe(Run *run, Client *client, txval_table table) {
    txval_status expected = enter_call(run, client, CALL_DESCRIBE);
    const int name = expected == TXVAL_OK ? model_name(&run->model, &client->txn, table) : -1;
    if (expected == TXVAL_OK)
        expected = name < 0 ? TXVAL_INVALID : model_find(&run->model, &client->txn, name, &table);
    txval_table_info info;
    if (leave_call(run, client, txval_describe_table(client->handle, table, &info), expected))
        CHECK(run, name >= 0 && describes(&info, table, name));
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
        CHECK(run, listed < count && describes(&tables[listed], id, name));
        listed++;
    }
    CHECK(run, listed == count);
}
