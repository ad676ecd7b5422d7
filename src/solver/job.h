/* Job: one thread's work on one batch, in three steps. They are the solver's pipeline:
 *
 *     job_read      blocks for input and decodes it      one thread at a time, in batch order
 *     job_apply     applies changes and takes windows    the engine's writer, in batch order
 *     job_validate  answers the validations              any number of threads at once
 *
 * Events stay where they were read, so no query is copied. A fault in any step cuts the batch short
 * at that point, and what came before still counts. Each step is linear in the batch, plus the
 * engine's work. A Job is used again for the thread's next batch. */
#ifndef TXVAL_SOLVER_JOB_H
#define TXVAL_SOLVER_JOB_H

#include "search/validator.h"
#include "solver/reader.h"
#include "solver/sequencer.h"

/* Takes the answers that a .test file holds. */
typedef bool ExpectedSink(void *context, Bytes answers, Error *error);

typedef struct {
    Batch *batch;
    Schema schema;
    bool is_last;
    size_t message_bytes;
    Buffer input;
    Buffer events;
    Buffer validations;
    Buffer sources; /* one for each validation */
    Validator *validator;
} Job;

Job job_make(Pages *pages);
void job_free(Job *job);
/* Without an ExpectedSink, a .test file's answers are skipped unread, and reading ends at done. */
void job_read(Job *job, Batch *batch, Reader *reader, ExpectedSink *take_expected, void *context);
/* `has_warned` lasts for the run: whether a range has reached into forgotten transactions. */
void job_apply(Job *job, Engine *engine, bool *has_warned);
void job_validate(Job *job, const Engine *engine, const Kernels *kernels);

static inline size_t job_validation_count(const Job *job) {
    return job->validations.size / sizeof(Validation);
}

#endif
