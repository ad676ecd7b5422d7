/* Search: one query that no probe could rule out, and the rows that it may still match.
 *
 * Its rows shrink from the newest end: first along the chain of its lead, a step at a time, so that
 * a caller can overlap the cache misses of many searches; then along any other chains; and a scan
 * takes what is left.
 *
 * Any reader of the log, with its own SearchContext. A step is O(predicates); see scan.h for the
 * rest.
 */
#ifndef TXVAL_SEARCH_SEARCH_H
#define TXVAL_SEARCH_SEARCH_H

#include "search/history.h"
#include "search/scan.h"

/* Where the queries ended, one count each, and then the work done for them. */
typedef enum {
    COUNTER_SKIPPED,
    COUNTER_NO_ROWS,
    COUNTER_PROBED,
    COUNTER_WALKED,
    COUNTER_SCANNED,
    COUNTER_ROWS_WALKED,
    COUNTER_ROWS_SCANNED,
    COUNTER_ROWS_INDEXED,
    COUNTER_COUNT,
} SearchCounter;

/* What a thread brings to all its searches. */
typedef struct {
    Scanner scanner;
    uint64_t counters[COUNTER_COUNT];
} SearchContext;

typedef struct {
    RelationHistory *relation;
    Query query;
    uint32_t lead;
    bool has_matched;
    bool has_walked; /* along any chain */
    Timestamp floor;
    RowRange rows;     /* not yet ruled out */
    Chain chain;       /* being walked */
    int64_t allowance; /* in rows: what the walk has saved over a scan so far */
} Search;

static inline bool search_is_settled(const Search *search) {
    return search->has_matched || search->rows.begin >= search->rows.end;
}

/* Starts on the chain of one predicate, if it is an equality whose index reaches the end of the
 * rows. Returns whether there is a step to take. */
bool search_start_walk(Search *search, uint32_t position);
/* Fetches what the next step will read. */
void search_prefetch(const Search *search);
/* Tests one row. Returns whether there is another step worth taking. */
bool search_step(Search *search, SearchContext *context);
/* Settles the search, once the walk of its lead, if any, is over. */
void search_finish(Search *search, SearchContext *context);

#endif
