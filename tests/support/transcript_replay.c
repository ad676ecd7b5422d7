/* Putting transcripts in order, and giving them to the model one at a time. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "store_insides.h"
#include "transcript.h"

enum { MAX_NESTED_SELECTS = 4 };

typedef struct {
    Model model;
    ModelTxn txn;
    size_t depth;
    ModelScan scans[MAX_NESTED_SELECTS];
} Stage;

static bool is_write(const Transcript *transcript) {
    return transcript->has_committed && transcript->has_written;
}

/* A snapshot comes after the commit of the same stamp. */
static uint64_t position_of(const Transcript *transcript) {
    const Scribe *const scribe = transcript->scribe;
    return is_write(transcript)
               ? 2 * insides_row_stamp(scribe->db, scribe->receipts, transcript->receipt)
               : 2 * transcript->snapshot + 1;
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

static bool replay_note(Stage *stage, const Note *note) {
    Model *const model = &stage->model;
    ModelTxn *const txn = &stage->txn;
    txval_table table = 0;
    ModelRow row = {0};
    switch (note->kind) {
    case NOTE_FIND:
        return model_find(model, txn, note->key, &table) == note->status && table == note->table;
    case NOTE_CREATE: return model_create(model, txn, note->key, note->table) == note->status;
    case NOTE_DROP: return model_drop(model, txn, note->table) == note->status;
    case NOTE_GET:
        return model_get(model, txn, note->table, note->key, &row) == note->status &&
               (note->status != TXVAL_OK || model_rows_agree(row, note->row));
    case NOTE_PUT: return model_put(model, txn, note->table, note->key, note->row) == note->status;
    case NOTE_DELETE: return model_delete(model, txn, note->table, note->key) == note->status;
    case NOTE_SELECT: return replay_select(stage, note);
    case NOTE_ROW:
        return stage->depth &&
               model_rows_agree(model_scan_next(&stage->scans[stage->depth - 1]), note->row);
    case NOTE_STOPPED: stage->depth--; return true;
    default: return !model_scan_next(&stage->scans[--stage->depth]).is_present;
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
    const Note *const notes = (const void *)transcript->notes.data;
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
    for (size_t i = 0; i < transcript->notes.size / sizeof *notes; i++) {
        replay->visitor_calls += stage->depth && notes[i].kind <= NOTE_SELECT;
        replay->notes[notes[i].kind] += transcript->has_committed && notes[i].status == TXVAL_OK;
        if (replay_note(stage, &notes[i])) continue;
        add_mismatch(replay, transcript, "the model differs at a NoteKind", notes[i].kind);
        break;
    }
    *(transcript->has_committed ? &replay->commits[transcript->mode] : &replay->aborts) += 1;
    if (!transcript->has_committed)
        model_rollback(&stage->model, &stage->txn, TXVAL_FINISHED);
    else if (model_commit(&stage->model, &stage->txn) != TXVAL_OK)
        abort(); /* it is alone */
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
