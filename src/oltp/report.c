#include "oltp/report.h"

#include <inttypes.h>

#include "oltp/plot.h"

static const char STYLE[] =
    ":root{color-scheme:light dark}body{font:15px/1.5 "
    "system-ui,sans-serif;max-width:1150px;margin:2em auto;padding:0 1em}"
    "h2{margin-top:2em;border-bottom:1px solid #8886}h3{margin:1.5em 0 0}p{margin:.4em 0}"
    ".plots{display:grid;grid-template-columns:repeat(auto-fill,minmax(300px,1fr));gap:0 1em}"
    ".runs{overflow-x:auto}table{border-collapse:collapse;font-variant-numeric:tabular-nums;font-"
    "size:13px}"
    "td,th{padding:.1em "
    ".6em;text-align:right}tr:nth-child(even){background:#8882}.broken{color:#d55e00;font-weight:"
    "600}";

static const char *const AXIS_NAMES[AXIS_COUNT] = {
    "workload", "seed",       "transactions", "seconds",  "warehouses", "maintenance threads",
    "threads",  "contention", "hot set",      "protocol", "isolation"};

static const char *const WORKLOAD_TITLES[WORKLOAD_COUNT] = {
    "Workload 1: transfers between accounts", "Workload 2: NewOrder and Payment", "TPC-C-style"};

/* A line for each protocol, and for each isolation of OMVCC. */
static const char *const SERIES_NAMES[MAX_SERIES] = {"OCC", "Conservative 2PL", "OMVCC",
                                                     "OMVCC, snapshot", "OMVCC, read committed"};

static uint32_t series_of(const Experiment *experiment) {
    return (uint32_t)(experiment->at[AXIS_PROTOCOL] + experiment->at[AXIS_ISOLATION]);
}

typedef enum {
    THROUGHPUT,
    RETRY_RATE,
    MEAN_RESPONSE,
    MEAN_BACKLOG,
    PEAK_BACKLOG,
    PEAK_VERSIONS,
    MEASURES
} Measure;

static const char *const MEASURE_TITLES[MEASURES] = {
    "Throughput, commits a second",     "Retry rate, % of attempts",
    "Mean response time, µs",           "Mean backlog of deferred actions",
    "Peak backlog of deferred actions", "Peak of old versions held"};

static double measure_of(const RunResult *result, Measure measure) {
    switch (measure) {
    case THROUGHPUT: return throughput(result, &result->all);
    case RETRY_RATE: return retry_rate(&result->all);
    case MEAN_RESPONSE: return 1000 * mean_ms(&result->all);
    case MEAN_BACKLOG: return result->mean_backlog;
    case PEAK_BACKLOG: return (double)result->peak_backlog;
    default: return (double)result->peak_versions;
    }
}

static void write_escaped(Output *output, const char *text) {
    for (; *text; text++) {
        if (strchr("&<>\"'", *text) || (uint8_t)*text < ' ')
            output_print(output, "&#%d;", *text);
        else
            output_write(output, text, 1);
    }
}

/* ---- choosing runs ---- */

static bool can_be_plotted(const Experiment *place, Axis axis) {
    return axis > AXIS_SEED && axis < AXIS_PROTOCOL && experiment_uses(place, axis);
}

/* Whether the run is of this series, at these settings, with any seed. */
static bool is_at(const RunResult *result, const Experiment *place, uint32_t series) {
    const Experiment *const run = &result->experiment;
    for (Axis axis = 0; axis < AXIS_COUNT; axis++)
        if ((axis == AXIS_WORKLOAD || can_be_plotted(place, axis)) &&
            run->at[axis] != place->at[axis])
            return false;
    return series_of(run) == series;
}

/* Over the seeds. False if there is no such run. */
static bool find_median(const Sweep *sweep, const Experiment *place, uint32_t series,
                        Measure measure, double *median) {
    double sorted[MAX_AXIS_VALUES];
    size_t count = 0;
    for (const RunResult *result = sweep->results; result < sweep->results + sweep->count;
         result++) {
        if (!is_at(result, place, series)) continue;
        const double value = measure_of(result, measure);
        size_t at = count++;
        for (; at > 0 && sorted[at - 1] > value; at--) sorted[at] = sorted[at - 1];
        sorted[at] = value;
    }
    if (count) *median = (sorted[(count - 1) / 2] + sorted[count / 2]) / 2;
    return count > 0;
}

/* ---- sections ---- */

