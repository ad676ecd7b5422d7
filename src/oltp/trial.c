#include "oltp/trial.h"

#include <stdlib.h>

bool trial_add(Trial *trial, const RunResult *result, const Buffer *samples, Random *random) {
    const Sample *const times = (const void *)samples->data;
    const size_t count = samples->size / sizeof *times;
    if (!buffer_reserve(&trial->runs, sizeof *result) ||
        !reservoir_add(&trial->times, times, count, random))
        return false;
    for (size_t i = 0; trial->histograms && i < count; i++)
        time_histogram_add(&trial->histograms[sample_type(times[i])], sample_ns(times[i]));
    return buffer_append(&trial->runs, result, sizeof *result);
}

void trial_free(Trial *trial) {
    buffer_free(&trial->runs);
    reservoir_free(&trial->times);
    free(trial->histograms);
}

/* Leaves the values sorted. */
static Spread gather(const Trial *trial, Measure measure, double values[MAX_REPEAT]) {
    const size_t count = trial_run_count(trial);
    for (size_t i = 0; i < count; i++) values[i] = measure_of(&trial_runs(trial)[i], measure);
    return spread_of(values, count);
}

Spread trial_spread(const Trial *trial, Measure measure) {
    double values[MAX_REPEAT];
    return gather(trial, measure, values);
}

const RunResult *trial_typical(const Trial *trial) {
    double sorted[MAX_REPEAT];
    const size_t count = gather(trial, MEASURE_THROUGHPUT, sorted).count;
    const RunResult *run = trial_runs(trial);
    while (measure_of(run, MEASURE_THROUGHPUT) != sorted[(count - 1) / 2]) run++;
    return run;
}

double trial_seconds(const Trial *trial) {
    double seconds = 0;
    for (size_t i = 0; i < trial_run_count(trial); i++) seconds += trial_runs(trial)[i].seconds;
    return seconds;
}

bool trial_is_short(const Trial *trial) {
    return 1000 * trial_seconds(trial) < SHORTEST_TRIAL_MS ||
           1000 * trial_spread(trial, MEASURE_SECONDS).median < SHORTEST_RUN_MS;
}

size_t trial_low_overlap_runs(const Trial *trial) {
    if (trial->experiment.at[AXIS_THREADS] == 1) return 0;
    size_t count = 0;
    for (size_t i = 0; i < trial_run_count(trial); i++)
        count += trial_runs(trial)[i].overlap < LEAST_OVERLAP_PERCENT;
    return count;
}

bool trial_has_low_overlap(const Trial *trial) {
    return 4 * trial_low_overlap_runs(trial) > trial_run_count(trial);
}

const char *trial_warnings(const Trial *trial) {
    if (trial_has_low_overlap(trial))
        return trial_is_short(trial) ? "short low-overlap" : "low-overlap";
    return trial_is_short(trial) ? "short" : "";
}
