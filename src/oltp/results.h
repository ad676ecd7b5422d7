/* Results: the folder that runs write to. summary.csv gains a row for each, and each has a file of
 * its response times. Nothing in them is the user's own text. Main thread; O(bytes written). */
#ifndef TXVAL_OLTP_RESULTS_H
#define TXVAL_OLTP_RESULTS_H

#include <limits.h>

#include "io/output.h"
#include "oltp/experiment.h"

typedef struct {
    const char *folder;
    int summary;
    bool is_plain; /* the summary has only the first eleven columns, as the course project's has */
    char path[PATH_MAX]; /* of the file that was opened last */
} Results;

/* Makes the folder and the summary, if need be. results_close is due only if it succeeds. */
bool results_open(Results *results, const char *folder, Error *error);
void results_close(Results *results);

/* `varied` has a bit for each axis that the name of the file must show, beyond the usual five. */
bool results_add(Results *results, const RunResult *result, const Buffer *samples, uint32_t varied,
                 Error *error);

/* Another file in the folder, to be written through the output. Finishing is due if it succeeds. */
bool results_create(Results *results, const char *name, Output *output, Error *error);
bool results_finish(Output *output, Error *error);

/* For people. */
void result_print(Output *output, const RunResult *result);

#endif
