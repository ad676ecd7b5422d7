/* Takes a group of searches through the KdIndexes of their relations.
 *
 * Each search uses an index whose columns it all bounds. The chains of all their cells are then
 * walked together, a step each in turn, so that their cache misses overlap. A search that would
 * take longer here than a scan, or than the rest of its walk, is given up, and is left as it was.
 *
 * Any reader of the log, with its own SearchContext. Never much more than the cost of the scans. */
#ifndef TXVAL_SEARCH_KD_SEARCH_H
#define TXVAL_SEARCH_KD_SEARCH_H

#include "search/search.h"

/* NULL if memory ran out. Free it through the heap. */
KdWalks *kd_walks_create(Heap *heap);
void kd_search_all(Search *const *searches, uint32_t count, SearchContext *context);

/* Whether kd_search_all might do anything for it. */
static inline bool kd_search_is_worth_trying(const Search *search) {
    return !search->has_matched && !search->has_tried_tree &&
           excess(search->rows.end, search->rows.begin) >= MIN_KD_ROWS &&
           kd_advisor_table(&search->relation->kd_advisor);
}

#endif
