#include "search/kd_region.h"

/* How many of the ascending values are below `value`. */
static uint32_t rank_among(const uint64_t *values, uint32_t count, uint64_t value) {
    uint32_t rank = 0;
    for (uint32_t step = 1U << bit_length(count); step /= 2;)
        rank += rank + step <= count && values[rank + step - 1] < value ? step : 0;
    return rank;
}

/* Lists, in order, the values inside `bounds` that the query excludes. Returns how many. */
static uint32_t list_excluded(Query query, uint32_t column, Interval bounds, uint64_t *values,
                              uint32_t most) {
    uint32_t count = 0;
    for (uint32_t i = 0; i < query.count && count < most; i++) {
        const Predicate p = query_predicate(query, i);
        if (p.op != OP_NE || p.column != column || !interval_has(bounds, p.constant)) continue;
        const uint32_t rank = rank_among(values, count, p.constant);
        if (rank < count && values[rank] == p.constant) continue;
        memmove(values + rank + 1, values + rank, (count++ - rank) * sizeof *values);
        values[rank] = p.constant;
    }
    return count;
}

/* Takes the excluded values off both ends. They are all inside, and are not all that is. */
static Interval trimmed(Interval bounds, const uint64_t *values, uint32_t count) {
    for (uint32_t i = 0; i < count && values[i] == bounds.low; i++) bounds.low++;
    for (uint32_t i = count; i > 0 && values[i - 1] == bounds.high; i--) bounds.high--;
    return bounds;
}

static bool has_exclusion(Query query) {
    bool has_one = false;
    for (uint32_t i = 0; i < query.count; i++) has_one |= query_predicate(query, i).op == OP_NE;
    return has_one;
}

bool kd_region_find(KdRegion *region, Query query, const ColumnSet *set) {
    const bool excludes = has_exclusion(query);
    region->starts[0] = 0;
    region->has_bounds = false;
    for (uint32_t i = 0; i < set->count; i++) {
        const uint32_t column = set->columns[i];
        const uint32_t dimension = (uint32_t)excess(i, set->folded);
        const uint32_t start = region->starts[dimension];
        uint64_t *const values = region->excluded + start;
        Interval side = query_bounds(query, column);
        uint32_t count =
            excludes ? list_excluded(query, column, side, values, MAX_EXCLUDED - start) : 0;
        if (side.low > side.high || side.high - side.low < count) return false;
        const bool is_bounded = side.high - side.low != UINT64_MAX;
        if (count == 0 && !is_bounded) return false;
        region->has_bounds |= is_bounded;
        side = trimmed(side, values, count);
        if (side.low == side.high) count = 0;
        if (i < column_set_hashed(set) && side.low != side.high) return false;
        if (i > 0 && dimension == 0)
            side.low = side.high = column_set_hash(region->box.sides[0].low, side.low);
        region->box.sides[dimension] = side;
        region->starts[dimension + 1] = start + count;
    }
    return true;
}

bool kd_region_excludes_all(const KdRegion *region, uint32_t dimension, Interval values) {
    const uint64_t *const excluded = region->excluded + region->starts[dimension];
    const uint32_t count = region->starts[dimension + 1] - region->starts[dimension];
    const uint64_t span = values.high - values.low;
    if (span >= count) return false;
    /* They rise by at least one each, so the last can only be that low if none is missing. */
    const uint64_t last = rank_among(excluded, count, values.low) + span;
    return last < count && excluded[last] == values.high;
}
