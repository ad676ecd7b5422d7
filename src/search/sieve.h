/* Sieve: scans for many queries at once, each over so few rows that merging and ordering its
 * predicates, as scan.h does, would cost more than it saves. In each round every query that has a
 * row left tries its next predicate, from the lead on.
 *
 * Any reader of the log, with its own sieve. O(predicates) a query. */
#ifndef TXVAL_SEARCH_SIEVE_H
#define TXVAL_SEARCH_SIEVE_H

#include "search/probe.h"

/* Half or four times as many measured the same. */
enum { SIEVE_ROWS = MAX_WORDS / MAX_PIECES * WORD_ROWS };

typedef struct {
    const Probe *probe;
    RowRange rows; /* from 1 to SIEVE_ROWS of them */
} ShortScan;

/* How far a piece has come through its query. */
typedef struct {
    const Probe *probe;
    Query query;
    uint32_t position; /* of the predicate that it tried last */
    uint32_t untried;
} SieveCursor;

/* Zeroed is empty. */
typedef struct {
    uint32_t count;
    uint32_t until_sample;
    ShortScan scans[2 * MAX_GROUP + 1]; /* each may be cut in two; the last is a spare */
    SieveCursor cursors[MAX_PIECES];
} Sieve;

/* Adds the scan if it is wanted, with no branch to mispredict. At most one for each probe. */
static inline void sieve_offer(Sieve *sieve, ShortScan scan, bool is_wanted) {
    sieve->scans[sieve->count] = scan;
    sieve->count += is_wanted;
}

/* Sets the conflict of each validation that has a match, and leaves the sieve empty. */
void sieve_run(Sieve *sieve, SearchContext *context);

#endif
