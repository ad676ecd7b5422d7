/* Scale: where numbers fall along one side of a plot, and the ticks that mark it.
 * Any thread; O(ticks). */
#ifndef TXVAL_OLTP_SCALE_H
#define TXVAL_OLTP_SCALE_H

#include "oltp/grid.h"

typedef struct {
    double value;
    SettingText label;
} Tick;

typedef struct {
    bool is_logarithmic;
    double low;
    double high;
    size_t tick_count;
    Tick ticks[MAX_AXIS_VALUES]; /* rising */
} Scale;

/* From 0 to a round number that is at least `top`. */
Scale scale_from_zero(double top);
/* With a tick at each of a setting's values. It is logarithmic only if they span too much to be
 * told apart otherwise. */
Scale scale_of_setting(Axis axis, const AxisValues *list);
/* In nanoseconds, over whole powers of ten. */
Scale scale_of_times(double least, double most);
/* Of N in "the slowest of N", from 1 to at least `most`, marked as 0%, 90%, 99% and so on. */
Scale scale_of_nines(double most);

/* From 0 to 1. */
double scale_position(const Scale *scale, double value);

/* To three digits, as in 1.25M. */
SettingText number_text(double value);

#endif
