/* ColumnSet: the columns of a KdIndex, and how they make its dimensions. Any thread; O(columns). */
#ifndef TXVAL_SEARCH_COLUMN_SET_H
#define TXVAL_SEARCH_COLUMN_SET_H

#include "base/query.h"

enum {
    /* With more, a box overlaps so many cells that a scan is as fast. */
    MAX_DIMENSIONS = 6,
    /* So many equalities leave few of a million rows, even if each passes half of them. */
    MAX_SET_COLUMNS = 16,
};

typedef struct {
    uint32_t count;
    uint32_t columns[MAX_SET_COLUMNS];
    /* So many after the first share its dimension, which is then a hash of their values. That is
     * for queries with an equality on each, and keeps one combination from hiding between two
     * others, as it would in a box. */
    uint32_t folded;
} ColumnSet;

static inline uint32_t column_set_dimensions(const ColumnSet *set) {
    return set->count - set->folded;
}

/* How many of the first columns are hashed. */
static inline uint32_t column_set_hashed(const ColumnSet *set) {
    return set->folded ? set->folded + 1 : 0;
}

/* For a quick test of whether some columns may be among others. */
static inline uint64_t column_bit(uint32_t column) {
    return (uint64_t)1 << column % 64;
}

static inline uint64_t column_set_bits(const ColumnSet *set) {
    uint64_t bits = 0;
    for (uint32_t i = 0; i < set->count; i++) bits |= column_bit(set->columns[i]);
    return bits;
}

/* Any large odd number will do. */
#define COLUMN_HASH_MULTIPLIER 0xd6e8feb86659fd93U

/* Adds the next column's value to such a hash, which starts as the first column's value. */
static inline uint64_t column_set_hash(uint64_t hash, uint64_t value) {
    return hash_u64(hash * COLUMN_HASH_MULTIPLIER + value);
}

#endif
