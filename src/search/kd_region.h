/* KdRegion: what a query allows of a set of columns. It is a box in the set's dimensions, less the
 * values of any !=.
 *
 * Pure functions: any thread. Finding one is O(predicates) for each column, plus a sort of the
 * excluded values. A test against it is O(log excluded). */
#ifndef TXVAL_SEARCH_KD_REGION_H
#define TXVAL_SEARCH_KD_REGION_H

#include "search/column_set.h"

/* Any more are left out, which can only make a region larger. */
enum { MAX_EXCLUDED = 256 };

/* An interval for each dimension. */
typedef struct {
    Interval sides[MAX_DIMENSIONS];
} Box;

typedef struct {
    Box box;
    bool has_bounds;                     /* or else the query has only != on these columns */
    uint32_t starts[MAX_DIMENSIONS + 1]; /* of each dimension's excluded values */
    uint64_t excluded[MAX_EXCLUDED];     /* ascending within a dimension, and no two alike */
} KdRegion;

/* False unless the query bounds every column of the set or has a != on it, and allows one value if
 * that is hashed; or if it allows none, which a scan sees at once. */
bool kd_region_find(KdRegion *region, Query query, const ColumnSet *set);
/* For values that are not empty. */
bool kd_region_excludes_all(const KdRegion *region, uint32_t dimension, Interval values);

static inline bool kd_region_has_exclusions(const KdRegion *region, uint32_t dimensions) {
    return region->starts[dimensions] > 0;
}

#endif
