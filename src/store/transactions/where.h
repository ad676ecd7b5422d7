/* Where: a conjunction of tests of one table's rows. Any thread; O(tests). */
#ifndef TXVAL_STORE_TRANSACTIONS_WHERE_H
#define TXVAL_STORE_TRANSACTIONS_WHERE_H

#include "store/tables/row.h"
#include "txval.h"

typedef struct {
    uint32_t column;
    txval_op op;
    Bytes value;
} TextTest;

typedef struct {
    const txval_predicate *numbers;
    size_t number_count;
    const TextTest *texts;
    size_t text_count;
} Where;

static inline bool bounds_key(txval_predicate predicate) {
    return predicate.column == 0 && predicate.op != TXVAL_NE && predicate.op != TXVAL_DIVISIBLE;
}

static inline uint64_t magnitude(int64_t value) {
    return value < 0 ? -(uint64_t)value : (uint64_t)value;
}

/* For the first six operators. */
static inline bool comparison_holds(int64_t a, txval_op op, int64_t b) {
    switch (op) {
    case TXVAL_EQ: return a == b;
    case TXVAL_NE: return a != b;
    case TXVAL_LT: return a < b;
    case TXVAL_LE: return a <= b;
    case TXVAL_GT: return a > b;
    default: return a >= b;
    }
}

static inline bool value_passes(txval_predicate predicate, int64_t value) {
    return predicate.op == TXVAL_DIVISIBLE ? magnitude(value) % magnitude(predicate.value) == 0
                                           : comparison_holds(value, predicate.op, predicate.value);
}

/* For where_passes. */
bool texts_pass(const Where *where, Row row);

static ALWAYS_INLINE bool where_passes(const Where *where, Row row) {
    for (size_t i = 0; i < where->number_count; i++)
        if (!value_passes(where->numbers[i], row.values[where->numbers[i].column])) return false;
    return !where->text_count || texts_pass(where, row);
}

/* The keys from low to high; none if low is above high. */
typedef struct {
    int64_t low;
    int64_t high;
} KeySpan;

/* Those that its tests allow. Sets `*says_all` if it tests nothing else. */
KeySpan where_keys(const Where *where, bool *says_all);

/* What a copy takes, but for the bytes of its texts, which it shares. */
static inline size_t where_bytes(const Where *where) {
    return where->number_count * sizeof(txval_predicate) + where->text_count * sizeof(TextTest);
}

Where where_copy(const Where *where, void *room);

#endif
