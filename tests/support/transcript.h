/* Transcript: the calls of one transaction and their results, noted as they are made, on the names,
 * keys and rows of the model. A history of them is serializable if the model, given one transaction
 * after another, returns the same.
 *
 * A transaction that writes also puts a receipt, under a key of its own in a table apart, and the
 * stamp of that row is its place in the order. Any other, committed or not, has the place of its
 * snapshot. An order that replays is a proof, wherever it came from.
 *
 * A Scribe is one thread's, and shares nothing with others that could hide a race from TSan. */
#ifndef TXVAL_TESTS_SUPPORT_TRANSCRIPT_H
#define TXVAL_TESTS_SUPPORT_TRANSCRIPT_H

#include "base/buffer.h"
#include "store_model.h"

enum { TRANSCRIPT_LOCKS = 4 };

typedef enum {
    NOTE_FIND,
    NOTE_CREATE,
    NOTE_DROP,
    NOTE_GET,
    NOTE_PUT,
    NOTE_DELETE,
    NOTE_SELECT, /* then a NOTE_ROW and the visitor's calls for each row, and one of the last two */
    NOTE_ROW,
    NOTE_STOPPED,
    NOTE_NO_MORE_ROWS,
    NOTE_KINDS,
} NoteKind;

typedef struct {
    NoteKind kind;
    txval_status status;
    txval_table table;
    int key; /* or the name, or the order */
    union {
        ModelRow row;
        ModelRead read;
    };
} Note;

typedef struct Transcript {
    struct Transcript *next;        /* of its scribe's */
    const struct Transcript *after; /* NULL, or a write that was committed before it began */
    struct Scribe *scribe;
    txval_txn handle;
    int mode;
    bool is_open;
    bool has_written;
    bool has_committed;
    int64_t receipt;
    uint64_t snapshot;
    uint64_t position; /* the replay sets it */
    size_t lock_count;
    ModelWrite locks[TRANSCRIPT_LOCKS];
    Buffer notes;
} Transcript;

typedef struct Scribe {
    txval_db *db;
    txval_table receipts; /* of two columns */
    int64_t next_receipt; /* no two scribes' may meet */
    const Transcript *last_write;
    Transcript *transcripts;
} Scribe;

/* ---- transcript.c. Each aborts on a status that its call may never give. ---- */

/* One that is not open yet. The scribe keeps it until the replay. */
Transcript *transcript_new(Scribe *scribe, int mode);
/* Takes on a transaction that has just begun. It does not touch the scribe. */
void transcript_open(Transcript *transcript, txval_txn handle);
Transcript *transcript_begin(Scribe *scribe, txval_mode mode);
/* It is not open if the keys were refused. */
Transcript *transcript_begin_locked(Scribe *scribe, const ModelWrite *keys, size_t count);
/* These two are for a commit that someone else makes: before it, and if it succeeded. */
txval_status transcript_sign(Transcript *transcript);
void transcript_committed(Transcript *transcript);
bool transcript_commit(Transcript *transcript);
void transcript_rollback(Transcript *transcript);

/* These return the table, or 0. */
txval_table transcript_find(Transcript *transcript, int name);
txval_table transcript_create(Transcript *transcript, int name);
void transcript_drop(Transcript *transcript, txval_table table);
ModelRow transcript_get(Transcript *transcript, txval_table table, int key);
void transcript_put(Transcript *transcript, txval_table table, int key, ModelRow row);
void transcript_delete(Transcript *transcript, txval_table table, int key);
/* False stops the select. The model does not know what a visitor may not write, so it must not try.
 */
typedef bool TranscriptVisitor(void *context, int key);
void transcript_select(Transcript *transcript, ModelRead read, txval_order order,
                       TranscriptVisitor *visit, void *context);

/* ---- transcript_replay.c ---- */

typedef struct {
    uint64_t mismatches; /* the transactions that no serial run would give */
    char first_mismatch[160];
    uint64_t commits[MODEL_MODES];
    uint64_t aborts;
    uint64_t notes[NOTE_KINDS]; /* of committed transactions, with the status OK */
    uint64_t visitor_calls;
} Replay;

/* Replays all the scribes' transcripts, and frees them. The database must be at rest, and must have
 * had no table of the model's before them. */
Replay transcripts_replay(Scribe *scribes, size_t count);

#endif
