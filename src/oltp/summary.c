#include "oltp/summary.h"

typedef enum {
    SETTING,         /* the value on an axis */
    SETTING_IF_USED, /* or nothing, if it makes no difference */
    TYPICAL,         /* a measure of the typical run, so that such columns agree with each other */
    Q1,              /* these five are of a measure over all the runs */
    MEDIAN,
    Q3,
    CI_LOW,
    CI_HIGH,
    STORAGE,
    REDRAW,
    INVARIANTS,
    REPETITIONS,
    WARNINGS,
} Content;

typedef struct {
    const char *name;
    Content content;
    uint32_t of; /* an Axis or a Measure */
    int decimals;
} Column;

enum { COURSE_COLUMNS = 11 };

/* Scripts know these by position too, so a new one goes at the end. */
static const Column COLUMNS[] = {
    {"workload", SETTING, AXIS_WORKLOAD, 0},
    {"protocol", SETTING, AXIS_PROTOCOL, 0},
    {"threads", SETTING, AXIS_THREADS, 0},
    {"contention", SETTING, AXIS_CONTENTION, 0},
    {"hotset", SETTING, AXIS_HOTSET, 0},
    {"transactions", TYPICAL, MEASURE_TRANSACTIONS, 0},
    {"committed", TYPICAL, MEASURE_COMMITTED, 0},
    {"retries", TYPICAL, MEASURE_RETRIES, 0},
    {"retry_rate", TYPICAL, MEASURE_RETRY_RATE, 2},
    {"throughput", TYPICAL, MEASURE_THROUGHPUT, 2},
    {"avg_response_time", TYPICAL, MEASURE_MEAN_MS, 6},
    {"median_response_time", TYPICAL, MEASURE_MEDIAN_MS, 6},
    {"p99_response_time", TYPICAL, MEASURE_P99_MS, 6},
    {"given_up", TYPICAL, MEASURE_GIVEN_UP, 0},
    {"rolled_back", TYPICAL, MEASURE_ROLLED_BACK, 0},
    {"seconds", TYPICAL, MEASURE_SECONDS, 6},
    {"isolation", SETTING, AXIS_ISOLATION, 0},
    {"warehouses", SETTING_IF_USED, AXIS_WAREHOUSES, 0},
    {"maintenance_threads", SETTING, AXIS_MAINTENANCE, 0},
    {"storage", STORAGE, 0, 0},
    {"redraw", REDRAW, 0, 0},
    {"seed", SETTING, AXIS_SEED, 0},
    {"mean_backlog", TYPICAL, MEASURE_MEAN_BACKLOG, 2},
    {"peak_backlog", TYPICAL, MEASURE_PEAK_BACKLOG, 0},
    {"peak_versions", TYPICAL, MEASURE_PEAK_VERSIONS, 0},
    {"invariants", INVARIANTS, 0, 0},
    {"repetitions", REPETITIONS, 0, 0},
    {"throughput_q1", Q1, MEASURE_THROUGHPUT, 2},
    {"throughput_median", MEDIAN, MEASURE_THROUGHPUT, 2},
    {"throughput_q3", Q3, MEASURE_THROUGHPUT, 2},
    {"throughput_ci_low", CI_LOW, MEASURE_THROUGHPUT, 2},
    {"throughput_ci_high", CI_HIGH, MEASURE_THROUGHPUT, 2},
    {"retry_rate_q1", Q1, MEASURE_RETRY_RATE, 2},
    {"retry_rate_median", MEDIAN, MEASURE_RETRY_RATE, 2},
    {"retry_rate_q3", Q3, MEASURE_RETRY_RATE, 2},
    {"avg_response_time_q1", Q1, MEASURE_MEAN_MS, 6},
    {"avg_response_time_median", MEDIAN, MEASURE_MEAN_MS, 6},
    {"avg_response_time_q3", Q3, MEASURE_MEAN_MS, 6},
    {"p999_response_time", TYPICAL, MEASURE_P999_MS, 6},
    {"overlap", TYPICAL, MEASURE_OVERLAP, 2},
    {"warnings", WARNINGS, 0, 0},
    {"waits", TYPICAL, MEASURE_WAITS, 0},
    {"deadlocks", TYPICAL, MEASURE_DEADLOCKS, 0},
};

size_t summary_write_header(Output *output) {
    for (size_t i = 0; i < COUNT_OF(COLUMNS); i++)
        output_print(output, "%s%c", COLUMNS[i].name, i + 1 < COUNT_OF(COLUMNS) ? ',' : '\n');
    return COUNT_OF(COLUMNS);
}

size_t summary_parse_header(const char *text) {
    for (size_t count = 1; count <= COUNT_OF(COLUMNS); count++) {
        const char *const name = COLUMNS[count - 1].name;
        const size_t length = strcspn(text, ",\r\n");
        if (length != strlen(name) || strncmp(text, name, length) != 0) break;
        if (text[length] != ',') return count >= COURSE_COLUMNS ? count : 0;
        text += length + 1;
    }
    return 0;
}

bool summary_has_spread(size_t columns) {
    for (size_t i = 0; i < columns; i++)
        if (COLUMNS[i].content == Q3) return true;
    return false;
}

static void write_statistic(Output *output, const Trial *trial, const Column *column) {
    const Spread spread = trial_spread(trial, (Measure)column->of);
    const double values[] = {[Q1] = spread.q1,
                             [MEDIAN] = spread.median,
                             [Q3] = spread.q3,
                             [CI_LOW] = spread.ci_low,
                             [CI_HIGH] = spread.ci_high};
    if (spread_has_interval(&spread) || (column->content != CI_LOW && column->content != CI_HIGH))
        output_print(output, "%.*f", column->decimals, values[column->content]);
}

static void write_cell(Output *output, const Trial *trial, const RunResult *typical,
                       const Column *column) {
    const Experiment *const experiment = &trial->experiment;
    switch (column->content) {
    case SETTING:
    case SETTING_IF_USED:
        if (column->content == SETTING || experiment_uses(experiment, (Axis)column->of))
            output_print(output, "%s", SETTING_OF(experiment, (Axis)column->of));
        break;
    case TYPICAL:
        output_print(output, "%.*f", column->decimals, measure_of(typical, (Measure)column->of));
        break;
    case Q1:
    case MEDIAN:
    case Q3:
    case CI_LOW:
    case CI_HIGH: write_statistic(output, trial, column); break;
    case STORAGE: output_print(output, "%s", storage_name(experiment)); break;
    case REDRAW: output_print(output, "%d", experiment->redraws); break;
    case INVARIANTS: output_print(output, "%s", trial->is_broken ? "broken" : "hold"); break;
    case REPETITIONS: output_print(output, "%zu", trial_run_count(trial)); break;
    case WARNINGS: output_print(output, "%s", trial_warnings(trial)); break;
    }
}

void summary_write_row(Output *output, const Trial *trial, size_t columns) {
    const RunResult *const typical = trial_typical(trial);
    for (size_t i = 0; i < columns; i++) {
        write_cell(output, trial, typical, &COLUMNS[i]);
        output_write(output, i + 1 < columns ? "," : "\n", 1);
    }
}
