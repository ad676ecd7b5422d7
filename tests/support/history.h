/* A History of one relation, and a validator for it, with no solver around them. */
#ifndef TXVAL_TESTS_SUPPORT_HISTORY_H
#define TXVAL_TESTS_SUPPORT_HISTORY_H

#include "harness.h"

typedef struct {
    Heap heap;
    History history;
    Validator *validator;
    uint64_t origin; /* of both time and row numbers */
    uint64_t transaction;
    uint64_t rows;
} Fixture;

static inline void open_fixture(Fixture *fixture, uint32_t width, uint64_t origin) {
    *fixture = (Fixture){.heap = HEAP_INITIALIZER, .origin = origin};
    require(history_init(&fixture->history, &fixture->heap, kernels_for(ISA_AUTO), &width, 1));
    RelationHistory *const relation = history_relation(&fixture->history, 0);
    fixture->validator = validator_create(&fixture->history, NULL);
    require(relation && fixture->validator);
    /* As if that many rows had been logged and forgotten. */
    relation->log.positions.initial = origin;
    relation->log.end = origin;
    relation->log.first_block = origin / BLOCK_ROWS;
    history_forget(&fixture->history, origin);
}

static inline void close_fixture(Fixture *fixture) {
    validator_destroy(fixture->validator);
    history_free(&fixture->history);
    heap_destroy(&fixture->heap);
}

/* Of the transactions from `from` to `to`. */
static inline Window window_of(const Fixture *fixture, uint64_t from, uint64_t to) {
    return (Window){fixture->origin + from, fixture->origin + min_u64(to, fixture->transaction) + 1,
                    fixture->history.floor};
}

static inline void insert_row(Fixture *fixture, const uint64_t *row) {
    const Timestamp time = fixture->origin + fixture->transaction;
    require(history_append(&fixture->history, 0, ONE_ROW(row), &time));
}

static inline uint64_t counter(const Fixture *fixture, SearchCounter which) {
    return validator_counters(fixture->validator)[which];
}

#endif
