/* Sequencer: lets batches finish in any order, and makes their effects happen in stream order.
 *
 * Whichever thread completes the oldest batch retires it, and any completed ones behind it: it
 * queues their answers, serves their flushes and lets the engine reclaim. The first fault in stream
 * order stops everything after it, so the outcome does not depend on timing.
 *
 * sequencer_open is for the thread in the read stage; the rest is for any. O(1) per outcome. */
#ifndef TXVAL_SOLVER_SEQUENCER_H
#define TXVAL_SOLVER_SEQUENCER_H

#include "base/error.h"
#include "solver/answers.h"
#include "solver/engine.h"

/* Where results go. Calls come from any thread, one at a time. A false return ends the run. */
typedef struct {
    void *context;
    bool (*take_answers)(void *context, AnswerRun run, Error *error);
    /* After the answers of one or more flushes: the peer may be waiting for them. Optional. */
    bool (*deliver)(void *context, Error *error);
    /* A line for the user that is no error. */
    void (*notify)(void *context, const char *text);
} AnswerSink;

typedef enum {
    OUTCOME_CLEAR,
    OUTCOME_CONFLICT,
    OUTCOME_FLUSH,
    OUTCOME_REACHES_FORGOTTEN,
} OutcomeKind;

typedef struct {
    uint64_t id;
    OutcomeKind kind;
} Outcome;

/* From sequencer_open to sequencer_complete it belongs to one thread. */
typedef struct {
    EngineBatch engine;
    Buffer outcomes;
    bool has_failed; /* after the last of `outcomes` */
    Error error;
    bool is_complete;
} Batch;

typedef struct {
    Engine *engine;
    AnswerSink sink;
    Batch *ring;
    uint32_t ring_size;
    atomic_bool has_failed;
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t has_room;
    uint64_t opened;
    uint64_t retired;
    AnswerQueue waiting;
    Error error;
} Sequencer;

/* False if memory ran out; sequencer_free is due either way. */
bool sequencer_init(Sequencer *sequencer, Engine *engine, AnswerSink sink, uint32_t threads);
void sequencer_free(Sequencer *sequencer);
/* The next batch, empty. Waits if too many are in flight. */
Batch *sequencer_open(Sequencer *sequencer);
/* Batches that are open, or that wait for an earlier one. */
uint32_t sequencer_in_flight(Sequencer *sequencer);
void sequencer_complete(Sequencer *sequencer, Batch *batch);

static inline bool sequencer_has_failed(const Sequencer *sequencer) {
    return atomic_load_explicit(&sequencer->has_failed, memory_order_acquire);
}

#endif
