#include "oltp/grid.h"

static bool advance(const Grid *grid, GridCursor *cursor) {
    if (!cursor->has_started) return cursor->has_started = true;
    for (size_t axis = AXIS_COUNT; axis-- > 0; cursor->at[axis] = 0)
        if (++cursor->at[axis] < grid->axes[axis].count) return true;
    return false;
}

bool grid_next(const Grid *grid, GridCursor *cursor, Experiment *experiment) {
    while (advance(grid, cursor)) {
        *experiment = grid->defaults;
        for (Axis axis = 0; axis < AXIS_COUNT; axis++)
            experiment->at[axis] = grid->axes[axis].values[cursor->at[axis]];
        bool is_new = experiment->at[AXIS_WORKLOAD] != WORKLOAD_TPCC ||
                      experiment->at[AXIS_PROTOCOL] != PROTOCOL_2PL;
        for (Axis axis = 0; axis < AXIS_COUNT; axis++) {
            if (experiment_uses(experiment, axis)) continue;
            is_new &= cursor->at[axis] == 0;
            if (grid->axes[axis].count > 1 || axis == AXIS_ISOLATION)
                experiment->at[axis] = grid->defaults.at[axis];
        }
        if (grid->has_warehouse_per_thread && experiment_uses(experiment, AXIS_WAREHOUSES))
            experiment->at[AXIS_WAREHOUSES] = experiment->at[AXIS_THREADS];
        if (is_new) return true;
    }
    return false;
}

bool grid_has(const Grid *grid, Axis axis, uint64_t value) {
    for (size_t i = 0; i < grid->axes[axis].count; i++)
        if (grid->axes[axis].values[i] == value) return true;
    return false;
}

uint32_t grid_varied(const Grid *grid) {
    uint32_t varied = 0;
    for (Axis axis = 0; axis < AXIS_COUNT; axis++)
        varied |= (uint32_t)(grid->axes[axis].count > 1) << axis;
    return varied;
}

static uint64_t distance(uint64_t a, uint64_t b) {
    return max_u64(a, b) - min_u64(a, b);
}

uint64_t grid_centre(const Grid *grid, Axis axis) {
    const AxisValues *const list = &grid->axes[axis];
    const uint64_t usual = grid->defaults.at[axis];
    uint64_t centre = list->values[0];
    for (size_t i = 1; i < list->count; i++)
        if (distance(list->values[i], usual) < distance(centre, usual)) centre = list->values[i];
    return centre;
}
