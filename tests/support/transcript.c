#include "transcript.h"

#include <stdio.h>
#include <stdlib.h>

#include "store_insides.h"

static void insist(bool is_allowed, txval_status status) {
    if (is_allowed) return;
    fprintf(stderr, "transcript: unexpected %s: %s\n", txval_status_name(status), txval_message());
    abort();
}

/* Whether the call has a result to note, as it does unless the transaction has ended. */
static bool goes_on(Transcript *transcript, txval_status status) {
    if (!transcript->is_open) {
        insist(status == TXVAL_FINISHED, status);
        return false;
    }
    transcript->is_open = status != TXVAL_CONFLICT;
    insist(transcript->is_open ||
               (transcript->mode != TXVAL_READ_ONLY && transcript->mode != MODEL_LOCKED),
           status);
    return transcript->is_open;
}

static void add_note(Transcript *transcript, Note note) {
    if (!buffer_append(&transcript->notes, &note, note_bytes(note.kind))) abort();
}

static void note_read(Transcript *transcript, Note note) {
    insist(note.status != TXVAL_CONFLICT, note.status);
    if (goes_on(transcript, note.status)) add_note(transcript, note);
}

static void note_write(Transcript *transcript, Note note) {
    if (goes_on(transcript, note.status)) add_note(transcript, note);
    transcript->has_written |= note.status == TXVAL_OK;
}

/* ---- beginning and ending ---- */

Transcript *transcript_new(Scribe *scribe, int mode) {
    Transcript *const transcript = malloc(sizeof *transcript);
    if (!transcript) abort();
    *transcript = (Transcript){.next = scribe->transcripts,
                               .after = scribe->last_write,
                               .scribe = scribe,
                               .mode = mode,
                               .receipt = scribe->next_receipt++};
    return scribe->transcripts = transcript;
}

void transcript_open(Transcript *transcript, txval_txn handle) {
    transcript->handle = handle;
    transcript->is_open = true;
    transcript->snapshot = insides_snapshot(handle);
}

Transcript *transcript_begin(Scribe *scribe, txval_mode mode) {
    Transcript *const transcript = transcript_new(scribe, (int)mode);
    txval_txn handle;
    const txval_status status = txval_begin(scribe->db, mode, &handle);
    insist(status == TXVAL_OK, status);
    transcript_open(transcript, handle);
    return transcript;
}

Transcript *transcript_begin_locked(Scribe *scribe, const ModelWrite *keys, size_t count) {
    Transcript *const transcript = transcript_new(scribe, MODEL_LOCKED);
    txval_key locks[1 + TRANSCRIPT_LOCKS] = {{scribe->receipts, transcript->receipt}};
    transcript->lock_count = count;
    for (size_t i = 0; i < count; i++) {
        transcript->locks[i] = keys[i];
        locks[1 + i] = (txval_key){keys[i].table, model_key(keys[i].key)};
    }
    txval_txn handle;
    const txval_status status = txval_begin_locked(scribe->db, locks, 1 + count, &handle);
    insist(status == TXVAL_OK || status == TXVAL_CONFLICT || status == TXVAL_INVALID, status);
    if (status == TXVAL_OK) transcript_open(transcript, handle);
    return transcript;
}

txval_status transcript_sign(Transcript *transcript) {
    if (!transcript->has_written) return TXVAL_OK;
    const txval_row receipt = {(int64_t[]){transcript->receipt, 0}, 2, NULL, 0};
    const txval_status status =
        txval_put(transcript->handle, transcript->scribe->receipts, &receipt);
    insist(status == (transcript->is_open ? TXVAL_OK : TXVAL_FINISHED), status);
    return status;
}

void transcript_committed(Transcript *transcript) {
    transcript->is_open = false;
    transcript->has_committed = true;
    if (!transcript->has_written) return;
    transcript->stamp = insides_last_stamp();
    transcript->scribe->last_write = transcript;
}

bool transcript_commit(Transcript *transcript) {
    if (!transcript->is_open) return false;
    transcript_sign(transcript);
    const txval_status status = txval_commit(transcript->handle);
    insist(status == TXVAL_OK || (status == TXVAL_CONFLICT && transcript->has_written), status);
    transcript->is_open = false;
    if (status == TXVAL_OK) transcript_committed(transcript);
    return status == TXVAL_OK;
}

void transcript_rollback(Transcript *transcript) {
    if (!transcript->is_open) return;
    const txval_status status = txval_rollback(transcript->handle);
    insist(status == TXVAL_OK, status);
    transcript->is_open = false;
}

/* ---- tables and rows ---- */

txval_table transcript_find(Transcript *transcript, int name) {
    Note note = {.kind = NOTE_FIND, .key = name};
    note.status = txval_find_table(transcript->handle, MODEL_TABLE_NAMES[name], &note.table);
    note_read(transcript, note);
    return note.status == TXVAL_OK ? note.table : 0;
}

