/* The calls on single rows. */
#include "interleaving_run.h"

/* ---- reading ---- */

void check_kept_rows(const Run *run, const Client *client) {
    for (size_t i = 0; client->txn.is_open && i < min_u64(client->gets, KEPT_ROWS); i++)
        check_given(run, client, &client->kept[i]);
}

static void keep(const Run *run, Client *client, const txval_row *row, ModelRow wanted) {
    const Given *const last = &client->kept[(client->gets - 1) % KEPT_ROWS];
    run->reached->mixes[MIX_COPY_OF_TEXTS_SHARED] += client->gets &&
                                                     columns_have_both_texts(wanted.columns) &&
                                                     last->shown.row.values == row->values;
    client->kept[client->gets++ % KEPT_ROWS] = receive_row(run, client, row, wanted);
}

bool call_get(Run *run, Client *client, txval_table table, int key) {
    ModelRow wanted = {0};
    count_get_path(run, client, table, key);
    txval_status expected = enter_call(run, client, CALL_GET);
    if (expected == TXVAL_OK) expected = model_get(&run->model, &client->txn, table, key, &wanted);
    txval_row row;
    if (!leave_call(run, client, txval_get(client->handle, table, model_key(key), &row), expected))
        return false;
    keep(run, client, &row, wanted);
    for (int name = 0; name < MODEL_NAMES; name++) {
        const ModelShape *const newest = &run->model.tables[name].shape;
        run->reached->mixes[MIX_OLD_COLUMNS_READ] +=
            newest->id == table && !client->txn.has_written &&
            !columns_agree(newest->columns, wanted.columns);
    }
    return true;
}

bool call_get_by(Run *run, Client *client, txval_index id, ModelRow like, size_t count) {
    const ModelShape *const shape =
        client->txn.is_open ? model_shape_with_index(&run->model, &client->txn, id) : NULL;
    const ModelIndex *const index = shape ? shape_index(shape, id) : NULL;
    int64_t values[MODEL_INDEX_COLUMNS] = {0};
    bool is_valid = true;
    for (size_t i = 0; index && i < min_u64(count, index->count); i++)
        values[i] = value_to_store(run, client, index->columns[i], like.values[index->columns[i]],
                                   &is_valid);
    ModelRow wanted = {0};
    txval_status expected = enter_call(run, client, CALL_GET_BY);
    if (expected == TXVAL_OK)
        expected = is_valid ? model_get_by(&run->model, &client->txn, id, &like, count, &wanted)
                            : TXVAL_INVALID;
    txval_row row;
    if (!leave_call(run, client, txval_get_by(client->handle, id, values, count, &row), expected))
        return false;
    keep(run, client, &row, wanted);
    return true;
}

/* ---- writing ---- */

typedef struct {
    Call call;
    txval_table table;
    int key;
    ModelRow row;
    txval_row stored;
    bool is_valid; /* in its handles */
} Writing;

static txval_status write_in_model(Run *run, Client *client, const Writing *w) {
    ModelTxn *const txn = &client->txn;
    if (!w->is_valid || !visitors_allow_write(run, client, w->table, w->key)) return TXVAL_INVALID;
    if (w->call == CALL_DELETE) return model_delete(&run->model, txn, w->table, w->key);
    return (w->call == CALL_PUT ? model_put : model_insert)(&run->model, txn, w->table, w->key,
                                                            w->row);
}

static bool write_row(Run *run, Client *client, const Writing *w) {
    const ModelTxn *const txn = &client->txn;
    if (txn->is_open && !model_decides_key(&run->model, txn, w->table, w->key)) return false;
    txval_status expected = enter_call(run, client, w->call);
    if (expected == TXVAL_OK) expected = write_in_model(run, client, w);
    run->reached->revivals[txn->mode] += expected == TXVAL_OK && is_dormant(run, w->table, w->key);
    run->reached->thaws[txn->mode] += expected == TXVAL_OK && is_cold(run, w->table, w->key);
    run->reached->unique_refusals[txn->mode] += expected == TXVAL_EXISTS && w->call == CALL_PUT;
    const txval_status status = w->call == CALL_DELETE
                                    ? txval_delete(client->handle, w->table, model_key(w->key))
                                    : (w->call == CALL_PUT ? txval_put : txval_insert)(
                                          client->handle, w->table, &w->stored);
    return leave_call(run, client, status, expected);
}

/* A row gets the table's columns, unless it has another number of them. */
static bool write_new_row(Run *run, Client *client, Writing w) {
    const ModelShape *const shape = shape_seen(run, client, w.table);
    const ModelColumns columns = shape ? shape->columns : columns_first(PLAIN_WIDTH);
    if (!w.row.columns.count || w.row.columns.count == columns.count) w.row.columns = columns;
    uint8_t payload[MODEL_PAYLOAD_BYTES];
    int64_t values[MODEL_WIDTH];
    w.is_valid = true;
    for (size_t i = 0; i < w.row.columns.count; i++) {
        const size_t column = w.row.columns.order[i];
        values[i] = value_to_store(run, client, column, w.row.values[column], &w.is_valid);
    }
    w.stored = model_row_to_store(&w.row, payload);
    w.stored.values = values;
    return write_row(run, client, &w);
}

bool call_put(Run *run, Client *client, txval_table table, int key, ModelRow row) {
    return write_new_row(run, client, (Writing){CALL_PUT, table, key, .row = row});
}

bool call_insert(Run *run, Client *client, txval_table table, int key, ModelRow row) {
    return write_new_row(run, client, (Writing){CALL_INSERT, table, key, .row = row});
}

bool call_put_back(Run *run, Client *client, txval_table table, int key, const Given *given) {
    Writing w = {CALL_PUT, table, key, given->row, given->shown.row, true};
    const ModelColumns old = given->row.columns;
    const ModelColumns now = columns_seen(run, client, table);
    if (now.count == old.count || pick(run, 8)) w.row.columns = now;
    w.row.values[COLUMN_KEY] = model_key(key);
    if (pick(run, 4)) w.row.values[COLUMN_X] = pick_value(run);
    const int change = columns_have_both_texts(old) ? pick(run, 6) : 0;
    /* The same bytes, in another column. */
    if (change == 1) w.row.values[COLUMN_S] = w.row.values[COLUMN_T];
    if (change == 2) w.row.values[COLUMN_T] = pick_text(run);
    int64_t values[MODEL_WIDTH] = {0};
    for (size_t i = 0; i < w.row.columns.count; i++) {
        const size_t column = w.row.columns.order[i];
        const bool is_handed_back = model_is_text(column) && columns_have(old, column) &&
                                    (change != 2 || column != COLUMN_T);
        values[i] = is_handed_back
                        ? given_value(given, change == 1 ? COLUMN_T : column)
                        : value_to_store(run, client, column, w.row.values[column], &w.is_valid);
    }
    w.stored.values = values;
    w.stored.count = w.row.columns.count;
    const bool is_put = write_row(run, client, &w);
    run->reached->mixes[MIX_ROW_PUT_BACK] += is_put && columns_have_both_texts(old);
    run->reached->mixes[MIX_OLD_ROW_PUT_BACK] += is_put && !columns_agree(old, now);
    return is_put;
}

bool call_update(Run *run, Client *client, txval_table table, int key) {
    const Given *const given = &client->kept[client->gets % KEPT_ROWS];
    return call_get(run, client, table, key) && call_put_back(run, client, table, key, given);
}

bool call_delete(Run *run, Client *client, txval_table table, int key) {
    return write_row(run, client, &(Writing){CALL_DELETE, table, key, .is_valid = true});
}
