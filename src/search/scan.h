/* Scanner: tests a query against a range of the log, a stripe of blocks at a time and a column at a
 * time.
 *
 * The predicates on each column are merged into one interval, a term, less the values of any !=. In
 * each block a term is first compared with the column's zone, and only then with the cells of the
 * rows that are left. The terms likely to pass fewest rows go first, and the order is corrected as
 * the scan goes. Where a zone rules a block out, the zone of the blocks before it often rules out
 * those too.
 *
 * One Scanner per thread, as a reader of the log. O(predicates * rows / 64) at worst. */
#ifndef TXVAL_SEARCH_SCAN_H
#define TXVAL_SEARCH_SCAN_H

#include "search/survivors.h"

typedef struct Term Term;

typedef struct {
    Term *terms;       /* one for each column that the query bounds */
    uint16_t *term_of; /* by column; valid only if that term names the column too */
    Survivors *left;
} Scanner;

typedef struct {
    bool matched;
    uint64_t rows;         /* looked at */
    uint64_t ns;           /* what that cost, by the prices in costs.h */
    uint64_t later_ns;     /* and beyond that, the terms after the first */
    uint64_t skipped;      /* rows in blocks that a zone ruled out */
    uint32_t column;       /* if the query has a lead: the column of its most selective equality */
    uint64_t hits;         /* about how many of the rows passed that equality */
    ColumnSet first_terms; /* their columns, in the order that they ended in */
    uint32_t equalities;   /* a bit for each of those that allows one value */
    uint64_t rows_left[MAX_SET_COLUMNS]; /* at least this many after each */
} ScanResult;

/* For relations up to `max_width`. False if memory ran out; scanner_free is due either way. */
bool scanner_init(Scanner *scanner, Heap *heap, uint32_t max_width, Survivors *left);
void scanner_free(Scanner *scanner, Heap *heap);
/* `query` has been planned, which chose `lead`. `rows` is not empty. */
ScanResult scanner_run(Scanner *scanner, const RelationHistory *relation, Query query,
                       uint32_t lead, RowRange rows);

/* The fewest of a scan's first terms that would leave hardly any of `rows` rows like those that it
 * looked at, for an index to be made on. None if even all of them leave too many. */
ColumnSet scan_selective_columns(const ScanResult *result, uint64_t rows);

#endif
