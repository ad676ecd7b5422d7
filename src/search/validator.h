/* Validator: answers validations against a History. A query meets up to five stages:
 *
 *     plan     checks it, picks its lead equality, and drops it if its relation has not changed
 *     probe    drops it if the lead's index has no such value in the range
 *     walk     tests the few rows that the lead's index lists
 *     tree     tests the few rows that a k-d index has near its predicates
 *     scan     tests every row that is left; long scans are shared with idle threads
 *
 * Waiting for memory is most of the cost, so a few hundred queries, from any number of validations,
 * go through each stage together, and each stage prefetches for the next.
 *
 * One Validator per thread. It runs beside the writer and other validators, and waits only for its
 * helpers. O(predicates) for a query that an index settles; see scan.h for the rest. */
#ifndef TXVAL_SEARCH_VALIDATOR_H
#define TXVAL_SEARCH_VALIDATOR_H

#include "base/task_board.h"
#include "search/search.h"
#include "search/validation.h"

typedef struct Validator Validator;

/* `board` is where it shares long scans, or NULL. Returns NULL if memory ran out. */
Validator *validator_create(const History *history, TaskBoard *board);
void validator_destroy(Validator *validator);
/* Answers the validations in order, up to the first with a malformed query; every query is checked,
 * even after a conflict. Returns how many it answered. */
size_t validator_run(Validator *validator, Validation *validations, size_t count);
/* Runs one task from its board, if there is one. */
bool validator_help(Validator *validator);
/* COUNTER_COUNT totals over its life. */
const uint64_t *validator_counters(const Validator *validator);

#endif
