/* Chooses the splits and grids of a new KdIndex, from a sample of the log. Private to kd_index.c.
 * Any reader of the log. O(leaves * depth). */
#ifndef TXVAL_SEARCH_KD_LEARN_H
#define TXVAL_SEARCH_KD_LEARN_H

#include "search/kd_index.h"

/* A value's slice is its scaled distance from the base, shifted right by this. */
enum { AXIS_SCALE_BITS = 26 };

/* False if memory ran out. */
bool kd_learn(KdIndex *index, Heap *heap, const RowLog *log, RowRange rows);

/* Counts SLIVERS to each slice. It never falls as the value rises, which is all that a query relies
 * on. */
static ALWAYS_INLINE uint32_t kd_axis_sliver(const KdAxis *axis, uint64_t value) {
    const uint64_t distance = min_u64(excess(value, axis->base) >> axis->shift, axis->span);
    return (uint32_t)(distance * axis->scale * SLIVERS >> AXIS_SCALE_BITS);
}

static ALWAYS_INLINE uint32_t kd_axis_slice(const KdAxis *axis, uint64_t value) {
    return kd_axis_sliver(axis, value) / SLIVERS;
}

#endif
