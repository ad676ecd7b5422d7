/* Tests a query against so few rows that merging and ordering its predicates, as scan.h does, would
 * cost more than it saves. They are tried as they come, from the lead on. Without a lead, a column
 * that is bounded on both sides is the best guess.
 *
 * Any reader of the log. O(predicates). */
#ifndef TXVAL_SEARCH_SHORT_SCAN_H
#define TXVAL_SEARCH_SHORT_SCAN_H

#include "search/history.h"

/* Three words of a selection. With more, ordering the predicates pays. */
enum { SHORT_SCAN_ROWS = 3 * WORD_ROWS };

typedef struct {
    bool matched;
    uint32_t hits; /* at least this many of the rows passed the lead */
} ShortScanResult;

/* `query` has been planned, which chose `lead`. */
ShortScanResult short_scan(const RelationHistory *relation, Query query, uint32_t lead,
                           RowRange rows);

#endif
