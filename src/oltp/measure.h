/* Measure: one number about a run, by name, so that tables can list what they show.
 * Any thread; O(1). */
#ifndef TXVAL_OLTP_MEASURE_H
#define TXVAL_OLTP_MEASURE_H

#include "oltp/experiment.h"

typedef enum {
    MEASURE_TRANSACTIONS,
    MEASURE_COMMITTED,
    MEASURE_RETRIES,
    MEASURE_GIVEN_UP,
    MEASURE_ROLLED_BACK,
    MEASURE_SECONDS,
    MEASURE_THROUGHPUT,
    MEASURE_RETRY_RATE,
    MEASURE_MEAN_MS,
    MEASURE_MEDIAN_MS,
    MEASURE_P99_MS,
    MEASURE_P999_MS,
    MEASURE_MEAN_BACKLOG,
    MEASURE_PEAK_BACKLOG,
    MEASURE_PEAK_VERSIONS,
    MEASURE_OVERLAP,
    MEASURE_WAITS,
    MEASURE_DEADLOCKS,
    MEASURE_WAIT_RATE, /* this and the next are for a hundred commits */
    MEASURE_DEADLOCK_RATE,
} Measure;

/* A double is exact for any count that a run can reach. */
double measure_of(const RunResult *result, Measure measure);

#endif
