/* The random steps of which racing threads make their transcripts. Each is for its own thread. */
#ifndef TXVAL_TESTS_SUPPORT_TRANSCRIPT_STEPS_H
#define TXVAL_TESTS_SUPPORT_TRANSCRIPT_STEPS_H

#include "racing.h"
#include "transcript.h"

enum {
    HOT_KEYS = 8,
    QUEUE = MODEL_NAMES - 1, /* the name whose table is a queue */
    HELD_TXNS = 3,           /* that a thread keeps open from round to round */
    MAX_DEPTH = 2,           /* of selects */
    RARE_VALUES = 1000000,   /* of y */
};

typedef struct {
    Scribe scribes[MAX_RACERS + 1]; /* the last is the test's own */
    uint64_t rounds;
    /* Without those that write, only readers grow old, and versions are freed at once. */
    bool holds_writers;
    _Atomic uint32_t tickets;
} Chronicle;

typedef struct {
    Chronicle *chronicle;
    Scribe *scribe;
    txval_table known[MODEL_NAMES]; /* as a transaction of this thread last found them */
    Transcript *held[HELD_TXNS];
    Transcript *old_reader;
} Racer;

/* A transaction, and the selects that it is in. */
typedef struct {
    Racer *racer; /* NULL in an action */
    Transcript *txn;
    bool is_borrowed; /* from txval_transact or an action, which will end it */
    int depth;
    txval_table visited[MAX_DEPTH];
} Work;

int pick_key(void);
ModelRow pick_row(int key);
txval_mode pick_writing_mode(void);
/* Puts or deletes many neighbouring keys. */
void write_run(Transcript *txn, txval_table table, bool deletes);
void take_step(Work *work);
void take_steps(Work *work);
/* Creates or drops one. It is the transaction's last write. */
void change_index(const Work *work);
/* Adds, drops or renames, among other steps. */
void change_shape(Work *work);

#endif
