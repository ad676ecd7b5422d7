/* Trial: one combination of settings, and all its runs. It is a row of summary.csv.
 * Main thread. A run adds half a kilobyte, however long it was; questions are O(runs log runs). */
#ifndef TXVAL_OLTP_TRIAL_H
#define TXVAL_OLTP_TRIAL_H

#include "oltp/measure.h"
#include "oltp/reservoir.h"
#include "oltp/statistics.h"
#include "oltp/time_histogram.h"

enum {
    /* By then a median is known to a few percent of the spread. */
    MAX_REPEAT = 1000,
    /* In a shorter run, starting the threads and filling the caches is much of what is timed. */
    SHORTEST_RUN_MS = 1,
    /* One lost time slice, of about 4 ms, is a fifth of this. */
    SHORTEST_TRIAL_MS = 20,
    /* Threads with a core each overlap by over half. Those that share one overlap once in a time
     * slice: by under 1% in workloads 1 and 2, and by about 10% in tpcc. */
    LEAST_OVERLAP_PERCENT = 15,
};

typedef struct {
    Experiment experiment;
    bool is_plotted;
    bool is_broken;            /* some run broke an invariant, if only the warm-up */
    Buffer runs;               /* of RunResult; at most MAX_REPEAT */
    Reservoir times;           /* for its file */
    TimeHistogram *histograms; /* MAX_TYPES of them, if its distributions are plotted */
} Trial;

/* `samples` has the run's response times. False if memory ran out, and then the run is not added.
 */
bool trial_add(Trial *trial, const RunResult *result, const Buffer *samples, Random *random);
void trial_free(Trial *trial);

static inline size_t trial_run_count(const Trial *trial) {
    return trial->runs.size / sizeof(RunResult);
}

static inline const RunResult *trial_runs(const Trial *trial) {
    return (const void *)trial->runs.data;
}

/* The rest are for a trial that has had a run. */

Spread trial_spread(const Trial *trial, Measure measure);
/* The run of median throughput; of two, the slower. */
const RunResult *trial_typical(const Trial *trial);

double trial_seconds(const Trial *trial);
bool trial_is_short(const Trial *trial);
/* Those in which several threads hardly overlapped. */
size_t trial_low_overlap_runs(const Trial *trial);
/* Whether there are enough of those to move a quartile. */
bool trial_has_low_overlap(const Trial *trial);
/* "short", "low-overlap", both with a space between, or "". */
const char *trial_warnings(const Trial *trial);

#endif
