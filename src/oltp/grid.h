/* Grid: a list of values for each setting, and the experiments that are their combinations.
 * A setting that an experiment does not use stays at its default, and adds no runs; nor does 2pl
 * with tpcc. Main thread; O(axes) for each combination. */
#ifndef TXVAL_OLTP_GRID_H
#define TXVAL_OLTP_GRID_H

#include "oltp/experiment.h"

enum { MAX_AXIS_VALUES = 64 };

typedef struct {
    size_t count;
    uint64_t values[MAX_AXIS_VALUES]; /* all different; those of a number rise */
} AxisValues;

typedef struct {
    AxisValues axes[AXIS_COUNT];
    bool has_warehouse_per_thread; /* in place of the one value on that axis */
    Experiment defaults;           /* with all that is not on an axis */
} Grid;

/* Zeroed is the start. */
typedef struct {
    size_t at[AXIS_COUNT];
    bool has_started;
} GridCursor;

/* False after the last. */
bool grid_next(const Grid *grid, GridCursor *cursor, Experiment *experiment);
bool grid_has(const Grid *grid, Axis axis, uint64_t value);
/* A bit for each axis that has several values. */
uint32_t grid_varied(const Grid *grid);
/* The value of an axis that is nearest to its default. */
uint64_t grid_centre(const Grid *grid, Axis axis);

#endif
