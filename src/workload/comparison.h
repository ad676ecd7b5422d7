/* Comparison: holds computed answers against expected ones, as both trickle in.
 *
 * The expected answers come from the workload's own blocks, or from a file of 0 and 1 with any
 * white space between. The two take functions may run at the same time; the rest is for one thread.
 * O(1) per answer, and it holds only those whose counterpart has not come yet. */
#ifndef TXVAL_WORKLOAD_COMPARISON_H
#define TXVAL_WORKLOAD_COMPARISON_H

#include <pthread.h>

#include "io/source.h"
#include "solver/answers.h"

enum { LISTED_MISMATCHES = 10 };

typedef struct {
    uint64_t id;
    uint8_t expected;
    uint8_t computed;
} Mismatch;

typedef struct {
    Pages pages;
    pthread_mutex_t lock;
    Source *file; /* of expected answers, or NULL */
    uint64_t file_offset;
    AnswerQueue computed;
    Fifo expected;
    uint64_t computed_count;
    uint64_t expected_count;
    uint64_t mismatch_count;
    Mismatch mismatches[LISTED_MISMATCHES]; /* the first */
} Comparison;

void comparison_init(Comparison *comparison, Source *file);
void comparison_free(Comparison *comparison);
bool comparison_take_computed(Comparison *comparison, AnswerRun run, Error *error);
bool comparison_take_expected(Comparison *comparison, Bytes answers, Error *error);
/* Counts what is left in the file. */
bool comparison_finish(Comparison *comparison, Error *error);

#endif
