/* Results: the folder that runs write to. summary.csv gains a row for each trial, and each has a
 * file of response times. Nothing in them is the user's own text. Main thread; O(bytes written). */
#ifndef TXVAL_OLTP_RESULTS_H
#define TXVAL_OLTP_RESULTS_H

#include <limits.h>

#include "io/output.h"
#include "oltp/trial.h"

typedef struct {
    const char *folder;
    size_t columns;      /* that the summary has */
    char path[PATH_MAX]; /* of the file that was opened last */
} Results;

/* Makes the folder and the summary, if need be, and checks that rows can be added. */
bool results_prepare(Results *results, const char *folder, Error *error);

/* The trial has had a run. */
bool results_add_row(Results *results, const Trial *trial, Error *error);
/* `varied` has a bit for each axis that the name of the file must show, beyond the usual five. */
bool results_add_times(Results *results, const Trial *trial, uint32_t varied, Error *error);

/* Another file in the folder, to be written through the output. Finishing is due if it succeeds,
 * and removes one that is not whole. */
bool results_create(Results *results, const char *name, Output *output, Error *error);
bool results_finish(Output *output, Error *error);

#endif
