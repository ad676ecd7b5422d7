/* Handles of texts: those that are passed to the store, those that it gives, and fakes. */
#include "interleaving_run.h"

enum { FAKE_ODDS = 60 };

/* ---- from the store ---- */

Given receive_row(const Run *run, const Client *client, const txval_row *row, ModelRow wanted) {
    const Given given = {model_look_at(client->handle, row, wanted.columns), wanted};
    CHECK(run, model_rows_agree(model_row_from_store(&given.shown), wanted));
    return given;
}

void check_given(const Run *run, const Client *client, const Given *given) {
    CHECK(run, model_rows_agree(model_row_from_store(&given->shown), given->row));
    if (!client->txn.is_open) return;
    const ShownRow again = model_look_at(client->handle, &given->shown.row, given->row.columns);
    CHECK(run, memcmp(again.texts, given->shown.texts, sizeof again.texts) == 0);
}

int64_t given_value(const Given *given, size_t column) {
    return given->shown.row.values[columns_position(given->row.columns, column)];
}

void note_withdrawal(Client *client, const Given *given) {
    const size_t column = given->row.payload % 2 ? COLUMN_T : COLUMN_S;
    if (client->txn.is_open && given->row.is_present && columns_have(given->row.columns, column))
        client->withdrawn = given_value(given, column);
}

/* ---- to the store ---- */

static int64_t make_fake(Run *run, const Client *client) {
    static const char TOO_LONG[TXVAL_MAX_TEXT + 1];
    const Client *const other = pick_regular(run);
    const bool is_live = other->txn.is_open && other->text_txn == other->txn.serial;
    Fake fake = (Fake)pick(run, FAKE_COUNT);
    if (fake == FAKE_FOREIGN || fake == FAKE_ENDED)
        fake = !other->text      ? FAKE_ZERO
               : !is_live        ? FAKE_ENDED
               : other == client ? FAKE_NUMBER
                                 : FAKE_FOREIGN;
    if (fake == FAKE_WITHDRAWN && !client->withdrawn) fake = FAKE_ZERO;
    run->reached->fakes[fake] += client->txn.is_open;
    switch (fake) {
    case FAKE_ZERO: return 0;
    case FAKE_NUMBER: return pick_value(run);
    case FAKE_TOO_LONG: return txval_text(client->handle, TOO_LONG, sizeof TOO_LONG);
    case FAKE_WITHDRAWN: return client->withdrawn;
    default: return other->text;
    }
}

/* 0 unless the row has that text. */
static int64_t handle_in(const Given *given, int64_t text) {
    for (size_t column = COLUMN_S; given->row.is_present && column < MODEL_WIDTH; column++)
        if (given->row.values[column] == text && columns_have(given->row.columns, column))
            return given_value(given, column);
    return 0;
}

/* From any row of the transaction's that lasts; or 0. */
static int64_t find_handle(const Run *run, const Client *client, int64_t text) {
    int64_t handle = 0;
    for (const Reader *r = run->readers; !handle && r < run->readers + MAX_CURSORS; r++)
        if (r->client == client && r->txn == client->txn.serial) handle = handle_in(&r->last, text);
    for (size_t i = 0; !handle && i < min_u64(client->gets, KEPT_ROWS); i++)
        handle = handle_in(&client->kept[i], text);
    return handle;
}

int64_t value_to_store(Run *run, Client *client, size_t column, int64_t value, bool *is_valid) {
    if (!model_is_text(column)) return value;
    if (!run->is_in_phase && pick(run, FAKE_ODDS) == 1) {
        *is_valid = false;
        return make_fake(run, client);
    }
    const int64_t found = client->txn.is_open && pick(run, 2) ? find_handle(run, client, value) : 0;
    run->reached->mixes[MIX_HANDLE_PASSED_ON] += found != 0;
    if (found) return found;
    const int64_t handle = model_text_to_store(client->handle, value);
    CHECK(run, client->txn.is_open ? handle || run->settings.may_lack_memory : !handle);
    if (!handle) return 0;
    client->text_txn = client->txn.serial;
    return client->text = handle;
}

bool where_to_store(Run *run, Client *client, const ModelRead *read, txval_predicate *where) {
    const ModelColumns columns = columns_seen(run, client, read->table);
    bool is_valid = true;
    for (size_t i = 0; i < read->count; i++) {
        where[i] = read->where[i];
        where[i].value = value_to_store(run, client, where[i].column, where[i].value, &is_valid);
        where[i].column = columns_position(columns, where[i].column);
    }
    return is_valid;
}

void call_text_of(Run *run, Client *client) {
    const int64_t text = pick_text(run);
    bool is_valid = pick(run, 2);
    const int64_t handle =
        is_valid ? value_to_store(run, client, COLUMN_S, text, &is_valid) : make_fake(run, client);
    txval_status expected = enter_call(run, client, CALL_TEXT_OF);
    if (expected == TXVAL_OK && !is_valid) expected = TXVAL_INVALID;
    const char *bytes = NULL;
    size_t size = 0;
    if (leave_call(run, client, txval_text_of(client->handle, handle, &bytes, &size), expected))
        CHECK(run, model_text_from_store((Bytes){(const uint8_t *)bytes, size}) == text);
}

void make_long_texts(const Client *client) {
    while (client->txn.is_open && !insides_has_many_gets(client->handle))
        if (!model_text_to_store(client->handle, model_text(STEM_LONGEST, 0))) return;
}
