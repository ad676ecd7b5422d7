#include "oltp/report.h"

#include <inttypes.h>
#include <stdlib.h>

#include "oltp/report_charts.h"

static const char STYLE[] =
    ":root{color-scheme:light dark}"
    "body{font:15px/1.5 system-ui,sans-serif;max-width:1150px;margin:2em auto;padding:0 1em}"
    "h1{line-height:1.2}h2{margin-top:2em;border-bottom:1px solid #8886}h3{margin:1.5em 0 0}"
    "p,ul{margin:.4em 0}ul{padding-left:1.2em}"
    "dl{display:grid;grid-template-columns:auto 1fr;gap:0 1em}dt{font-weight:600}"
    "dd{margin:0}dd,p{overflow-wrap:anywhere}dd code{white-space:pre-wrap}"
    ".plots{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(300px,100%),1fr));"
    "gap:.5em 1em}"
    "figure{margin:0}figcaption{font-size:13px;padding-left:.4em}"
    ".runs{overflow-x:auto}"
    "table{border-collapse:collapse;font-variant-numeric:tabular-nums;font-size:13px}"
    "td,th{padding:.1em .6em;text-align:right}td{white-space:nowrap}"
    "tr:nth-child(even){background:#8882}"
    ".warning{border-left:4px solid #e69f00;padding-left:.6em}"
    ".broken{color:#d55e00;font-weight:600}";

static const char *const WORKLOAD_TITLES[WORKLOAD_COUNT] = {
    "Workload 1: transfers between accounts", "Workload 2: NewOrder and Payment", "TPC-C-style"};

/* For any text that is not ours. */
static void write_escaped(Output *output, const char *text) {
    for (; *text; text++) {
        if (strchr("&<>\"'", *text) || (uint8_t)*text < ' ')
            output_print(output, "&#%d;", *text);
        else
            output_write(output, text, 1);
    }
}

static const char *plural(uint64_t count) {
    return count == 1 ? "" : "s";
}

/* ---- the introduction ---- */

static void write_provenance(Output *output, const Sweep *sweep) {
    const Provenance *const provenance = sweep->provenance;
    const Experiment *const run = &sweep->campaign->plan.grid->defaults;
    output_print(output, "<dl>\n<dt>Command</dt><dd><code>");
    write_escaped(output, (const char *)provenance->command.data);
    output_print(output, "</code></dd>\n<dt>Date</dt><dd>%s</dd>\n<dt>CPU</dt><dd>",
                 provenance->date);
    write_escaped(output, provenance->cpu);
    output_print(
        output,
        ", with %u available. No more threads than that run at one time.</dd>\n"
        "<dt>Store</dt><dd>txval " TXVAL_VERSION ", %s, under synthetic workloads. %s</dd>\n",
        provenance->cpus,
        !run->directory ? "in memory"
        : run->no_sync  ? "logged without syncs"
                        : "synced to disk",
        run->redraws ? "A retry draws new keys, and response time is that of the last attempt."
                     : "A retry keeps its keys, and response time runs from the first attempt.");
}

static void write_tally(Output *output, Tally tally, const char *which) {
    if (tally.trials == 0) return;
    output_print(output, " Each of the %zu %s had ", tally.trials, which);
    if (tally.fewest_runs < tally.most_runs) output_print(output, "%zu to ", tally.fewest_runs);
    output_print(output, "%zu run%s.", tally.most_runs, plural(tally.most_runs));
}

