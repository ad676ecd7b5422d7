/* Queries in their packed form, which the engine reads in place:
 *
 *     query      u32 relation, u32 count, count predicates
 *     predicate  u32 column, u32 operator, u64 constant
 *
 * Nothing is aligned, and these accessors check nothing. Any thread; O(1). */
#ifndef TXVAL_BASE_QUERY_H
#define TXVAL_BASE_QUERY_H

#include <stdbool.h>

#include "base/bytes.h"

typedef enum { OP_EQ, OP_NE, OP_LT, OP_LE, OP_GT, OP_GE, OPERATOR_COUNT } Operator;

enum {
    QUERY_HEADER_BYTES = 8,
    PREDICATE_BYTES = 16,
    /* Kernels load 16 predicates whether or not a query has that many, and prefetch further. */
    QUERY_READ_AHEAD = 1024,
    /* The contest allows 10,000 by 1,000. A full block of the widest rows stays under 1 GiB. */
    MAX_RELATIONS = 1 << 20,
    MAX_COLUMNS = 1 << 14,
};

typedef struct {
    uint32_t column;
    uint32_t op;
    uint64_t constant;
} Predicate;
_Static_assert(sizeof(Predicate) == PREDICATE_BYTES, "Predicate mirrors the packed form");

typedef struct {
    uint32_t relation;
    uint32_t count;
    const uint8_t *predicates;
} Query;

/* Queries laid end to end, with QUERY_READ_AHEAD readable bytes of any content after them. */
typedef struct {
    Bytes bytes;
    uint32_t count;
} QueryList;

static inline Query query_at(const uint8_t *packed) {
    return (Query){load_u32(packed), load_u32(packed + 4), packed + QUERY_HEADER_BYTES};
}

static inline size_t query_bytes(Query query) {
    return QUERY_HEADER_BYTES + (size_t)query.count * PREDICATE_BYTES;
}

static inline Predicate query_predicate(Query query, uint32_t index) {
    const uint8_t *const packed = query.predicates + (size_t)index * PREDICATE_BYTES;
    return (Predicate){load_u32(packed), load_u32(packed + 4), load_u64(packed + 8)};
}

/* Takes the first query off the list. False if it does not lie wholly inside the list's bytes. */
static inline bool query_list_take(QueryList *list, Query *query) {
    if (list->bytes.size < QUERY_HEADER_BYTES) return false;
    *query = query_at(list->bytes.data);
    if (list->bytes.size < query_bytes(*query)) return false;
    bytes_skip(&list->bytes, query_bytes(*query));
    list->count--;
    return true;
}

/* The values from low to high; empty if low is above high. */
typedef struct {
    uint64_t low;
    uint64_t high;
} Interval;

static inline Interval interval_intersection(Interval a, Interval b) {
    return (Interval){max_u64(a.low, b.low), min_u64(a.high, b.high)};
}

/* The least interval that has both. */
static inline Interval interval_union(Interval a, Interval b) {
    return (Interval){min_u64(a.low, b.low), max_u64(a.high, b.high)};
}

static inline Interval interval_with(Interval interval, uint64_t value) {
    return interval_union(interval, (Interval){value, value});
}

static inline bool interval_has(Interval interval, uint64_t value) {
    return value >= interval.low && value <= interval.high;
}

/* For two that are not empty. Compares both ends whatever the first is, which spares a branch. */
static inline bool intervals_overlap(Interval a, Interval b) {
    return (a.low <= b.high) & (a.high >= b.low);
}

/* The least interval that has every value that passes. Without branches, like predicate_holds. */
static inline Interval predicate_interval(Predicate predicate) {
    static const struct {
        uint64_t has_low, no_high; /* all ones, or 0 */
        uint64_t above, below;     /* 1 if it excludes the constant on that side */
    } SIDES[OPERATOR_COUNT] = {
        [OP_EQ] = {UINT64_MAX, 0, 0, 0},
        [OP_NE] = {0, UINT64_MAX, 0, 0},
        [OP_LT] = {0, 0, 0, 1},
        [OP_LE] = {0, 0, 0, 0},
        [OP_GT] = {UINT64_MAX, UINT64_MAX, 1, 0},
        [OP_GE] = {UINT64_MAX, UINT64_MAX, 0, 0},
    };
    uint64_t low;
    uint64_t high;
    /* Above the top or below zero, which is rare enough to be predicted. */
    if (__builtin_add_overflow(predicate.constant, SIDES[predicate.op].above, &low) ||
        __builtin_sub_overflow(predicate.constant, SIDES[predicate.op].below, &high))
        return (Interval){1, 0};
    return (Interval){low & SIDES[predicate.op].has_low, high | SIDES[predicate.op].no_high};
}

/* What all the query's predicates on one column allow, but for those with !=. O(predicates). */
static inline Interval query_bounds(Query query, uint32_t column) {
    Interval bounds = {0, UINT64_MAX};
    for (uint32_t i = 0; i < query.count; i++) {
        const Predicate predicate = query_predicate(query, i);
        if (predicate.column == column)
            bounds = interval_intersection(bounds, predicate_interval(predicate));
    }
    return bounds;
}

static inline bool predicate_holds(Predicate predicate, uint64_t value) {
    /* A table in place of a switch, since operators follow no pattern that a CPU could predict. */
    enum { BELOW = 1, EQUAL = 2, ABOVE = 4 };
    static const uint8_t ACCEPTS[OPERATOR_COUNT] = {EQUAL,         BELOW | ABOVE, BELOW,
                                                    BELOW | EQUAL, ABOVE,         ABOVE | EQUAL};
    const int order = (value >= predicate.constant) + (value > predicate.constant);
    return ACCEPTS[predicate.op] >> order & 1;
}

#endif
