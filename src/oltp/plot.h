/* Plot: a line chart, as inline SVG that takes its colours from the page's style sheet.
 * Its texts are ours, never the user's. Any thread; O(points). */
#ifndef TXVAL_OLTP_PLOT_H
#define TXVAL_OLTP_PLOT_H

#include "io/output.h"
#include "oltp/experiment.h"

enum { MAX_SERIES = 5, MAX_POINTS = 101 };

typedef struct {
    const char *name;
    uint32_t style; /* below MAX_SERIES */
    size_t count;
    double x[MAX_POINTS];
    double y[MAX_POINTS];
} Series;

typedef struct {
    const char *title; /* says what y is */
    const char *x_label;
    /* With labels, x is the index of one, and they are evenly spaced. Without, it is a time in
     * nanoseconds, on a logarithmic scale. */
    const SettingText *x_ticks;
    size_t x_tick_count;
    size_t series_count;
    Series series[MAX_SERIES];
} Plot;

extern const char PLOT_STYLE[];

void plot_write(Output *output, const Plot *plot);
/* The key to the styles of its series. */
void plot_write_legend(Output *output, const Plot *plot);

#endif
