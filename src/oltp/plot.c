#include "oltp/plot.h"

/* In the units of the view box. */
enum {
    WIDTH = 360,
    HEIGHT = 250,
    LEFT = 48,
    RIGHT = 336,
    TOP = 34,
    BOTTOM = 208,
    LETTER_WIDTH = 7,
    /* Lines are set this far apart, so that one's bars do not hide another's; and further if each
     * is a lone point. */
    DODGE = 2,
    LONE_DODGE = 24,
    /* Enough to tell curves apart without colour. */
    MARKERS_PER_CURVE = 4,
};

#define CIRCLE "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0"
#define SQUARE "m-3-3h6v6h-6z"
#define TRIANGLE_UP "m0-4.5l4 7.5h-8z"
#define DIAMOND "m0-4.5l4.5 4.5-4.5 4.5-4.5-4.5z"
#define TRIANGLE_DOWN "m0 4.5l4-7.5h-8z"
#define PLUS "m-1.2-4.2h2.4v3h3v2.4h-3v3h-2.4v-3h-3v-2.4h3z"
#define HOURGLASS "m-3.5-3.5h7l-7 7h7z"
#define TRIANGLE_RIGHT "m4.5 0l-7.5 4v-8z"
#define TRIANGLE_LEFT "m-4.5 0l7.5 4v-8z"
#define BOW_TIE "m-3.5-3.5v7l7-7v7z"

/* The first seven colours are Okabe and Ito's, which most colour-blind people can tell apart, with
 * the text's colour for their black. The markers differ too, for print. */
static const struct {
    const char *colour;
    const char *marker; /* a path from its centre */
} STYLES[MAX_LINES] = {
    {"#0072b2", CIRCLE},       {"#d55e00", SQUARE},         {"#009e73", TRIANGLE_UP},
    {"#cc79a7", DIAMOND},      {"#e69f00", TRIANGLE_DOWN},  {"#56b4e9", PLUS},
    {"CanvasText", HOURGLASS}, {"#8c62d9", TRIANGLE_RIGHT}, {"#999933", TRIANGLE_LEFT},
    {"#888888", BOW_TIE},
};

void plot_write_style(Output *output) {
    output_print(output, "svg text{fill:currentColor;font-size:11px}"
                         "svg .title{font-size:13px;font-weight:600}"
                         "svg .grid{stroke:#8884}"
                         "svg .line,svg .noise,svg .bar{fill:none;stroke:currentColor}"
                         "svg .line{stroke-width:2}"
                         "svg .noise{stroke-width:1.5;stroke-dasharray:1.5 3}"
                         "svg .mark,svg .hollow{fill:currentColor;stroke:currentColor}"
                         "svg .hollow{fill:Canvas;stroke-width:1.3}"
                         ".legend{display:flex;flex-wrap:wrap;gap:0 1.5em}");
    for (size_t i = 0; i < MAX_LINES; i++)
        output_print(output, ".s%zu{color:%s}", i, STYLES[i].colour);
}

static double x_at(const Plot *plot, double value) {
    /* Points at the ends need room for their dodge. */
    const int inset = plot->has_curves ? 0 : DODGE * MAX_LINES / 2;
    return LEFT + inset + (RIGHT - LEFT - 2 * inset) * scale_position(&plot->x, value);
}

static double y_at(const Plot *plot, double value) {
    return BOTTOM - (BOTTOM - TOP) * scale_position(&plot->y, value);
}

static void write_axes(Output *output, const Plot *plot) {
    for (const Tick *tick = plot->y.ticks; tick < plot->y.ticks + plot->y.tick_count; tick++) {
        const double y = y_at(plot, tick->value);
        output_print(
            output,
            "<path class='grid' d='M%d %.1fH%d'/><text x='%d' y='%.1f' text-anchor='end'>%s</text>",
            LEFT, y, RIGHT, LEFT - 5, y + 4, tick->label.text);
    }
    double free_from = 0;
    for (const Tick *tick = plot->x.ticks; tick < plot->x.ticks + plot->x.tick_count; tick++) {
        const double x = x_at(plot, tick->value);
        const double half_width = (double)strlen(tick->label.text) * LETTER_WIDTH / 2;
        if (x - half_width < free_from) continue;
        free_from = x + half_width + 2;
        output_print(output,
                     "<path class='grid' d='M%.1f %dV%d'/>"
                     "<text x='%.1f' y='%d' text-anchor='middle'>%s</text>",
                     x, TOP, BOTTOM, x, BOTTOM + 16, tick->label.text);
    }
    output_print(output,
                 "<text class='title' x='4' y='18'>%s</text>"
                 "<text x='%d' y='%d' text-anchor='middle'>%s%s</text>",
                 plot->title, (LEFT + RIGHT) / 2, HEIGHT - 8, plot->x_label,
                 plot->x.is_logarithmic && !plot->has_curves ? " (logarithmic)" : "");
}

