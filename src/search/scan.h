/* Scanner: tests a query against a range of the log, a block at a time and a column at a time.
 *
 * The predicates on each column are merged into one interval. In each block an interval is first
 * compared with the column's zone, and only then against the cells of the rows that are left. The
 * intervals likely to pass fewest rows go first, and the order is corrected as the scan goes.
 *
 * One Scanner per thread, as a reader of the log. O(predicates * rows / 64) at worst. */
#ifndef TXVAL_SEARCH_SCAN_H
#define TXVAL_SEARCH_SCAN_H

#include "kernels/kernels.h"
#include "log/row_log.h"

typedef struct Term Term;

typedef struct {
    const Kernels *kernels;
    Term *terms;       /* one for each column that the query bounds */
    uint16_t *term_of; /* by column; valid only if that term names the column too */
} Scanner;

typedef struct {
    bool matched;
    uint64_t rows;   /* looked at */
    uint32_t column; /* if the query has a lead: the column of its most selective equality */
    uint64_t hits;   /* about how many of the rows passed that equality */
} ScanResult;

/* For relations up to `max_width`. False if memory ran out; scanner_free is due either way. */
bool scanner_init(Scanner *scanner, Heap *heap, const Kernels *kernels, uint32_t max_width);
void scanner_free(Scanner *scanner, Heap *heap);
/* `query` has been planned, which chose `lead`. `rows` is not empty. */
ScanResult scanner_run(Scanner *scanner, const RowLog *log, Query query, uint32_t lead,
                       RowRange rows);

#endif
