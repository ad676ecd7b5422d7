/* Transcript: the calls of one transaction and their results, noted as they are made, on the names,
 * keys and rows of the model. A history of them is serializable if the model, given one transaction
 * after another, returns the same.
 *
 * A transaction that writes also puts a receipt, under a key of its own in a table apart, so that
 * its commit is watched, and the stamp of that is its place in the order. Any other, committed or
 * not, has the place of its snapshot. An order that replays is a proof, wherever it came from. A
 * locked transaction tests a unique index against the newest rows at each put, which are of no one
 * place: its puts that were refused are left out, and the others must keep the index unique at its
 * commit.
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
    NOTE_INSERT,
    NOTE_DELETE,
    NOTE_SELECT, /* then a NOTE_ROW and the visitor's calls for each row, and one of the last two */
    NOTE_ROW,
    NOTE_STOPPED,
    NOTE_NO_MORE_ROWS,
    NOTE_SUMMARIZE,
    NOTE_OPEN_CURSOR,
    NOTE_NEXT,
    NOTE_LIST_INDEXES, /* from here on, they need indexes */
    NOTE_CREATE_INDEX,
    NOTE_DROP_INDEX,
    NOTE_GET_BY,
    NOTE_ADD_COLUMN, /* and from here on, a scribe that reshapes */
    NOTE_DROP_COLUMN,
    NOTE_RENAME,
    NOTE_KINDS,
} NoteKind;

typedef struct {
    NoteKind kind;
    txval_status status;
    txval_table table; /* or the index */
    int key;           /* or the name, the column, the order, or the count of values */
    ModelRow row;
    union {
        ModelRow like;
        ModelRead read;
        ModelShape shape;
        ModelIndex index;
    };
    txval_summary summary;
} Note;

/* Most notes are of rows, and are kept without the rest. */
static inline size_t note_bytes(NoteKind kind) {
    return kind == NOTE_SELECT || kind == NOTE_SUMMARIZE || kind == NOTE_OPEN_CURSOR ||
                   kind >= NOTE_LIST_INDEXES
               ? sizeof(Note)
               : offsetof(Note, read);
}

typedef struct Transcript {
    struct Transcript *next;        /* of its scribe's */
    const struct Transcript *after; /* NULL, or a write that was committed before it began */
    struct Scribe *scribe;
    txval_txn handle;
    txval_cursor cursor; /* the last that it opened */
    ModelColumns cursor_columns;
    int mode;
    bool is_open;
    bool has_written;
    bool has_committed;
    int64_t receipt;
    uint64_t snapshot;
    uint64_t stamp;    /* of its commit, if it wrote */
    uint64_t position; /* the replay sets it */
    size_t lock_count;
    ModelWrite locks[TRANSCRIPT_LOCKS];
    Buffer notes;
} Transcript;

typedef struct Scribe {
    txval_db *db;
    uint8_t width;        /* of all the model's tables, at first */
    bool reshapes;        /* each call then asks for its table's columns, which reads the name */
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
/* With the value that `like` has in it. */
void transcript_add_column(Transcript *transcript, txval_table table, uint32_t column,
                           ModelRow like);
void transcript_drop_column(Transcript *transcript, txval_table table, uint32_t column);
void transcript_rename(Transcript *transcript, txval_table table, int name);
ModelRow transcript_get(Transcript *transcript, txval_table table, int key);
void transcript_put(Transcript *transcript, txval_table table, int key, ModelRow row);
/* Not for a locked transaction. */
void transcript_insert(Transcript *transcript, txval_table table, int key, ModelRow row);
void transcript_delete(Transcript *transcript, txval_table table, int key);
/* False stops the select. The model does not know what a visitor may not write, so it must not try.
 */
typedef bool TranscriptVisitor(void *context, int key);
void transcript_select(Transcript *transcript, ModelRead read, txval_order order,
                       TranscriptVisitor *visit, void *context);
void transcript_summarize(Transcript *transcript, ModelRead read, uint32_t column);

/* It has no indexes if the call failed. */
ModelShape transcript_list_indexes(Transcript *transcript, txval_table table);
/* A unique one must hold only for the rows that are committed in the end, so no write may follow
 * unless the table is new. */
void transcript_create_index(Transcript *transcript, txval_table table, ModelIndex index);
void transcript_drop_index(Transcript *transcript, txval_index index);
void transcript_get_by(Transcript *transcript, txval_table table, const ModelIndex *index,
                       ModelRow like, size_t count);
/* In the order of `read.index`. */
void transcript_open_cursor(Transcript *transcript, ModelRead read, txval_order order);
/* False if it has no cursor, or that is at its end. */
bool transcript_next(Transcript *transcript);

/* ---- transcript_replay.c ---- */

typedef struct {
    uint64_t mismatches; /* the transactions that no serial run would give */
    char first_mismatch[160];
    uint64_t commits[MODEL_MODES];
    uint64_t aborts;
    uint64_t notes[NOTE_KINDS]; /* of committed transactions, with the status OK */
    uint64_t visitor_calls;
    uint64_t refused_puts; /* by a unique index */
} Replay;

/* Replays all the scribes' transcripts, and frees them. The database must be at rest, and must have
 * had no table of the model's before them. */
Replay transcripts_replay(Scribe *scribes, size_t count);

#endif
