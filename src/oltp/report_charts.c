#include "oltp/report_charts.h"

#include "oltp/verdict.h"

typedef struct {
    Output *output;
    const Campaign *campaign;
    const Chart *chart;
    Easel *easel;
} Section;

/* The next trial at this place after `last`, which starts as NULL. There is one for each seed. */
static const Trial *next_trial(const Section *section, ChartPlace wanted, const Trial *last) {
    const Campaign *const campaign = section->campaign;
    for (const Trial *trial = last ? last + 1 : campaign->trials;
         trial < campaign->trials + campaign->trial_count; trial++) {
        ChartPlace place;
        if (trial->is_plotted && chart_locate(section->chart, &trial->experiment, &place) &&
            place.line == wanted.line && place.step == wanted.step)
            return trial;
    }
    return NULL;
}

static Plot *begin_plot(const Section *section, const char *title, const char *x_label) {
    Plot *const plot = &section->easel->plot;
    plot->title = title;
    plot->x_label = x_label;
    plot->has_curves = section->chart->kind == CHART_DISTRIBUTIONS;
    plot->series_count = 0;
    return plot;
}

static Series *add_series(const Section *section, uint32_t line) {
    Plot *const plot = &section->easel->plot;
    Series *const series = &plot->series[plot->series_count++];
    series->name = chart_line_name(section->chart, line);
    series->style = line;
    series->count = 0;
    return series;
}

/* ---- headings ---- */

static void write_fixed_settings(Output *output, const Chart *chart) {
    const char *separator = "With ";
    for (Axis axis = AXIS_COUNT; axis-- > 0;) {
        const bool is_unset = chart->centre.at[axis] == 0 && axis <= AXIS_MAINTENANCE &&
                              chart->grid->axes[axis].count == 1;
        if (!chart_fixes(chart, axis) || is_unset) continue;
        output_print(output, "%s%s %s", separator, AXIS_TITLES[axis],
                     SETTING_OF(&chart->centre, axis));
        separator = ", ";
    }
    if (chart->grid->has_warehouse_per_thread && experiment_uses(&chart->centre, AXIS_WAREHOUSES))
        output_print(output, "%sa warehouse for each thread", separator);
    output_print(output, ".");
}

/* With the legend of the plot that is on the easel. */
static void write_heading(const Section *section) {
    Output *const output = section->output;
    const Chart *const chart = section->chart;
    if (chart->kind == CHART_DISTRIBUTIONS)
        output_print(output, "<h3>Response time distributions</h3>\n<p>");
    else if (chart->kind == CHART_CLEAN_UP)
        output_print(output, "<h3>Ways of cleaning up, under %s</h3>\n<p>",
                     protocol_title(&chart->centre).text);
    else
        output_print(output, "<h3>Against %s</h3>\n<p>", AXIS_TITLES[chart->along]);
    write_fixed_settings(output, chart);
    if (chart->kind == CHART_DISTRIBUTIONS)
        output_print(output, " All runs are pooled. A tail ends at the slowest commit, so its last "
                             "stretch rests on only a few.");
    else if (chart->kind == CHART_CLEAN_UP || chart->along == AXIS_MAINTENANCE)
        output_print(output, " With no maintenance threads, clean-up is cooperative: the threads "
                             "that run transactions do it.");
    output_print(output, "</p>\n");
    plot_write_legend(output, &section->easel->plot);
    output_print(output, "<div class='plots'>\n");
}

/* ---- a measure against a setting ---- */

typedef enum { ABOUT_ALL, ABOUT_CLEAN_UP, ABOUT_WAITING, ABOUT_DETECTION } Topic;

typedef struct {
    const char *title;
    Measure measure;
    double factor; /* to the title's unit */
    bool is_higher_better;
    Topic topic;
} Panel;

static const Panel PANELS[] = {
    {"Throughput, commits a second", MEASURE_THROUGHPUT, 1, true, ABOUT_ALL},
    {"Retry rate, % of attempts", MEASURE_RETRY_RATE, 1, false, ABOUT_ALL},
    {"Mean response time, µs", MEASURE_MEAN_MS, 1000, false, ABOUT_ALL},
    {"Waits for 100 commits", MEASURE_WAIT_RATE, 1, false, ABOUT_WAITING},
    {"Deadlocks for 100 commits", MEASURE_DEADLOCK_RATE, 1, false, ABOUT_DETECTION},
    {"Mean backlog of deferred actions", MEASURE_MEAN_BACKLOG, 1, false, ABOUT_CLEAN_UP},
    {"Peak backlog of deferred actions", MEASURE_PEAK_BACKLOG, 1, false, ABOUT_CLEAN_UP},
    {"Peak of old versions held", MEASURE_PEAK_VERSIONS, 1, false, ABOUT_CLEAN_UP},
};

/* A protocol that cannot wait or deadlock gets no line of zeros. */
static bool has_line(const Panel *panel, const Trial *trial) {
    const uint64_t protocol = trial->experiment.at[AXIS_PROTOCOL];
    return panel->topic == ABOUT_WAITING
               ? has_scheduler(protocol)
               : panel->topic != ABOUT_DETECTION || protocol == PROTOCOL_DETECT;
}

static Point point_at(const Section *section, const Panel *panel, ChartPlace place) {
    Point point = {.x = section->easel->plot.x.ticks[place.step].value};
    double *const values = section->easel->values;
    size_t count = 0;
    for (const Trial *trial = NULL;
         (trial = next_trial(section, place, trial)) && has_line(panel, trial);) {
        point.is_doubtful |= *trial_warnings(trial) != '\0';
        for (size_t i = 0; i < trial_run_count(trial); i++)
            values[count++] = panel->factor * measure_of(&trial_runs(trial)[i], panel->measure);
    }
    point.y = spread_of(values, count);
    return point;
}