static void write_curve(Output *output, const Plot *plot, size_t index) {
    const Series *const series = &plot->series[index];
    const Point *const points = series->points;
    output_print(output, "<polyline class='line' points='");
    for (size_t i = 0; i < series->count; i++)
        output_print(output, "%.1f,%.1f ", x_at(plot, points[i].x), y_at(plot, points[i].y.median));
    output_print(output, "'><title>%s</title></polyline>", series->name.text);
    /* Staggered, since curves often lie on each other. */
    const size_t stride = 1 + series->count / MARKERS_PER_CURVE;
    for (size_t i = stride * index / plot->series_count; i < series->count; i += stride)
        output_print(output, "<path class='mark' d='M%.1f %.1f%s'/>", x_at(plot, points[i].x),
                     y_at(plot, points[i].y.median), STYLES[series->style].marker);
}

static void write_point(Output *output, const Plot *plot, const Series *series,
                        const Point *point) {
    const Spread *const y = &point->y;
    const double x = x_at(plot, point->x);
    if (y->q1 < y->q3)
        output_print(output, "<path class='bar' d='M%.1f %.1fh4h-2V%.1fh-2h4'/>", x - 2,
                     y_at(plot, y->q1), y_at(plot, y->q3));
    output_print(output, "<path class='%s' d='M%.1f %.1f%s'><title>%s: %s",
                 point->is_doubtful ? "hollow" : "mark", x, y_at(plot, y->median),
                 STYLES[series->style].marker, series->name.text, number_text(y->median).text);
    if (y->count > 1)
        output_print(output, "; quartiles of %zu runs %s to %s", y->count, number_text(y->q1).text,
                     number_text(y->q3).text);
    if (spread_has_interval(y))
        output_print(output, "; interval of the median %s to %s", number_text(y->ci_low).text,
                     number_text(y->ci_high).text);
    output_print(output, "</title></path>");
}

static void write_points(Output *output, const Plot *plot, const Series *series) {
    const Point *const points = series->points;
    for (size_t i = 1; i < series->count; i++)
        output_print(output, "<path class='%s' d='M%.1f %.1fL%.1f %.1f'/>",
                     spreads_compare(&points[i - 1].y, &points[i].y) == DIFFERENT ? "line"
                                                                                  : "noise",
                     x_at(plot, points[i - 1].x), y_at(plot, points[i - 1].y.median),
                     x_at(plot, points[i].x), y_at(plot, points[i].y.median));
    for (size_t i = 0; i < series->count; i++) write_point(output, plot, series, &points[i]);
}

void plot_write(Output *output, const Plot *plot) {
    output_print(output, "<svg viewBox='0 0 %d %d' role='img' aria-label='%s, against %s'>", WIDTH,
                 HEIGHT, plot->title, plot->x_label);
    write_axes(output, plot);
    const double dodge = plot->has_curves ? 0 : plot->x.tick_count == 1 ? LONE_DODGE : DODGE;
    for (size_t i = 0; i < plot->series_count; i++) {
        output_print(output, "\n<g class='s%u' transform='translate(%g)'>", plot->series[i].style,
                     dodge * (double)i - dodge * (double)(plot->series_count - 1) / 2);
        if (plot->has_curves)
            write_curve(output, plot, i);
        else
            write_points(output, plot, &plot->series[i]);
        output_print(output, "</g>");
    }
    output_print(output, "</svg>\n");
}

void plot_write_legend(Output *output, const Plot *plot) {
    output_print(output, "<p class='legend'>");
    for (const Series *series = plot->series; series < plot->series + plot->series_count; series++)
        output_print(output,
                     "<span><svg class='s%u' width='30' height='12' aria-hidden='true'>"
                     "<path class='line' d='M0 6H30'/><path class='mark' d='M15 6%s'/></svg> "
                     "%s</span> ",
                     series->style, STYLES[series->style].marker, series->name.text);
    output_print(output, "</p>\n");
}
