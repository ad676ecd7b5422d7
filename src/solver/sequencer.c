#include "solver/sequencer.h"

#include <inttypes.h>
#include <stdlib.h>

/* How far the others may run ahead of a thread that has lost its core. */
enum { SPARE_BATCHES = 30 };

bool sequencer_init(Sequencer *sequencer, Engine *engine, AnswerSink sink, uint32_t threads) {
    *sequencer = (Sequencer){.engine = engine,
                             .sink = sink,
                             .ring = calloc(threads + SPARE_BATCHES, sizeof(Batch)),
                             .lock = PTHREAD_MUTEX_INITIALIZER,
                             .has_room = PTHREAD_COND_INITIALIZER};
    sequencer->ring_size = sequencer->ring ? threads + SPARE_BATCHES : 0;
    for (uint32_t i = 0; i < sequencer->ring_size; i++)
        sequencer->ring[i].outcomes.pages = &engine->heap.pages;
    sequencer->waiting = answer_queue_make(&engine->heap.pages);
    return sequencer->ring != NULL;
}

void sequencer_free(Sequencer *sequencer) {
    for (uint32_t i = 0; i < sequencer->ring_size; i++) buffer_free(&sequencer->ring[i].outcomes);
    free(sequencer->ring);
    answer_queue_free(&sequencer->waiting);
}

Batch *sequencer_open(Sequencer *sequencer) {
    pthread_mutex_lock(&sequencer->lock);
    while (sequencer->opened - sequencer->retired == sequencer->ring_size)
        pthread_cond_wait(&sequencer->has_room, &sequencer->lock);
    Batch *const batch = &sequencer->ring[sequencer->opened++ % sequencer->ring_size];
    pthread_mutex_unlock(&sequencer->lock);
    batch->outcomes.size = 0;
    batch->has_failed = false;
    return batch;
}

uint32_t sequencer_in_flight(Sequencer *sequencer) {
    pthread_mutex_lock(&sequencer->lock);
    const uint64_t count = sequencer->opened - sequencer->retired;
    pthread_mutex_unlock(&sequencer->lock);
    return (uint32_t)count;
}

static bool serve_flush(Sequencer *sequencer, uint64_t id, Error *error) {
    for (AnswerRun run; (run = answer_queue_peek(&sequencer->waiting, id)).answers.size;) {
        if (!sequencer->sink.take_answers(sequencer->sink.context, run, error)) return false;
        answer_queue_pop(&sequencer->waiting, run.answers.size);
    }
    return true;
}

static bool serve(Sequencer *sequencer, Outcome outcome, Error *error) {
    if (outcome.kind == OUTCOME_FLUSH) return serve_flush(sequencer, outcome.id, error);
    if (outcome.kind != OUTCOME_REACHES_FORGOTTEN)
        return answer_queue_add(&sequencer->waiting, outcome.id,
                                outcome.kind == OUTCOME_CONFLICT) ||
               FAIL_OUT_OF_MEMORY(error);
    Error warning;
    error_set(&warning,
              "warning: validation %" PRIu64 " reaches into forgotten transactions, which do not "
              "count (reported once)",
              outcome.id);
    sequencer->sink.notify(sequencer->sink.context, warning.text);
    return true;
}

static bool serve_batch(Sequencer *sequencer, const Batch *batch, Error *error) {
    const Outcome *const outcomes = (const void *)batch->outcomes.data;
    bool ok = true;
    bool has_flushed = false;
    for (size_t i = 0; ok && i < batch->outcomes.size / sizeof *outcomes; i++) {
        ok = serve(sequencer, outcomes[i], error);
        has_flushed |= outcomes[i].kind == OUTCOME_FLUSH;
    }
    if (has_flushed && sequencer->sink.deliver &&
        !sequencer->sink.deliver(sequencer->sink.context, error))
        return false;
    return ok && (!batch->has_failed || FAIL(error, "%s", batch->error.text));
}

void sequencer_complete(Sequencer *sequencer, Batch *batch) {
    pthread_mutex_lock(&sequencer->lock);
    batch->is_complete = true;
    for (Batch *oldest;
         (oldest = &sequencer->ring[sequencer->retired % sequencer->ring_size])->is_complete;) {
        if (!sequencer_has_failed(sequencer) && !serve_batch(sequencer, oldest, &sequencer->error))
            atomic_store_explicit(&sequencer->has_failed, true, memory_order_release);
        engine_retire_batch(sequencer->engine, oldest->engine);
        oldest->is_complete = false;
        sequencer->retired++;
    }
    pthread_cond_signal(&sequencer->has_room);
    pthread_mutex_unlock(&sequencer->lock);
}
