/* SelectIndex: one table's selects, indexed so that a changed row finds those that it may match.
 *
 * The validator indexes the changes, and so a search of its log costs something for each select,
 * however few changes there are. The later rounds of a check of very many selects use this instead.
 * Each select is filed under the column that it bounds most tightly, in a static interval tree.
 *
 * Zeroed is not built. One thread at a time. O(selects log selects) to build, and O(log selects)
 * for each column and each select that a row meets. */
#ifndef TXVAL_STORE_TRANSACTIONS_SELECT_INDEX_H
#define TXVAL_STORE_TRANSACTIONS_SELECT_INDEX_H

#include "base/buffer.h"
#include "store/transactions/select.h"

typedef struct {
    Buffer entries;  /* by column, and then by the low bound */
    Buffer ends;     /* of each column's entries */
    uint64_t visits; /* to entries, by all searches */
} SelectIndex;

/* `first` leads to the others of its table. False if memory ran out; a free is due either way. */
bool select_index_build(SelectIndex *index, Pages *pages, const Select *first);
void select_index_free(SelectIndex *index);

/* Any select that has read such a row, or NULL. */
const Select *select_index_match(SelectIndex *index, const Table *table, Row row);

#endif