static void write_effort(Output *output, const Campaign *campaign) {
    double seconds = 0;
    for (size_t i = 0; i < campaign->trial_count; i++)
        seconds += trial_seconds(&campaign->trials[i]);
    output_print(output, "<dt>Runs</dt><dd>%" PRIu64 ", averaging %.1f ms%s.", campaign->runs,
                 1000 * seconds / (double)campaign->runs,
                 campaign->plan.repetition.rounds == 1 ? ""
                                                       : ", in shuffled rounds after a warm-up");
    if (campaign->trial_count > 1) {
        write_tally(output, campaign_tally(campaign, true), "plotted settings");
        write_tally(output, campaign_tally(campaign, false), "that are not plotted");
    }
    const size_t seeds = campaign->plan.grid->axes[AXIS_SEED].count;
    if (seeds > 1) output_print(output, " A point pools the runs of %zu seeds.", seeds);
    output_print(output, "</dd>\n</dl>\n");
}

static void write_warnings(Output *output, const Campaign *campaign) {
    const Tally plotted = campaign_tally(campaign, true);
    if (campaign->broken_runs)
        output_print(output,
                     "<p class='broken'>%" PRIu64 " of the runs broke an invariant. The table at "
                     "the end says where.</p>\n",
                     campaign->broken_runs);
    if (!campaign->is_complete)
        output_print(output,
                     "<p class='warning'>The sweep ended early, having reached %zu of its %zu "
                     "settings.</p>\n",
                     campaign->trial_count, campaign->planned_count);
    if (campaign_has_too_few_runs(campaign))
        output_print(output,
                     "<p class='warning'>With fewer than %d runs to a point, no difference can be "
                     "told from noise. Use <code>--repeat %d</code> or more, or a larger "
                     "<code>--budget</code>.</p>\n",
                     FEWEST_TO_JUDGE, FEWEST_TO_JUDGE);
    if (plotted.short_trials)
        output_print(output,
                     "<p class='warning'>The runs were too short in %zu of the plotted settings: "
                     "under %d ms each, or %d ms in all. <code>--seconds 0.1</code> makes them "
                     "longer.</p>\n",
                     plotted.short_trials, SHORTEST_RUN_MS, SHORTEST_TRIAL_MS);
    if (plotted.low_overlap_trials)
        output_print(output,
                     "<p class='warning'>The threads hardly overlapped in %zu of the plotted "
                     "settings, so those say little about contention. The host may be busy, or "
                     "the runs too short.</p>\n",
                     plotted.low_overlap_trials);
}

static void write_guide(Output *output) {
    output_print(
        output,
        "<ul>\n<li>A point is the median of its runs, and its bar spans the middle half of them. "
        "A hollow one has a warning. Lines are set a little apart, so that their bars show.</li>\n"
        "<li>A difference is <i>inside the noise</i> if the %d%% confidence intervals of the two "
        "medians meet. A step of a line is dotted unless it is beyond the noise, and captions "
        "compare the lines.</li>\n"
        "<li>By chance, about one comparison in fifty of equal things is beyond the noise. Another "
        "machine, or another day, may differ by more than these runs did.</li>\n</ul>\n",
        CONFIDENCE_PERCENT);
}

/* ---- the rest ---- */

static void write_workload(Output *output, const Sweep *sweep, WorkloadKind workload,
                           Easel *easel) {
    const char *const path = sweep->data_paths[workload];
    output_print(output, "<h2>%s</h2>\n<p>The rows are %s", WORKLOAD_TITLES[workload],
                 path ? "from " : "");
    write_escaped(output, path ? path : "generated");
    output_print(output, ".</p>\n");
    ChartList list;
    charts_of(sweep->campaign->plan.grid, workload, &list);
    for (size_t i = 0; i < list.count; i++)
        report_write_chart(output, sweep->campaign, &list.charts[i], easel);
}

/* After the throughput, these are the medians that the table has. */
static const struct {
    const char *title;
    Measure measure;
    int decimals;
    double factor;
} MEDIANS[] = {
    {"retry rate %", MEASURE_RETRY_RATE, 2, 1},
    {"given up", MEASURE_GIVEN_UP, 0, 1},
    {"waits", MEASURE_WAITS, 0, 1},
    {"deadlocks", MEASURE_DEADLOCKS, 0, 1},
    {"mean µs", MEASURE_MEAN_MS, 2, 1000},
    {"median µs", MEASURE_MEDIAN_MS, 2, 1000},
    {"99th percentile µs", MEASURE_P99_MS, 2, 1000},
    {"99.9th percentile µs", MEASURE_P999_MS, 2, 1000},
    {"overlap %", MEASURE_OVERLAP, 0, 1},
};

