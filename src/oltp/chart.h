/* Chart: a slice of a grid that the report plots. One setting varies along it, another from line to
 * line, seeds are pooled, and the rest stay at the grid's centre. Charts are known before anything
 * runs, so that their trials can be repeated most. Any thread; O(axes + values of an axis). */
#ifndef TXVAL_OLTP_CHART_H
#define TXVAL_OLTP_CHART_H

#include "oltp/grid.h"

enum {
    /* One for each protocol, and one for each weaker isolation of OMVCC. */
    PROTOCOL_LINES = PROTOCOL_COUNT + ISOLATION_COUNT - 1,
    /* As many as can be told apart. More ways of cleaning up than this get no line. */
    MAX_LINES = 10,
    MAX_CHARTS = PROTOCOL_LINES + AXIS_COUNT,
};
_Static_assert(PROTOCOL_LINES <= MAX_LINES, "each protocol needs a style of its own");

typedef enum {
    CHART_PROTOCOLS,     /* a line for each protocol */
    CHART_CLEAN_UP,      /* of one protocol, a line for each number of maintenance threads */
    CHART_DISTRIBUTIONS, /* at the centre, a curve for each protocol */
} ChartKind;

typedef struct {
    ChartKind kind;
    const Grid *grid;
    Experiment centre;
    Axis along; /* AXIS_COUNT for distributions */
} Chart;

typedef struct {
    size_t count;
    Chart charts[MAX_CHARTS];
} ChartList;

/* In the report's order. Some may have no experiments, as that of a protocol which is not run. */
void charts_of(const Grid *grid, WorkloadKind workload, ChartList *list);

typedef struct {
    uint32_t line; /* below MAX_LINES */
    size_t step;   /* among the values of the axis that the chart is along */
} ChartPlace;

/* False if the experiment is not in the chart. */
bool chart_locate(const Chart *chart, const Experiment *experiment, ChartPlace *place);
/* Whether this is a number that is the same all over the chart, and that makes a difference. */
bool chart_fixes(const Chart *chart, Axis axis);

typedef struct {
    char text[48];
} LineName;

LineName chart_line_name(const Chart *chart, uint32_t line);
/* With its isolation, if that is a weaker one. */
LineName protocol_title(const Experiment *experiment);

#endif
