/* Putting transcripts in order, and giving them to the model one at a time. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "transcript.h"

enum { MAX_NESTED_SELECTS = 4 };

typedef struct {
    Model model;
    ModelTxn txn;
    size_t depth;
    ModelScan scans[MAX_NESTED_SELECTS];
    ModelScan cursor;
    uint8_t width;
} Stage;

static bool is_write(const Transcript *transcript) {
    return transcript->has_committed && transcript->has_written;
}

/* A snapshot comes after the commit of the same stamp. */
static uint64_t position_of(const Transcript *transcript) {
    return is_write(transcript) ? 2 * transcript->stamp : 2 * transcript->snapshot + 1;
}

static int compare_positions(const void *a, const void *b) {
    const uint64_t first = (*(const Transcript *const *)a)->position;
    const uint64_t second = (*(const Transcript *const *)b)->position;
    return (first > second) - (first < second);
}

static bool replay_select(Stage *stage, const Note *note) {
    if (stage->depth == MAX_NESTED_SELECTS) abort();
    const txval_status status = model_select(&stage->model, &stage->txn, note->read,
                                             (txval_order)note->key, &stage->scans[stage->depth]);
    stage->depth += status == TXVAL_OK;
    return status == note->status;
}

static bool gives(const Note *note, txval_status status, const ModelRow *row) {
    return status == note->status && (status != TXVAL_OK || model_rows_agree(*row, note->row));
}

static bool replay_list(const Stage *stage, const Note *note) {
    const ModelShape *const shape = model_shape(&stage->model, &stage->txn, note->table);
    if (!shape) return note->status == TXVAL_INVALID;
    bool is_same = note->status == TXVAL_OK && shape->index_count == note->shape.index_count;
    for (int i = 0; is_same && i < shape->index_count; i++)
        is_same = indexes_agree(&shape->indexes[i], &note->shape.indexes[i]);
    return is_same;
}

static bool replay_summary(Stage *stage, const Note *note) {
    txval_summary summary = {0};
    const txval_status status =
        model_summarize(&stage->model, &stage->txn, note->read, (uint32_t)note->key, &summary);
    return status == note->status &&
           (status != TXVAL_OK || summaries_agree(&summary, &note->summary));
}

static bool replay_note(Stage *stage, const Note *note) {
    Model *const model = &stage->model;
    ModelTxn *const txn = &stage->txn;
    txval_table table = 0;
    ModelRow row = {0};
    switch (note->kind) {
    case NOTE_FIND:
        return model_find(model, txn, note->key, &table) == note->status && table == note->table;
    case NOTE_CREATE:
        return model_create(model, txn, note->key,
                            (ModelShape){.id = note->table,
                                         .columns = columns_first(stage->width)}) == note->status;
    case NOTE_DROP: return model_drop(model, txn, note->table) == note->status;
    case NOTE_GET: return gives(note, model_get(model, txn, note->table, note->key, &row), &row);
    case NOTE_PUT:
        return (txn->mode == MODEL_LOCKED ? model_write : model_put)(
                   model, txn, note->table, note->key, note->row) == note->status;
    case NOTE_INSERT:
        return model_insert(model, txn, note->table, note->key, note->row) == note->status;
    case NOTE_DELETE: return model_delete(model, txn, note->table, note->key) == note->status;
    case NOTE_SELECT: return replay_select(stage, note);
    case NOTE_ROW:
        return stage->depth &&
               model_rows_agree(model_scan_next(&stage->scans[stage->depth - 1]), note->row);
    case NOTE_STOPPED: stage->depth--; return true;
    case NOTE_NO_MORE_ROWS: return !model_scan_next(&stage->scans[--stage->depth]).is_present;
    case NOTE_SUMMARIZE: return replay_summary(stage, note);
    case NOTE_ADD_COLUMN:
        return model_add_column(model, txn, note->table, (uint32_t)note->key,
                                note->row.values[note->key]) == note->status;
    case NOTE_DROP_COLUMN:
        return model_drop_column(model, txn, note->table, (uint32_t)note->key) == note->status;
    case NOTE_RENAME: return model_rename(model, txn, note->table, note->key) == note->status;
    case NOTE_OPEN_CURSOR:
        return model_open_cursor(model, txn, note->read, note->read.index.id,
                                 (txval_order)note->key, &stage->cursor) == note->status;
    case NOTE_NEXT: return gives(note, model_next(txn, &stage->cursor, &row), &row);
    case NOTE_LIST_INDEXES: return replay_list(stage, note);
    case NOTE_CREATE_INDEX:
        return model_create_index(model, txn, note->table, note->index) == note->status;
    case NOTE_DROP_INDEX: return model_drop_index(model, txn, note->table) == note->status;
    default:
        return gives(note,
                     model_get_by(model, txn, note->table, &note->like, (size_t)note->key, &row),
                     &row);
    }
}

