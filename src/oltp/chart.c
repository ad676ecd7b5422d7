#include "oltp/chart.h"

#include <inttypes.h>
#include <stdio.h>

/* ---- lines ---- */

static uint32_t protocol_line(const Experiment *experiment) {
    const uint64_t isolation = experiment->at[AXIS_ISOLATION];
    return (uint32_t)(isolation == TXVAL_SERIALIZABLE ? experiment->at[AXIS_PROTOCOL]
                                                      : PROTOCOL_COUNT + isolation - 1);
}

static Experiment with_protocol_line(Experiment experiment, uint32_t line) {
    const bool is_weaker = line >= PROTOCOL_COUNT;
    experiment.at[AXIS_PROTOCOL] = is_weaker ? PROTOCOL_OMVCC : line;
    experiment.at[AXIS_ISOLATION] = is_weaker ? line - PROTOCOL_COUNT + 1 : TXVAL_SERIALIZABLE;
    return experiment;
}

LineName protocol_title(const Experiment *experiment) {
    const char *const title = PROTOCOL_TITLES[experiment->at[AXIS_PROTOCOL]];
    const uint64_t isolation = experiment->at[AXIS_ISOLATION];
    LineName name;
    if (isolation == TXVAL_SERIALIZABLE)
        snprintf(name.text, sizeof name.text, "%s", title);
    else
        snprintf(name.text, sizeof name.text, "%s (%s)", title, ISOLATION_NAMES[isolation]);
    return name;
}

LineName chart_line_name(const Chart *chart, uint32_t line) {
    if (chart->kind != CHART_CLEAN_UP) {
        const Experiment experiment = with_protocol_line(chart->centre, line);
        return protocol_title(&experiment);
    }
    const uint64_t threads = chart->grid->axes[AXIS_MAINTENANCE].values[line];
    LineName name = {"Cooperative"};
    if (threads)
        snprintf(name.text, sizeof name.text, "%" PRIu64 " maintenance thread%s", threads,
                 threads == 1 ? "" : "s");
    return name;
}

/* ---- which charts there are ---- */

static bool varies(const Chart *chart, Axis axis) {
    return chart->grid->axes[axis].count > 1 && experiment_uses(&chart->centre, axis);
}

static void add_chart(ChartList *list, Chart chart, ChartKind kind, Axis along) {
    chart.kind = kind;
    chart.along = along;
    list->charts[list->count++] = chart;
}

void charts_of(const Grid *grid, WorkloadKind workload, ChartList *list) {
    static const Axis ORDER[] = {AXIS_MAINTENANCE, AXIS_THREADS,      AXIS_CONTENTION,  AXIS_HOTSET,
                                 AXIS_WAREHOUSES,  AXIS_TRANSACTIONS, AXIS_MILLISECONDS};
    Chart base = {.grid = grid, .centre = grid->defaults};
    for (Axis axis = 0; axis < AXIS_COUNT; axis++) base.centre.at[axis] = grid_centre(grid, axis);
    base.centre.at[AXIS_WORKLOAD] = workload;
    list->count = 0;
    if (varies(&base, AXIS_THREADS) && varies(&base, AXIS_MAINTENANCE))
        for (uint32_t line = 0; line < PROTOCOL_LINES; line++)
            add_chart(list, (Chart){.grid = grid, .centre = with_protocol_line(base.centre, line)},
                      CHART_CLEAN_UP, AXIS_THREADS);
    for (size_t i = 0; i < COUNT_OF(ORDER); i++)
        if (varies(&base, ORDER[i])) add_chart(list, base, CHART_PROTOCOLS, ORDER[i]);
    if (list->count == 0) add_chart(list, base, CHART_PROTOCOLS, AXIS_THREADS);
    add_chart(list, base, CHART_DISTRIBUTIONS, AXIS_COUNT);
}

/* ---- what is in one ---- */

bool chart_fixes(const Chart *chart, Axis axis) {
    if (axis == AXIS_WORKLOAD || axis == AXIS_SEED || axis == AXIS_PROTOCOL ||
        axis == AXIS_ISOLATION || axis == chart->along)
        return false;
    if (axis == AXIS_MAINTENANCE) return chart->kind != CHART_CLEAN_UP;
    if (axis == AXIS_WAREHOUSES && chart->grid->has_warehouse_per_thread) return false;
    return experiment_uses(&chart->centre, axis);
}

static size_t position_on(const Grid *grid, Axis axis, const Experiment *experiment) {
    size_t position = 0;
    while (grid->axes[axis].values[position] != experiment->at[axis]) position++;
    return position;
}

bool chart_locate(const Chart *chart, const Experiment *experiment, ChartPlace *place) {
    for (Axis axis = 0; axis < AXIS_COUNT; axis++)
        if ((axis == AXIS_WORKLOAD || chart_fixes(chart, axis)) &&
            experiment->at[axis] != chart->centre.at[axis])
            return false;
    *place = (ChartPlace){.line = protocol_line(experiment)};
    if (chart->kind == CHART_DISTRIBUTIONS) return true;
    place->step = position_on(chart->grid, chart->along, experiment);
    if (chart->kind == CHART_PROTOCOLS) return true;
    if (place->line != protocol_line(&chart->centre)) return false;
    place->line = (uint32_t)position_on(chart->grid, AXIS_MAINTENANCE, experiment);
    return place->line < MAX_LINES;
}
