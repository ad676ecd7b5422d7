/* Plot: a line chart, as inline SVG that takes its colours from the page's style sheet.
 * Its texts are ours, never the user's. Any thread; O(points). */
#ifndef TXVAL_OLTP_PLOT_H
#define TXVAL_OLTP_PLOT_H

#include "io/output.h"
#include "oltp/chart.h"
#include "oltp/scale.h"
#include "oltp/statistics.h"

/* One for each percentile. */
enum { MAX_POINTS = 100 };

typedef struct {
    double x;
    Spread y;         /* of a curve, only the median */
    bool is_doubtful; /* it is drawn hollow */
} Point;

typedef struct {
    LineName name;
    uint32_t style; /* below MAX_LINES */
    size_t count;
    Point points[MAX_POINTS];
} Series;

typedef struct {
    const char *title; /* says what y is */
    const char *x_label;
    Scale x;
    Scale y;
    /* A curve is one solid line. Otherwise each point has a marker and a bar for its quartiles, and
     * the step between two is solid only if they are different. */
    bool has_curves;
    size_t series_count;
    Series series[MAX_LINES];
} Plot;

/* The rules for the page's style sheet. */
void plot_write_style(Output *output);
void plot_write(Output *output, const Plot *plot);
/* The key to the styles of its series. */
void plot_write_legend(Output *output, const Plot *plot);

#endif
