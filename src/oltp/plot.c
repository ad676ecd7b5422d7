#include "oltp/plot.h"

#include <stdio.h>

/* In the units of the view box. */
enum {
    WIDTH = 360,
    HEIGHT = 240,
    LEFT = 48,
    RIGHT = 338,
    TOP = 34,
    BOTTOM = 198,
    MAX_X_LABELS = 8
};

/* The colours are Okabe and Ito's, which most colour-blind people can tell apart; the dashes differ
 * too, for print. */
const char PLOT_STYLE[] =
    "svg text{fill:currentColor;font-size:11px}svg .title{font-size:13px;font-weight:600}"
    "svg .grid{stroke:#8884}svg .line{fill:none;stroke:currentColor;stroke-width:2}svg "
    "circle{fill:currentColor}"
    ".s0{color:#0072b2}.s1{color:#d55e00;stroke-dasharray:7 3}.s2{color:#009e73;stroke-dasharray:2 "
    "2}"
    ".s3{color:#cc79a7;stroke-dasharray:9 2 2 2}.s4{color:#e69f00;stroke-dasharray:4 4}"
    ".legend span{margin-right:1.5em;white-space:nowrap}";

/* Good to three places, which is finer than a pixel, and needs no libm. `x` is at least 1. */
static double log10_of(double x) {
    double whole = 0;
    while (x >= 10) x /= 10, whole++;
    double bit = 1;
    for (int i = 0; i < 12; i++) {
        x *= x;
        bit /= 2;
        if (x >= 10) x /= 10, whole += bit;
    }
    return whole;
}

/* 1, 2 or 5 times a power of ten, of which at most five reach `top`. */
static double step_for(double top) {
    double power = 1e-3;
    while (25 * power < top) power *= 10;
    return 5 * power >= top ? power : 10 * power >= top ? 2 * power : 5 * power;
}

static SettingText number_text(double value) {
    SettingText out;
    const bool is_millions = value >= 1e6;
    const double unit = is_millions ? 1e6 : value >= 1e4 ? 1e3 : 1;
    snprintf(out.text, sizeof out.text, "%.4g%s", value / unit,
             is_millions ? "M"
             : unit > 1  ? "k"
                         : "");
    return out;
}

typedef struct {
    double x_low;
    double x_high;
    double y_step;
    int y_steps;
} Scale;

static double x_value(const Plot *plot, double x) {
    return plot->x_ticks ? x : log10_of(x < 1 ? 1 : x);
}

static Scale scale_of(const Plot *plot) {
    double top = 0;
    double low = 1e9;
    double high = 0;
    for (const Series *series = plot->series; series < plot->series + plot->series_count; series++)
        for (size_t i = 0; i < series->count; i++) {
            const double x = x_value(plot, series->x[i]);
            top = series->y[i] > top ? series->y[i] : top;
            low = x < low ? x : low;
            high = x > high ? x : high;
        }
    Scale scale = {-0.25, (double)plot->x_tick_count - 0.75, top > 0 ? step_for(top) : 1, 1};
    while (scale.y_steps * scale.y_step < top) scale.y_steps++;
    if (plot->x_ticks) return scale;
    scale.x_low = low > high ? 0 : (int)low;
    scale.x_high = (int)high + 1;
    return scale;
}

static double x_at(Scale scale, double value) {
    return LEFT + (RIGHT - LEFT) * (value - scale.x_low) / (scale.x_high - scale.x_low);
}

static double y_at(Scale scale, double value) {
    return BOTTOM - (BOTTOM - TOP) * value / (scale.y_steps * scale.y_step);
}

static void write_x_tick(Output *output, double x, const char *text, const char *unit) {
    output_print(output,
                 "<path class='grid' d='M%.1f %dV%d'/><text x='%.1f' y='%d' "
                 "text-anchor='middle'>%s%s</text>",
                 x, TOP, BOTTOM, x, BOTTOM + 15, text, unit);
}

static void write_axes(Output *output, const Plot *plot, Scale scale) {
    static const char *const POWERS[] = {"1", "10", "100"};
    static const char *const UNITS[] = {" ns", " µs", " ms", " s", " ks", " Ms", " Gs"};
    for (int i = 0; i <= scale.y_steps; i++) {
        const double y = y_at(scale, i * scale.y_step);
        output_print(
            output,
            "<path class='grid' d='M%d %.1fH%d'/><text x='%d' y='%.1f' text-anchor='end'>%s</text>",
            LEFT, y, RIGHT, LEFT - 5, y + 4, number_text(i * scale.y_step).text);
    }
    for (size_t i = 0; i < plot->x_tick_count; i += 1 + (plot->x_tick_count - 1) / MAX_X_LABELS)
        write_x_tick(output, x_at(scale, (double)i), plot->x_ticks[i].text, "");
    for (int power = (int)scale.x_low; !plot->x_ticks && power <= (int)scale.x_high; power++)
        write_x_tick(output, x_at(scale, power), POWERS[power % 3], UNITS[power / 3]);
    output_print(output,
                 "<text class='title' x='4' y='18'>%s</text><text x='%d' y='%d' "
                 "text-anchor='middle'>%s</text>",
                 plot->title, (LEFT + RIGHT) / 2, HEIGHT - 8, plot->x_label);
}

static void write_series(Output *output, const Plot *plot, const Series *series, Scale scale) {
    output_print(output, "\n<g class='s%u'><polyline class='line' points='", series->style);
    for (size_t i = 0; i < series->count; i++)
        output_print(output, "%.1f,%.1f ", x_at(scale, x_value(plot, series->x[i])),
                     y_at(scale, series->y[i]));
    output_print(output, "'/>");
    for (size_t i = 0; plot->x_ticks && i < series->count; i++)
        output_print(output, "<circle cx='%.1f' cy='%.1f' r='3'><title>%s: %s</title></circle>",
                     x_at(scale, series->x[i]), y_at(scale, series->y[i]), series->name,
                     number_text(series->y[i]).text);
    output_print(output, "</g>");
}

void plot_write(Output *output, const Plot *plot) {
    const Scale scale = scale_of(plot);
    output_print(output, "<svg viewBox='0 0 %d %d' role='img' aria-label='%s, against %s'>", WIDTH,
                 HEIGHT, plot->title, plot->x_label);
    write_axes(output, plot, scale);
    for (size_t i = 0; i < plot->series_count; i++)
        write_series(output, plot, &plot->series[i], scale);
    output_print(output, "</svg>\n");
}

void plot_write_legend(Output *output, const Plot *plot) {
    output_print(output, "<p class='legend'>");
    for (size_t i = 0; i < plot->series_count; i++)
        output_print(output,
                     "<span><svg width='30' height='10' aria-hidden='true'><path class='line s%u' "
                     "d='M0 5H30'/></svg> %s</span> ",
                     plot->series[i].style, plot->series[i].name);
    output_print(output, "</p>\n");
}