/* `shown` has a bit for each axis that has a column. */
static void write_row(Output *output, const Trial *trial, uint32_t shown) {
    const Experiment *const run = &trial->experiment;
    output_print(output, "<tr>");
    for (Axis axis = 0; axis < AXIS_COUNT; axis++)
        if (shown >> axis & 1)
            output_print(output, "<td>%s</td>",
                         experiment_uses(run, axis) ? SETTING_OF(run, axis) : "");
    const Spread spread = trial_spread(trial, MEASURE_THROUGHPUT);
    output_print(output, "<td>%zu</td><td>%.0f</td><td>", spread.count, spread.median);
    if (spread_has_interval(&spread))
        output_print(output, "%s to %s", number_text(spread.ci_low).text,
                     number_text(spread.ci_high).text);
    output_print(output, "</td>");
    for (size_t i = 0; i < COUNT_OF(MEDIANS); i++)
        output_print(output, "<td>%.*f</td>", MEDIANS[i].decimals,
                     MEDIANS[i].factor * trial_spread(trial, MEDIANS[i].measure).median);
    output_print(output, "<td>%s</td><td%s</td></tr>\n", trial_warnings(trial),
                 trial->is_broken ? " class='broken'>broken" : ">hold");
}

static void write_table(Output *output, const Campaign *campaign) {
    const uint32_t shown =
        grid_varied(campaign->plan.grid) | 1U << AXIS_WORKLOAD | 1U << AXIS_PROTOCOL;
    output_print(output, "<h2>All settings</h2>\n<details><summary>Show the table of medians"
                         "</summary><div class='runs'><table>\n<tr>");
    for (Axis axis = 0; axis < AXIS_COUNT; axis++)
        if (shown >> axis & 1) output_print(output, "<th>%s</th>", AXIS_TITLES[axis]);
    output_print(output, "<th>runs</th><th>commits a second</th><th>its interval</th>");
    for (size_t i = 0; i < COUNT_OF(MEDIANS); i++)
        output_print(output, "<th>%s</th>", MEDIANS[i].title);
    output_print(output, "<th>warnings</th><th>invariants</th></tr>\n");
    for (size_t i = 0; i < campaign->trial_count; i++)
        write_row(output, &campaign->trials[i], shown);
    output_print(output, "</table></div></details>\n");
}

bool report_write(Output *output, const Sweep *sweep) {
    const Campaign *const campaign = sweep->campaign;
    Easel *const easel = malloc(sizeof *easel);
    if (!easel) return false;
    output_print(output,
                 "<!DOCTYPE html>\n<html lang='en'>\n<head>\n<meta charset='utf-8'>\n"
                 "<meta name='viewport' content='width=device-width,initial-scale=1'>\n"
                 "<title>txval sweep</title>\n<style>%s",
                 STYLE);
    plot_write_style(output);
    output_print(output,
                 "</style>\n</head>\n<body>\n<h1>Concurrency control protocols compared</h1>\n");
    write_provenance(output, sweep);
    write_effort(output, campaign);
    write_warnings(output, campaign);
    write_guide(output);
    for (size_t i = 0; i < campaign->trial_count; i++) {
        const uint64_t workload = campaign->trials[i].experiment.at[AXIS_WORKLOAD];
        if (i == 0 || workload != campaign->trials[i - 1].experiment.at[AXIS_WORKLOAD])
            write_workload(output, sweep, (WorkloadKind)workload, easel);
    }
    write_table(output, campaign);
    output_print(output, "</body>\n</html>\n");
    free(easel);
    return true;
}