/* Says where the other settings stand. */
static void write_heading(Output *output, const Experiment *centre, Axis plotted) {
    if (plotted == AXIS_COUNT)
        output_print(output, "<h3>Response time distributions</h3>\n<p>");
    else
        output_print(output, "<h3>Against %s</h3>\n<p>", AXIS_NAMES[plotted]);
    const char *separator = "With ";
    for (Axis axis = AXIS_COUNT; axis-- > 0;) {
        const bool is_unset = centre->at[axis] == 0 && axis <= AXIS_MAINTENANCE;
        if (axis == plotted || !can_be_plotted(centre, axis) || is_unset) continue;
        output_print(output, "%s%s %s", separator, AXIS_NAMES[axis],
                     setting_text(axis, centre->at[axis]).text);
        separator = ", ";
    }
    output_print(output, ".%s</p>\n",
                 plotted == AXIS_MAINTENANCE
                     ? " With 0, clean-up is cooperative: the threads that run transactions do it."
                     : "");
}

static void write_plots(Output *output, const Sweep *sweep, Experiment place, Axis axis) {
    const AxisValues *const list = &sweep->grid->axes[axis];
    SettingText ticks[MAX_AXIS_VALUES];
    for (size_t i = 0; i < list->count; i++) ticks[i] = setting_text(axis, list->values[i]);
    write_heading(output, &place, axis);
    for (Measure measure = 0; measure < (axis == AXIS_MAINTENANCE ? MEASURES : MEAN_BACKLOG);
         measure++) {
        Plot plot = {.title = MEASURE_TITLES[measure],
                     .x_label = AXIS_NAMES[axis],
                     .x_ticks = ticks,
                     .x_tick_count = list->count};
        for (uint32_t style = 0; style < MAX_SERIES; style++) {
            Series *const series = &plot.series[plot.series_count];
            *series = (Series){.name = SERIES_NAMES[style], .style = style};
            for (size_t i = 0; i < list->count; i++) {
                place.at[axis] = list->values[i];
                series->x[series->count] = (double)i;
                series->count +=
                    find_median(sweep, &place, style, measure, &series->y[series->count]);
            }
            plot.series_count += series->count > 0;
        }
        if (measure == 0) {
            plot_write_legend(output, &plot);
            output_print(output, "<div class='plots'>\n");
        }
        plot_write(output, &plot);
    }
    output_print(output, "</div>\n");
}

/* Of the first seed's runs, up to the 99th percentile. */
static void write_distributions(Output *output, const Sweep *sweep, const Experiment *centre) {
    write_heading(output, centre, AXIS_COUNT);
    for (uint32_t type = 0, types = 1; type < types; type++) {
        Error title;
        Plot plot = {.title = title.text, .x_label = "response time"};
        for (uint32_t style = 0; style < MAX_SERIES; style++) {
            const RunResult *result = sweep->results;
            while (result < sweep->results + sweep->count && !is_at(result, centre, style))
                result++;
            if (result == sweep->results + sweep->count) continue;
            const Figures *const figures = &result->types[type];
            types = result->type_count;
            error_set(&title, "%s: %% done within", figures->name);
            Series *const series = &plot.series[plot.series_count++];
            *series = (Series){.name = SERIES_NAMES[style], .style = style};
            for (; figures->committed && series->count <= 99; series->count++) {
                series->x[series->count] = (double)figures->percentile_ns[series->count];
                series->y[series->count] = (double)series->count;
            }
        }
        if (plot.series_count == 0) return;
        if (type == 0) {
            plot_write_legend(output, &plot);
            output_print(output, "<div class='plots'>\n");
        }
        plot_write(output, &plot);
    }
    output_print(output, "</div>\n");
}

static void write_workload(Output *output, const Sweep *sweep, uint64_t workload) {
    static const Axis ORDER[] = {AXIS_MAINTENANCE, AXIS_THREADS,      AXIS_CONTENTION,  AXIS_HOTSET,
                                 AXIS_WAREHOUSES,  AXIS_TRANSACTIONS, AXIS_MILLISECONDS};
    Experiment centre = sweep->grid->defaults;
    for (Axis axis = 0; axis < AXIS_COUNT; axis++) centre.at[axis] = grid_centre(sweep->grid, axis);
    centre.at[AXIS_WORKLOAD] = workload;
    output_print(output, "<h2>%s</h2>\n<p>The rows are ", WORKLOAD_TITLES[workload]);
    if (sweep->data_paths[workload]) output_print(output, "from ");
    write_escaped(output, sweep->data_paths[workload] ? sweep->data_paths[workload] : "generated");
    output_print(output, ".</p>\n");
    bool has_plots = false;
    for (size_t i = 0; i < COUNT_OF(ORDER); i++) {
        if (sweep->grid->axes[ORDER[i]].count == 1 || !can_be_plotted(&centre, ORDER[i])) continue;
        write_plots(output, sweep, centre, ORDER[i]);
        has_plots = true;
    }
    if (!has_plots) write_plots(output, sweep, centre, AXIS_THREADS);
    write_distributions(output, sweep, &centre);
}

