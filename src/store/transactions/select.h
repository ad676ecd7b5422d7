/* Select: a conjunction of predicates on one table, as what a transaction has read. For the
 * transaction's thread; testing a row is O(predicates). */
#ifndef TXVAL_STORE_TRANSACTIONS_SELECT_H
#define TXVAL_STORE_TRANSACTIONS_SELECT_H

#include "base/query.h"
#include "store/transactions/txn.h"

struct Select {
    Select *next;
    const Select *next_of_table; /* once a check has grouped them */
    Table *table;
    int64_t low; /* the keys that its predicates allow, up to where it stopped */
    int64_t high;
    size_t count;
    txval_predicate predicates[];
};

static inline bool bounds_key(txval_predicate predicate) {
    return predicate.column == 0 && predicate.op != TXVAL_NE && predicate.op != TXVAL_DIVISIBLE;
}

static inline uint64_t magnitude(int64_t value) {
    return value < 0 ? -(uint64_t)value : (uint64_t)value;
}

static inline bool value_passes(txval_predicate predicate, int64_t value) {
    switch (predicate.op) {
    case TXVAL_EQ: return value == predicate.value;
    case TXVAL_NE: return value != predicate.value;
    case TXVAL_LT: return value < predicate.value;
    case TXVAL_LE: return value <= predicate.value;
    case TXVAL_GT: return value > predicate.value;
    case TXVAL_GE: return value >= predicate.value;
    default: return magnitude(value) % magnitude(predicate.value) == 0;
    }
}

static inline bool row_passes(const txval_predicate *predicates, size_t count,
                              const int64_t *values) {
    for (size_t i = 0; i < count; i++)
        if (!value_passes(predicates[i], values[predicates[i].column])) return false;
    return true;
}

/* Whether it read a row with these values. */
static inline bool select_matches(const Select *select, const int64_t *values) {
    return values[0] >= select->low && values[0] <= select->high &&
           row_passes(select->predicates, select->count, values);
}

/* A select, and the key of a changed row that it matches. */
typedef struct {
    const Select *select; /* NULL if there is none */
    int64_t key;
} Match;

/* Between our signed values and the validator's unsigned ones, either way. It keeps their order. */
static inline uint64_t flip_sign(uint64_t value) {
    return value ^ (uint64_t)1 << 63;
}

/* Gives `add` the predicates of a query for what the select read, but for any that are DIVISIBLE.
 */
void select_as_query(const Select *select, void (*add)(void *context, Predicate predicate),
                     void *context);

static inline txval_row row_of(Image image) {
    return (txval_row){image.values, image.width, payload_data(image.payload),
                       payload_size(image.payload)};
}

#endif
