/* Ranks a relation's columns by how few rows an equality on each would pass, judged from a sample
 * of the log. Ranks only steer which predicate is tried first; no answer depends on them.
 *
 * Any reader of the log. O(width * RANKING_SAMPLE). */
#ifndef TXVAL_SEARCH_RANKING_H
#define TXVAL_SEARCH_RANKING_H

#include "log/row_log.h"

/* Shows repeats in columns of up to about 10,000 values; beyond that, any column leads well. */
enum { RANKING_SAMPLE = 256 };

/* Ranks as a RelationSummary wants them, from rows that are not empty. NULL if memory ran out. */
uint8_t *ranking_create(Heap *heap, const RowLog *log, uint32_t width, RowRange rows);

#endif
