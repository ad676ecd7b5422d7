#include "oltp/printout.h"

#include <inttypes.h>

static void print_figures(Output *output, const RunResult *result, const Figures *figures) {
    output_print(output,
                 "%-11s %9" PRIu64 " %8" PRIu64 " %9.2f%% %8" PRIu64
                 " %12.0f %10.6f %10.6f %10.6f\n",
                 figures->name, figures->committed, figures->retries, retry_rate(figures),
                 figures->given_up, throughput(result, figures), mean_ms(figures),
                 percentile_ms(figures, P50), percentile_ms(figures, P99));
}

static void print_run(Output *output, const Experiment *run, const RunResult *result) {
    output_print(output, "workload %s, protocol %s", SETTING_OF(run, AXIS_WORKLOAD),
                 SETTING_OF(run, AXIS_PROTOCOL));
    if (experiment_uses(run, AXIS_ISOLATION))
        output_print(output, " (%s)", SETTING_OF(run, AXIS_ISOLATION));
    output_print(output, ", threads %s, ", SETTING_OF(run, AXIS_THREADS));
    if (experiment_uses(run, AXIS_WAREHOUSES))
        output_print(output, "warehouses %s", SETTING_OF(run, AXIS_WAREHOUSES));
    else
        output_print(output, "contention %s, hot set %s", SETTING_OF(run, AXIS_CONTENTION),
                     SETTING_OF(run, AXIS_HOTSET));
    output_print(output, ", %s: %.6f s\n\n%-11s %9s %8s %10s %8s %12s %10s %10s %10s\n",
                 storage_name(run), result->seconds, "type", "committed", "retries", "retry rate",
                 "given up", "throughput/s", "mean ms", "median ms", "p99 ms");
    for (size_t type = 0; type < result->type_count; type++)
        print_figures(output, result, &result->types[type]);
    print_figures(output, result, &result->all);
    output_write(output, "\n", 1);
    if (has_scheduler(run->at[AXIS_PROTOCOL]))
        output_print(output, "Waits: %" PRIu64 ". Deadlocks: %" PRIu64 ".\n", result->all.waits,
                     result->all.deadlocks);
    if (result->all.rolled_back)
        output_print(output, "%" PRIu64 " of those NewOrders rolled back on purpose.\n",
                     result->all.rolled_back);
}

static void print_spreads(Output *output, const Trial *trial) {
    static const struct {
        const char *name;
        Measure measure;
        int decimals;
    } LINES[] = {{"throughput/s", MEASURE_THROUGHPUT, 0},
                 {"retry rate %", MEASURE_RETRY_RATE, 2},
                 {"mean ms", MEASURE_MEAN_MS, 6},
                 {"p99 ms", MEASURE_P99_MS, 6}};
    output_print(output,
                 "\nThat was the run of median throughput. Over all %zu:\n\n"
                 "%-12s %12s %12s %12s   %d%% interval of the median\n",
                 trial_run_count(trial), "", "1st quartile", "median", "3rd quartile",
                 CONFIDENCE_PERCENT);
    for (size_t i = 0; i < COUNT_OF(LINES); i++) {
        const Spread spread = trial_spread(trial, LINES[i].measure);
        const int decimals = LINES[i].decimals;
        output_print(output, "%-12s %12.*f %12.*f %12.*f   ", LINES[i].name, decimals, spread.q1,
                     decimals, spread.median, decimals, spread.q3);
        if (spread_has_interval(&spread))
            output_print(output, "%.*f to %.*f\n", decimals, spread.ci_low, decimals,
                         spread.ci_high);
        else
            output_print(output, "needs %d runs\n", FEWEST_TO_JUDGE);
    }
}

void trial_print(Output *output, const Trial *trial) {
    print_run(output, &trial->experiment, trial_typical(trial));
    output_print(output, "The invariants %s.\n", trial->is_broken ? "are BROKEN" : "hold");
    if (trial_run_count(trial) > 1) print_spreads(output, trial);
}
