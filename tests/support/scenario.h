/* Scenario: a random raw stream that is full of corner cases, with the oracle's answers to it.
 * Its choices come from a fuzzer's bytes for as long as they last, and then from the seed. */
#ifndef TXVAL_TESTS_SUPPORT_SCENARIO_H
#define TXVAL_TESTS_SUPPORT_SCENARIO_H

#include "base/buffer.h"

typedef struct {
    uint64_t seed;
    Bytes choices;
    uint32_t steps;     /* transactions, bursts of validations, flushes and forgets */
    uint32_t bulk_rows; /* the most in one operation */
    bool has_habits;    /* now and then, many queries of one kind on many rows */
    bool is_padded;     /* some bodies have surplus bytes */
} ScenarioPlan;

typedef struct {
    Buffer stream;
    Buffer answers; /* of all its flushes */
} Scenario;

Scenario scenario_make(ScenarioPlan plan);
void scenario_free(Scenario *scenario);

static inline Bytes bytes_of(const Buffer *buffer) {
    return (Bytes){buffer->data, buffer->size};
}

static inline bool bytes_equal(Bytes a, Bytes b) {
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

#endif
