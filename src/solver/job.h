/* Job: one thread's work on one batch, in steps. They are the solver's pipeline:
 *
 *     job_read      blocks for input and decodes it        one thread at a time, in batch order
 *     job_list      lists changes and takes windows        one thread at a time, in batch order
 *     (engine_resolve, on `changes`)                       the same, for each partition
 *     (engine_fetch, on `changes`)                         the same
 *     job_append    adds the changed rows to the logs      one thread at a time, in batch order
 *     job_validate  answers the validations                any number of threads at once
 *
 * Events stay where they were read, so no query is copied. A fault in any step cuts the batch short
 * at that point, and what came before still counts. Each step is linear in the batch, plus the
 * engine's work. A Job is used again for the thread's next batch. */
#ifndef TXVAL_SOLVER_JOB_H
#define TXVAL_SOLVER_JOB_H

#include "search/validator.h"
#include "solver/engine.h"
#include "solver/reader.h"
#include "solver/sequencer.h"

/* Takes the answers that a .test file holds. */
typedef bool ExpectedSink(void *context, Bytes answers, Error *error);

typedef struct {
    Batch *batch;
    Schema schema;
    bool is_last;
    bool has_flush;
    size_t message_bytes;
    Buffer input;
    Buffer events;
    size_t events_listed;
    ChangeList changes;
    size_t settled_outcomes; /* those whose changes have all been appended */
    size_t settled_validations;
    Buffer validations;
} Job;

Job job_make(Pages *pages);
void job_free(Job *job);
/* Without an ExpectedSink, a .test file's answers are skipped unread, and reading ends at done. */
void job_read(Job *job, Batch *batch, Reader *reader, ExpectedSink *take_expected, void *context);
/* Returns whether it got to the end of the batch; if not, it is due again after job_append.
 * `has_warned` lasts for the run: whether a range has reached into forgotten transactions. */
bool job_list(Job *job, Engine *engine, bool *has_warned);
void job_append(Job *job, Engine *engine);
/* `validator` is NULL if there was no memory for one, or there are no validations. */
void job_validate(Job *job, Validator *validator);

static inline size_t job_validation_count(const Job *job) {
    return job->validations.size / sizeof(Validation);
}

#endif