static void write_table(Output *output, const Sweep *sweep) {
    const uint32_t shown = grid_varied(sweep->grid) | 1U << AXIS_WORKLOAD | 1U << AXIS_PROTOCOL;
    output_print(output, "<h2>All runs</h2>\n<details><summary>Show the table</summary><div "
                         "class='runs'><table>\n<tr>");
    for (Axis axis = 0; axis < AXIS_COUNT; axis++)
        if (shown >> axis & 1) output_print(output, "<th>%s</th>", AXIS_NAMES[axis]);
    output_print(output, "<th>commits a second</th><th>retry rate</th><th>given up</th><th>mean "
                         "µs</th><th>median µs</th>"
                         "<th>99th percentile µs</th><th>invariants</th></tr>\n");
    for (const RunResult *result = sweep->results; result < sweep->results + sweep->count;
         result++) {
        const Experiment *const run = &result->experiment;
        const Figures *const all = &result->all;
        output_print(output, "<tr>");
        for (Axis axis = 0; axis < AXIS_COUNT; axis++)
            if (shown >> axis & 1)
                output_print(output, "<td>%s</td>",
                             experiment_uses(run, axis) ? setting_text(axis, run->at[axis]).text
                                                        : "");
        output_print(output,
                     "<td>%.0f</td><td>%.2f%%</td><td>%" PRIu64
                     "</td><td>%.2f</td><td>%.2f</td><td>%.2f</td><td%s</td></tr>\n",
                     throughput(result, all), retry_rate(all), all->given_up, 1000 * mean_ms(all),
                     1000 * percentile_ms(all, 50), 1000 * percentile_ms(all, 99),
                     result->is_consistent ? ">hold" : " class='broken'>broken");
    }
    output_print(output, "</table></div></details>\n");
}

static void write_introduction(Output *output, const Sweep *sweep) {
    const Experiment *const run = &sweep->grid->defaults;
    size_t broken = 0;
    double seconds = 0;
    for (size_t i = 0; i < sweep->count; i++) {
        broken += !sweep->results[i].is_consistent;
        seconds += sweep->results[i].seconds;
    }
    output_print(output,
                 "<h1>Concurrency control protocols compared</h1>\n<p>%zu run%s of synthetic "
                 "workloads on txval " TXVAL_VERSION
                 ", %s, with %u CPU%s. No more threads than that run at one time. %s</p>\n",
                 sweep->count, sweep->count == 1 ? "" : "s",
                 !run->directory ? "in memory"
                 : run->no_sync  ? "logged without syncs"
                                 : "synced to disk",
                 sweep->cpus, sweep->cpus == 1 ? "" : "s",
                 run->redraws
                     ? "A retry draws new keys, and response time is that of the last attempt."
                     : "A retry keeps its keys, and response time runs from the first attempt.");
    const size_t seeds = sweep->grid->axes[AXIS_SEED].count;
    output_print(output, "<p>A run took %.1f ms on average. ",
                 1000 * seconds / (double)sweep->count);
    if (seeds > 1)
        output_print(output, "Each point is the median of %zu seeds.</p>\n", seeds);
    else
        output_print(
            output,
            "Each point is one run, so expect noise; <code>--seed 1,2,3</code> plots medians, and "
            "<code>--seconds</code> makes runs longer.</p>\n");
    if (broken)
        output_print(output,
                     "<p class='broken'>%zu of the runs broke an invariant. The table at the end "
                     "says which.</p>\n",
                     broken);
}

void report_write(Output *output, const Sweep *sweep) {
    output_print(output,
                 "<!DOCTYPE html>\n<html lang='en'>\n<head>\n<meta charset='utf-8'>\n"
                 "<meta name='viewport' "
                 "content='width=device-width,initial-scale=1'>\n<title>txval sweep</title>\n"
                 "<style>%s%s</style>\n</head>\n<body>\n",
                 STYLE, PLOT_STYLE);
    write_introduction(output, sweep);
    for (size_t i = 0; i < sweep->count; i++) {
        const uint64_t workload = sweep->results[i].experiment.at[AXIS_WORKLOAD];
        if (i == 0 || workload != sweep->results[i - 1].experiment.at[AXIS_WORKLOAD])
            write_workload(output, sweep, workload);
    }
    write_table(output, sweep);
    output_print(output, "</body>\n</html>\n");
}