static void add_mismatch(Replay *replay, const Transcript *transcript, const char *what,
                         size_t number) {
    if (replay->mismatches++) return;
    snprintf(replay->first_mismatch, sizeof replay->first_mismatch,
             "position %" PRIu64 ", snapshot %" PRIu64 ", mode %d: %s %zu", transcript->position,
             transcript->snapshot, transcript->mode, what, number);
}

static void replay_transcript(Stage *stage, const Transcript *transcript, Replay *replay) {
    const Transcript *const after = transcript->after;
    if (after && after->position > 2 * transcript->snapshot)
        add_mismatch(replay, transcript, "it missed the earlier commit at", after->position);
    if (transcript->mode != MODEL_LOCKED) {
        model_begin(&stage->model, &stage->txn, transcript->mode);
    } else if (model_begin_locked(&stage->model, &stage->txn, transcript->locks,
                                  transcript->lock_count) != TXVAL_OK) {
        add_mismatch(replay, transcript, "a table is gone; its locks are", transcript->lock_count);
        return;
    }
    stage->depth = 0;
    Note note = {0};
    for (size_t at = 0; at < transcript->notes.size; at += note_bytes(note.kind)) {
        memcpy(&note.kind, transcript->notes.data + at, sizeof note.kind);
        memcpy(&note, transcript->notes.data + at, note_bytes(note.kind));
        replay->visitor_calls += stage->depth && note.kind <= NOTE_SELECT;
        replay->notes[note.kind] += transcript->has_committed && note.status == TXVAL_OK;
        replay->refused_puts += note.kind == NOTE_PUT && note.status == TXVAL_EXISTS;
        if (replay_note(stage, &note)) continue;
        add_mismatch(replay, transcript, "the model differs at a NoteKind", note.kind);
        break;
    }
    *(transcript->has_committed ? &replay->commits[transcript->mode] : &replay->aborts) += 1;
    if (!transcript->has_committed)
        model_rollback(&stage->model, &stage->txn, TXVAL_FINISHED);
    else if (model_commit(&stage->model, &stage->txn) != TXVAL_OK) /* though it is alone */
        add_mismatch(replay, transcript, "it breaks a unique index; its locks are",
                     transcript->lock_count);
}

static void free_transcripts(Scribe *scribe) {
    while (scribe->transcripts) {
        Transcript *const transcript = scribe->transcripts;
        scribe->transcripts = transcript->next;
        buffer_free(&transcript->notes);
        free(transcript);
    }
    scribe->last_write = NULL;
}

Replay transcripts_replay(Scribe *scribes, size_t count) {
    Buffer begun = {0};
    for (size_t i = 0; i < count; i++)
        for (Transcript *next = scribes[i].transcripts; next; next = next->next) {
            next->position = position_of(next);
            if (next->handle.opaque) buffer_append(&begun, &next, sizeof(Transcript *));
        }
    Stage *const stage = calloc(1, sizeof *stage);
    if (!stage || !begun.data || begun.failed) abort();
    stage->width = scribes->width;
    const Transcript **const history = (void *)begun.data;
    const size_t length = begun.size / sizeof(Transcript *);
    qsort(history, length, sizeof(Transcript *), compare_positions);
    Replay replay = {0};
    for (size_t i = 0; i < length; i++) {
        if (i && is_write(history[i]) && history[i]->position == history[i - 1]->position)
            add_mismatch(&replay, history[i], "it shares its stamp with number", i - 1);
        replay_transcript(stage, history[i], &replay);
    }
    model_free(&stage->model);
    free(stage);
    buffer_free(&begun);
    for (size_t i = 0; i < count; i++) free_transcripts(&scribes[i]);
    return replay;
}
