/* Cursors, which stay open while their transactions, and all others, do anything. */
#include "interleaving_run.h"

static bool is_open(const Reader *reader) {
    const Client *const client = reader->client;
    return client && client->txn.is_open && client->txn.serial == reader->txn;
}

/* The first from any place that is open in that client; or, with NULL, that is not open. */
static Reader *find_reader(Run *run, const Client *client) {
    for (int first = pick(run, MAX_CURSORS), i = 0; i < MAX_CURSORS; i++) {
        Reader *const reader = &run->readers[(first + i) % MAX_CURSORS];
        if ((is_open(reader) ? reader->client : NULL) == client) return reader;
    }
    return NULL;
}

Reader *pick_reader(Run *run, const Client *client) {
    Reader *const own = pick(run, 20) ? find_reader(run, client) : NULL;
    return own ? own : find_reader(run, NULL);
}

Reader *call_open_cursor(Run *run, Client *client, ModelRead read, txval_index id,
                         txval_order order) {
    txval_predicate where[MODEL_PREDICATES];
    const bool is_valid = where_to_store(run, client, &read, where);
    Reader *reader = find_reader(run, NULL);
    if (!reader) reader = &run->readers[pick(run, MAX_CURSORS)];
    txval_status expected = enter_call(run, client, CALL_OPEN_CURSOR);
    if (expected == TXVAL_OK)
        expected =
            is_valid ? model_open_cursor(&run->model, &client->txn, read, id, order, &reader->scan)
                     : TXVAL_INVALID;
    reader->client = NULL;
    reader->last = (Given){0};
    reader->txn = client->txn.serial;
    const txval_status status = txval_open_cursor(client->handle, read.table, id, where, read.count,
                                                  order, &reader->handle);
    CHECK(run, (status == TXVAL_OK) == (reader->handle.opaque != NULL));
    if (!leave_call(run, client, status, expected)) return NULL;
    reader->client = client;
    return reader;
}

/* The status is the cursor's, whatever the transaction is that the call is counted for. */
static txval_status enter_cursor(Run *run, Client *client, Reader *reader, Call call) {
    enter_call(run, client, call);
    if (!is_open(reader)) return reader->handle.opaque ? TXVAL_FINISHED : TXVAL_INVALID;
    CHECK(run, reader->client == client);
    if (reader->last.row.is_present) check_given(run, client, &reader->last);
    note_withdrawal(client, &reader->last);
    reader->last = (Given){0};
    return TXVAL_OK;
}

static void count_what_it_outlived(Run *run, const Reader *reader) {
    const Client *const client = reader->client;
    const ModelRead *const read = &reader->scan.read;
    const ModelShape *const shape = shape_seen(run, client, read->table);
    const int key = model_key_number(reader->last.row.values[COLUMN_KEY]);
    uint64_t *const mixes = run->reached->mixes;
    mixes[MIX_CURSOR_OUTLIVED_TABLE] += !shape;
    mixes[MIX_CURSOR_OUTLIVED_COLUMNS] +=
        shape && !columns_agree(shape->columns, reader->last.row.columns);
    mixes[MIX_CURSOR_GAVE_COLD_ROW] += shape && is_cold(run, read->table, key);
    mixes[MIX_CURSOR_CROSSED_BLOCKS] += !read->index.id && has_crossed_blocks(run, &reader->scan);
    if (!shape || !read->index.id) return;
    mixes[MIX_CURSOR_OUTLIVED_INDEX] += !shape_index(shape, read->index.id);
    mixes[MIX_ARCHIVED_ENTRY] += is_archived(run, client, read->table, key);
    for (size_t i = 0; i < client->txn.write_count; i++) {
        const ModelWrite *const write = &client->txn.writes[i];
        mixes[MIX_CURSOR_OUTLIVED_ROW] += write->table == read->table && write->key == key &&
                                          !model_rows_agree(write->row, reader->last.row);
    }
}

bool call_next(Run *run, Client *client, Reader *reader) {
    ModelRow wanted = {0};
    txval_status expected = enter_cursor(run, client, reader, CALL_NEXT);
    if (expected == TXVAL_OK) expected = model_next(&client->txn, &reader->scan, &wanted);
    txval_row row;
    if (!leave_call(run, client, txval_next(reader->handle, &row), expected)) return false;
    reader->last = receive_row(run, client, &row, wanted);
    count_what_it_outlived(run, reader);
    return true;
}

void call_close_cursor(Run *run, Client *client, Reader *reader) {
    if (!reader) return;
    const txval_status expected = enter_cursor(run, client, reader, CALL_CLOSE_CURSOR);
    reader->client = NULL;
    leave_call(run, client, txval_close_cursor(reader->handle), expected);
}
