/* How a call is made on the model and on the store, and compared; and beginning and ending. */
#include "interleaving_run.h"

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
    if (status == TXVAL_NO_MEMORY) run->reached->shortages[run->call]++;
    if (lacks_memory(run, status) && expected != TXVAL_FINISHED)
        model_rollback(&run->model, &client->txn, TXVAL_NO_MEMORY);
    else
        CHECK_STATUS(run, status, expected);
    return status == TXVAL_OK;
}

const ModelShape *shape_seen(const Run *run, const Client *client, txval_table table) {
    return client->txn.is_open ? model_shape(&run->model, &client->txn, table) : NULL;
}

ModelColumns columns_seen(const Run *run, const Client *client, txval_table table) {
    const ModelShape *const shape = shape_seen(run, client, table);
    return shape ? shape->columns : columns_first(MODEL_WIDTH);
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
    bool thaws = false;
    for (size_t i = 0; i < count; i++) {
        locks[i] = (txval_key){keys[i].table, model_key(keys[i].key)};
        revives |= is_dormant(run, keys[i].table, keys[i].key);
        thaws |= is_cold(run, keys[i].table, keys[i].key);
    }
    count_call(run, CALL_BEGIN_LOCKED);
    client->users++;
    client->gets = 0;
    client->is_action = false;
    const txval_status expected = model_begin_locked(&run->model, &client->txn, keys, count);
    run->reached->revivals[MODEL_LOCKED] += revives && expected == TXVAL_OK;
    run->reached->thaws[MODEL_LOCKED] += thaws && expected == TXVAL_OK;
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
