/* Search: one query that no probe could rule out, and the rows that it may still match.
 *
 * Its rows shrink from the newest end: first along the chain of its lead, a step at a time, so that
 * a caller can overlap the cache misses of many searches; then in a k-d index (kd_search.h); then
 * along any other chains; and a scan takes what is left.
 *
 * Any reader of the log, with its own SearchContext. A step is O(predicates); see scan.h for the
 * rest. */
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
    COUNTER_TREE,
    COUNTER_SCANNED,
    COUNTER_ROWS_WALKED,
    COUNTER_ROWS_SCANNED,
    COUNTER_ROWS_SKIPPED, /* by the zones of whole blocks */
    COUNTER_ROWS_INDEXED,
    COUNTER_COUNT,
} SearchCounter;

typedef struct KdWalks KdWalks;

/* What a thread brings to all its searches. */
typedef struct {
    Scanner scanner;
    KdWalks *kd_walks;
    uint64_t unexplained_ns; /* see search_charge_slowness */
    uint64_t counters[COUNTER_COUNT];
    Survivors survivors;
} SearchContext;

typedef struct {
    RelationHistory *relation;
    Query query;
    uint32_t lead;
    uint32_t first_test; /* rows on the lead's chain mostly pass the lead, so it is tested last */
    uint8_t settled_by;  /* the SearchCounter of the last stage that took rows off it */
    bool has_matched;
    bool has_walked; /* along any chain */
    bool is_walking; /* `chain` has another step that is worth taking */
    bool has_tried_tree;
    Timestamp floor;
    RowRange range;    /* all the rows of its window */
    RowRange rows;     /* not yet ruled out */
    Chain chain;       /* being walked */
    uint32_t steps;    /* along it so far */
    int64_t allowance; /* in rows: what the walk has saved over a scan so far */
} Search;

static inline bool search_is_settled(const Search *search) {
    return search->has_matched || search->rows.begin >= search->rows.end;
}

/* Starts on the chain of one predicate, if it is an equality whose index reaches the end of the
 * rows. Returns whether there is a step to take. */
bool search_start_walk(Search *search, uint32_t position);
/* Tests one row. Returns whether there is another step worth taking. */
bool search_step(Search *search, SearchContext *context);
/* For one that is walking: what it would take to go on to the end, judging by the steps so far. */
uint64_t search_walk_ns(const Search *search);
/* Walks the chain of each equality that has one, but for a lead that has been walked. */
void search_walk_the_rest(Search *search, SearchContext *context);
/* Settles the search, with a scan of whatever its lead's index lacks. */
void search_scan_the_rest(Search *search, SearchContext *context);

/* Scans the rows from `begin` on, cuts them off, and charges the advisors. */
void search_scan_from(Search *search, SearchContext *context, uint64_t begin);
/* For time that an index took beyond what a well-fitted one would. Now and then it scans a few of
 * the search's rows, to learn which columns would have done better, and charges those. `used` is
 * NULL for a hash index. */
void search_charge_slowness(const Search *search, SearchContext *context, const KdIndex *used,
                            uint64_t ns);
bool search_row_matches(const Search *search, uint64_t row);

/* A row that fails nearly always does so on one of its first two tests. Their cells can be listed
 * only once their zones have been fetched. */
static inline uint32_t search_test_column(const Search *search, uint32_t test) {
    const uint32_t position = search->first_test + test;
    return query_predicate(search->query, position < search->query.count ? position : 0).column;
}

static inline void search_prefetch_zones(const Search *search, uint64_t row, Prefetches *lines) {
    const Block *const block = row_log_block(&search->relation->log, row);
    prefetches_add(lines, &block->columns[search_test_column(search, 0)].offset);
    prefetches_add(lines, &block->columns[search_test_column(search, 1)].offset);
}

static inline void search_prefetch_cells(const Search *search, uint64_t row, Prefetches *lines) {
    const Block *const block = row_log_block(&search->relation->log, row);
    for (uint32_t test = 0; test < 2; test++) {
        const ColumnView column = block_column(block, search_test_column(search, test));
        prefetches_add(lines, column.cells + row % BLOCK_ROWS * column.size);
    }
}

#endif
