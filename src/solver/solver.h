/* The solver: reads a workload to its done message and answers its flushes.
 *
 * The threads of the pool take turns as the reader. Each carries the batch that it read through all
 * the steps of job.h, while the bytes are still in its cache, and unlocks each serial stage
 * as soon as it can. The pool starts with the first batch worth sharing.
 *
 * solve returns once all its threads have ended. It may be called from any thread. */
#ifndef TXVAL_SOLVER_SOLVER_H
#define TXVAL_SOLVER_SOLVER_H

#include "solver/job.h"

/* Each takes a stack and a buffer; this many fit in 1 GiB of address space with room to spare. */
enum { MAX_THREADS = 256 };

typedef enum {
    STAGE_READ,
    STAGE_LIST,
    STAGE_RESOLVE,
    STAGE_FETCH,
    STAGE_APPEND,
    STAGE_VALIDATE,
    STAGE_ANSWER,
    STAGE_WAIT,
    STAGE_COUNT,
} Stage;

/* What a run did. Times are summed over its threads. */
typedef struct {
    uint32_t threads;
    uint64_t bytes;
    uint64_t batches;
    uint64_t validations;
    uint64_t elapsed_ns;
    uint64_t stage_ns[STAGE_COUNT];
    uint64_t counters[COUNTER_COUNT];
    size_t peak_bytes[USE_COUNT];
} Profile;

typedef struct {
    uint32_t threads; /* at most; it makes do with fewer if it cannot start them */
    const Kernels *kernels;
    AnswerSink sink;
    ExpectedSink *take_expected; /* or NULL; has the sink's context, and may run beside the sink */
    Profile *profile;            /* filled in if set; only then is the clock read */
} SolveOptions;

/* On failure, every flush before the fault has been answered, and none after it. */
bool solve(Reader *reader, const SolveOptions *options, Error *error);

#endif