static const Plot *draw_panel(const Section *section, const Panel *panel) {
    const Axis along = section->chart->along;
    Plot *const plot = begin_plot(section, panel->title, AXIS_TITLES[along]);
    plot->x = scale_of_setting(along, &section->chart->grid->axes[along]);
    double top = 0;
    for (uint32_t line = 0; line < MAX_LINES; line++) {
        Series *series = NULL;
        for (size_t step = 0; step < plot->x.tick_count; step++) {
            const Point point = point_at(section, panel, (ChartPlace){line, step});
            if (point.y.count == 0) continue;
            if (!series) series = add_series(section, line);
            series->points[series->count++] = point;
            if (point.y.q3 > top) top = point.y.q3;
        }
    }
    plot->y = scale_from_zero(top);
    return plot;
}

static void write_panels(const Section *section) {
    const Chart *const chart = section->chart;
    const bool is_about_clean_up =
        chart->kind == CHART_CLEAN_UP || chart->along == AXIS_MAINTENANCE;
    for (const Panel *panel = PANELS; panel < PANELS + COUNT_OF(PANELS); panel++) {
        if (panel->topic == ABOUT_CLEAN_UP && !is_about_clean_up) continue;
        const Plot *const plot = draw_panel(section, panel);
        if (plot->series_count == 0 && panel == PANELS) return;
        if (plot->series_count == 0) continue;
        if (panel == PANELS) write_heading(section);
        output_print(section->output, "<figure>\n");
        plot_write(section->output, plot);
        verdicts_write(section->output, plot, panel->is_higher_better);
        output_print(section->output, "</figure>\n");
    }
    output_print(section->output, "</div>\n");
}

/* ---- distributions ---- */

typedef enum { VIEW_BODY, VIEW_TAIL, VIEW_COUNT } View;

static void add_point(Series *series, double x, double y) {
    series->points[series->count++] = (Point){.x = x, .y.median = y};
}

static void trace_body(Series *series, const TimeHistogram *times) {
    for (uint64_t percentage = 0; percentage < MAX_POINTS; percentage++)
        add_point(series, (double)time_histogram_at(times, times->total * percentage / 100),
                  (double)percentage);
}

/* Each point has three quarters as many commits at or beyond it as the last: eight to a nine. */
static void trace_tail(Series *series, const TimeHistogram *times) {
    for (uint64_t beyond = times->total; beyond && series->count < MAX_POINTS;
         beyond = beyond * 3 / 4)
        add_point(series, (double)times->total / (double)beyond,
                  (double)time_histogram_at(times, times->total - beyond));
}

/* Curves rise, so their ends bound them. */
static void fit_scales(Plot *plot, View view) {
    Point least = plot->series[0].points[0];
    Point most = least;
    for (const Series *series = plot->series; series < plot->series + plot->series_count;
         series++) {
        const Point *const first = series->points;
        const Point *const last = first + series->count - 1;
        if (first->x < least.x) least.x = first->x;
        if (first->y.median < least.y.median) least.y = first->y;
        if (last->x > most.x) most.x = last->x;
        if (last->y.median > most.y.median) most.y = last->y;
    }
    plot->x = view == VIEW_BODY ? scale_of_times(least.x, most.x) : scale_of_nines(most.x);
    plot->y =
        view == VIEW_BODY ? scale_from_zero(100) : scale_of_times(least.y.median, most.y.median);
}

/* False if nothing of this type committed. The plot's title is kept in `title`. */
static bool draw_distribution(const Section *section, uint32_t type, View view, Error *title) {
    Plot *const plot =
        begin_plot(section, title->text, view == VIEW_BODY ? "response time" : "percentile");
    TimeHistogram *const times = &section->easel->histogram;
    for (uint32_t line = 0; line < MAX_LINES; line++) {
        *times = (TimeHistogram){0};
        for (const Trial *trial = NULL;
             (trial = next_trial(section, (ChartPlace){line, 0}, trial));) {
            if (trial->histograms[type].total == 0) continue;
            time_histogram_merge(times, &trial->histograms[type]);
            error_set(title, "%s: %s", trial_runs(trial)->types[type].name,
                      view == VIEW_BODY ? "% done within" : "the tail of response times");
        }
        if (times->total)
            (view == VIEW_BODY ? trace_body : trace_tail)(add_series(section, line), times);
    }
    if (plot->series_count) fit_scales(plot, view);
    return plot->series_count > 0;
}

static void write_distributions(const Section *section) {
    bool has_heading = false;
    Error title;
    for (uint32_t type = 0; type < MAX_TYPES; type++)
        for (View view = 0; view < VIEW_COUNT; view++) {
            if (!draw_distribution(section, type, view, &title)) continue;
            if (!has_heading) write_heading(section);
            has_heading = true;
            plot_write(section->output, &section->easel->plot);
        }
    section->easel->plot.title = NULL;
    if (has_heading) output_print(section->output, "</div>\n");
}

void report_write_chart(Output *output, const Campaign *campaign, const Chart *chart,
                        Easel *easel) {
    const Section section = {output, campaign, chart, easel};
    if (chart->kind == CHART_DISTRIBUTIONS)
        write_distributions(&section);
    else
        write_panels(&section);
}