txval_table transcript_create(Transcript *transcript, int name) {
    Note note = {.kind = NOTE_CREATE, .key = name};
    note.status = txval_create_table(transcript->handle, MODEL_TABLE_NAMES[name], MODEL_COLUMNS,
                                     transcript->scribe->width, &note.table);
    note_write(transcript, note);
    return note.status == TXVAL_OK ? note.table : 0;
}

void transcript_drop(Transcript *transcript, txval_table table) {
    const txval_status status = txval_drop_table(transcript->handle, table);
    note_write(transcript, (Note){.kind = NOTE_DROP, .status = status, .table = table});
}

static ModelColumns columns_of(const Transcript *transcript, txval_table table) {
    txval_table_info info;
    return transcript->scribe->reshapes &&
                   txval_describe_table(transcript->handle, table, &info) == TXVAL_OK
               ? columns_from_store(&info)
               : columns_first(transcript->scribe->width);
}

static ModelRow row_from_store(const Transcript *transcript, const txval_row *row,
                               ModelColumns columns) {
    const ShownRow shown = model_look_at(transcript->handle, row, columns);
    return model_row_from_store(&shown);
}

static int64_t value_to_store(const Transcript *transcript, size_t column, int64_t value) {
    return model_is_text(column) ? model_text_to_store(transcript->handle, value) : value;
}

void transcript_add_column(Transcript *transcript, txval_table table, uint32_t column,
                           ModelRow like) {
    Note note = {.kind = NOTE_ADD_COLUMN, .table = table, .key = (int)column, .row = like};
    note.status = txval_add_column(transcript->handle, table, MODEL_COLUMNS[column],
                                   value_to_store(transcript, column, like.values[column]));
    note_write(transcript, note);
}

void transcript_drop_column(Transcript *transcript, txval_table table, uint32_t column) {
    Note note = {.kind = NOTE_DROP_COLUMN, .table = table, .key = (int)column};
    note.status = txval_drop_column(transcript->handle, table,
                                    columns_position(columns_of(transcript, table), column));
    note_write(transcript, note);
}

void transcript_rename(Transcript *transcript, txval_table table, int name) {
    Note note = {.kind = NOTE_RENAME, .table = table, .key = name};
    note.status = txval_rename_table(transcript->handle, table, MODEL_TABLE_NAMES[name]);
    note_write(transcript, note);
}

ModelRow transcript_get(Transcript *transcript, txval_table table, int key) {
    txval_row row;
    Note note = {.kind = NOTE_GET, .table = table, .key = key};
    note.status = txval_get(transcript->handle, table, model_key(key), &row);
    if (note.status == TXVAL_OK)
        note.row = row_from_store(transcript, &row, columns_of(transcript, table));
    note_read(transcript, note);
    return note.row;
}

static void write_row(Transcript *transcript, Note note) {
    note.row.columns = columns_of(transcript, note.table);
    int64_t values[MODEL_WIDTH];
    for (size_t i = 0; i < note.row.columns.count; i++) {
        const size_t column = note.row.columns.order[i];
        values[i] = value_to_store(transcript, column, note.row.values[column]);
    }
    uint8_t payload[MODEL_PAYLOAD_BYTES];
    txval_row row = model_row_to_store(&note.row, payload);
    row.values = values;
    note.status =
        (note.kind == NOTE_PUT ? txval_put : txval_insert)(transcript->handle, note.table, &row);
    if (note.status != TXVAL_EXISTS || transcript->mode != MODEL_LOCKED)
        note_write(transcript, note);
}

void transcript_put(Transcript *transcript, txval_table table, int key, ModelRow row) {
    write_row(transcript, (Note){.kind = NOTE_PUT, .table = table, .key = key, .row = row});
}

void transcript_insert(Transcript *transcript, txval_table table, int key, ModelRow row) {
    write_row(transcript, (Note){.kind = NOTE_INSERT, .table = table, .key = key, .row = row});
}

void transcript_delete(Transcript *transcript, txval_table table, int key) {
    const txval_status status = txval_delete(transcript->handle, table, model_key(key));
    note_write(transcript,
               (Note){.kind = NOTE_DELETE, .status = status, .table = table, .key = key});
}

typedef struct {
    Transcript *transcript;
    TranscriptVisitor *visit;
    void *context;
    ModelColumns columns;
    bool has_stopped;
} Visiting;

static void where_to_store(const Transcript *transcript, const ModelRead *read,
                           txval_predicate *where) {
    const ModelColumns columns = columns_of(transcript, read->table);
    for (size_t i = 0; i < read->count; i++) {
        where[i] = read->where[i];
        where[i].value = value_to_store(transcript, where[i].column, where[i].value);
        where[i].column = columns_position(columns, where[i].column);
    }
}

