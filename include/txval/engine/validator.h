/* Validator: answers validations against an Engine. A query meets up to four stages:
 *
 *     triage   checks it, picks its lead equality, and drops it if its relation was quiet
 *     probe    drops it if the lead's index has no such value in the range
 *     walk     tests the few rows that an index lists
 *     scan     tests every row that is left
 *
 * The first two have no branch on their outcome, so the cache misses of many queries overlap.
 *
 * One Validator per thread. It runs beside the writer and other validators, and never waits.
 * O(predicates) for a query that an index settles; see scan.h for the rest. */
#ifndef TXVAL_ENGINE_VALIDATOR_H
#define TXVAL_ENGINE_VALIDATOR_H

#include "txval/engine/engine.h"
#include "txval/engine/scan.h"

typedef enum { VERDICT_CLEAR, VERDICT_CONFLICT, VERDICT_MALFORMED } Verdict;

/* Where the queries ended, one count each, and then the work done for them. */
typedef enum {
    TALLY_SKIPPED,
    TALLY_QUIET,
    TALLY_PROBED,
    TALLY_WALKED,
    TALLY_SCANNED,
    TALLY_ROWS_WALKED,
    TALLY_ROWS_SCANNED,
    TALLY_ROWS_INDEXED,
    TALLY_COUNT,
} Tally;

typedef struct {
    const Engine *engine;
    Scanner scanner;
    uint64_t tallies[TALLY_COUNT];
    Triage triage;
} Validator;

/* After engine_define. False if memory ran out; validator_free is due either way. */
bool validator_init(Validator *validator, const Engine *engine, const Kernels *kernels);
void validator_free(Validator *validator);
/* `window` is from a batch that is not yet retired. Every query is checked, even after a conflict.
 */
Verdict validator_run(Validator *validator, Window window, QueryList queries);

#endif
