#include "oltp/scale.h"

#include <stdio.h>

/* On a linear scale of 1 to more than this, the markers at 1 and at 2 would run together. */
enum { WIDEST_LINEAR_RATIO = 16 };

/* Good to three places, which is finer than a pixel, and needs no libm. It is 0 below 1. */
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

double scale_position(const Scale *scale, double value) {
    if (scale->low == scale->high) return 0.5;
    if (!scale->is_logarithmic) return (value - scale->low) / (scale->high - scale->low);
    return log10_of(value / scale->low) / log10_of(scale->high / scale->low);
}

SettingText number_text(double value) {
    static const char *const UNITS[] = {"", "k", "M", "G"};
    size_t unit = 0;
    for (; value >= 999.5 && unit + 1 < COUNT_OF(UNITS); unit++) value /= 1000;
    SettingText out;
    snprintf(out.text, sizeof out.text, "%.3g%s", value, UNITS[unit]);
    return out;
}

/* It becomes the high end. */
static Tick *add_tick(Scale *scale, double value) {
    Tick *const tick = &scale->ticks[scale->tick_count++];
    scale->high = tick->value = value;
    return tick;
}

/* 1, 2 or 5 times a power of ten, of which at most five reach `top`. */
static double step_for(double top) {
    double power = 1e-3;
    while (25 * power < top) power *= 10;
    return 5 * power >= top ? power : 10 * power >= top ? 2 * power : 5 * power;
}

Scale scale_from_zero(double top) {
    const double step = top > 0 ? step_for(top) : 1;
    Scale scale = {0};
    while (scale.tick_count < 2 || scale.high < top) {
        const double value = (double)scale.tick_count * step;
        add_tick(&scale, value)->label = number_text(value);
    }
    return scale;
}

Scale scale_of_setting(Axis axis, const AxisValues *list) {
    Scale scale = {.low = (double)list->values[0]};
    for (size_t i = 0; i < list->count; i++)
        add_tick(&scale, (double)list->values[i])->label = setting_text(axis, list->values[i]);
    scale.is_logarithmic = scale.low > 0 && scale.high > WIDEST_LINEAR_RATIO * scale.low;
    return scale;
}

Scale scale_of_times(double least, double most) {
    static const char *const POWERS[] = {"1", "10", "100"};
    static const char *const UNITS[] = {"ns", "µs", "ms", "s", "ks"};
    Scale scale = {.is_logarithmic = true};
    uint64_t ns = 1;
    for (size_t power = 0; power < 3 * COUNT_OF(UNITS); power++, ns *= 10) {
        if (10 * (double)ns <= least) continue;
        SettingText *const label = &add_tick(&scale, (double)ns)->label;
        snprintf(label->text, sizeof label->text, "%s %s", POWERS[power % 3], UNITS[power / 3]);
        if (scale.tick_count > 1 && scale.high >= most) break;
    }
    scale.low = scale.ticks[0].value;
    return scale;
}

Scale scale_of_nines(double most) {
    Scale scale = {.is_logarithmic = true, .low = 1};
    for (int nines = 0; nines < 2 || scale.high < most; nines++) {
        const double one_in = nines ? 10 * scale.high : 1;
        SettingText *const label = &add_tick(&scale, one_in)->label;
        snprintf(label->text, sizeof label->text, "%.*f", nines > 2 ? nines - 2 : 0,
                 100 - 100 / one_in);
    }
    return scale;
}