static bool note_row(void *context, const txval_row *row) {
    Visiting *const v = context;
    const ShownRow shown = model_look_at(v->transcript->handle, row, v->columns);
    const ModelRow seen = model_row_from_store(&shown);
    add_note(v->transcript, (Note){.kind = NOTE_ROW, .row = seen});
    v->has_stopped = v->visit && !v->visit(v->context, model_key_number(row->values[0]));
    if (!model_rows_agree(seen, model_row_from_store(&shown))) {
        fprintf(stderr, "transcript: a row is damaged, or changed under its visitor\n");
        abort();
    }
    return !v->has_stopped;
}

void transcript_select(Transcript *transcript, ModelRead read, txval_order order,
                       TranscriptVisitor *visit, void *context) {
    if (!transcript->is_open) return;
    const size_t offset = transcript->notes.size;
    add_note(transcript, (Note){.kind = NOTE_SELECT, .key = (int)order, .read = read});
    txval_predicate where[MODEL_PREDICATES];
    where_to_store(transcript, &read, where);
    Visiting v = {transcript, visit, context, columns_of(transcript, read.table), false};
    const txval_status status =
        txval_select(transcript->handle, read.table, where, read.count, order, note_row, &v);
    if (!transcript->is_open)
        insist(status == TXVAL_CONFLICT || status == TXVAL_FINISHED, status);
    else if (status == TXVAL_OK)
        add_note(transcript, (Note){.kind = v.has_stopped ? NOTE_STOPPED : NOTE_NO_MORE_ROWS});
    else
        memcpy(transcript->notes.data + offset + offsetof(Note, status), &status, sizeof status);
}

void transcript_summarize(Transcript *transcript, ModelRead read, uint32_t column) {
    txval_predicate where[MODEL_PREDICATES];
    where_to_store(transcript, &read, where);
    const uint32_t position = columns_position(columns_of(transcript, read.table), column);
    Note note = {.kind = NOTE_SUMMARIZE, .key = (int)column, .read = read};
    note.status =
        txval_summarize(transcript->handle, read.table, where, read.count, position, &note.summary);
    note_read(transcript, note);
}

/* ---- indexes and cursors ---- */

ModelShape transcript_list_indexes(Transcript *transcript, txval_table table) {
    const txval_index_info *infos = NULL;
    size_t count = 0;
    Note note = {.kind = NOTE_LIST_INDEXES, .table = table, .shape = {0}};
    note.status = txval_list_indexes(transcript->handle, table, &infos, &count);
    insist(count <= MODEL_INDEXES, note.status);
    for (size_t i = 0; i < count; i++)
        note.shape.indexes[note.shape.index_count++] =
            index_from_store(&infos[i], columns_of(transcript, table));
    note_read(transcript, note);
    return note.shape;
}

void transcript_create_index(Transcript *transcript, txval_table table, ModelIndex index) {
    Note note = {.kind = NOTE_CREATE_INDEX, .table = table, .index = index};
    note.status =
        index_to_store(transcript->handle, table, columns_of(transcript, table), &note.index);
    note_write(transcript, note);
}

void transcript_drop_index(Transcript *transcript, txval_index index) {
    const txval_status status = txval_drop_index(transcript->handle, index);
    note_write(transcript, (Note){.kind = NOTE_DROP_INDEX, .status = status, .table = index});
}

void transcript_get_by(Transcript *transcript, txval_table table, const ModelIndex *index,
                       ModelRow like, size_t count) {
    int64_t values[MODEL_INDEX_COLUMNS] = {0};
    for (size_t i = 0; i < count; i++)
        values[i] = value_to_store(transcript, index->columns[i], like.values[index->columns[i]]);
    txval_row row;
    Note note = {.kind = NOTE_GET_BY, .table = index->id, .key = (int)count, .like = like};
    note.status = txval_get_by(transcript->handle, index->id, values, count, &row);
    if (note.status == TXVAL_OK)
        note.row = row_from_store(transcript, &row, columns_of(transcript, table));
    note_read(transcript, note);
}

void transcript_open_cursor(Transcript *transcript, ModelRead read, txval_order order) {
    txval_predicate where[MODEL_PREDICATES];
    where_to_store(transcript, &read, where);
    Note note = {.kind = NOTE_OPEN_CURSOR, .key = (int)order, .read = read};
    note.status = txval_open_cursor(transcript->handle, read.table, read.index.id, where,
                                    read.count, order, &transcript->cursor);
    transcript->cursor_columns = columns_of(transcript, read.table);
    note_read(transcript, note);
}

bool transcript_next(Transcript *transcript) {
    if (!transcript->cursor.opaque) return false;
    txval_row row;
    Note note = {.kind = NOTE_NEXT, .status = txval_next(transcript->cursor, &row)};
    if (note.status == TXVAL_OK)
        note.row = row_from_store(transcript, &row, transcript->cursor_columns);
    note_read(transcript, note);
    return note.status == TXVAL_OK;
}
