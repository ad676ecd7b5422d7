/* TableLog: the old and new values of one table's changed rows, in the solver's History, for a
 * commit check that has many of them to look through. The validator builds whatever indexes the
 * selects earn. Rows go in as projections (select.h), and one that passes a query is then tested
 * exactly. A row with text also has the address of its payload and the places of its texts.
 *
 * One thread at a time; a search is inside an epoch of the heap. O(width) for each change; see
 * search/validator.h for the selects. */
#ifndef TXVAL_STORE_TRANSACTIONS_TABLE_LOG_H
#define TXVAL_STORE_TRANSACTIONS_TABLE_LOG_H

#include "base/list.h"
#include "search/history.h"
#include "store/tables/undo_log.h"
#include "store/transactions/select.h"

struct TableLog {
    Table *table;
    Stamp since; /* it has the changes after this, up to `until` */
    Stamp until;
    uint32_t width; /* of the rows in it */
    uint64_t rows;  /* that it has ever been given */
    ListLink shared;
    History history;
    Match match; /* of the search that is running */
};

/* NULL if memory ran out. */
TableLog *table_log_create(Heap *heap, Table *table, Stamp since);
void table_log_destroy(TableLog *log);

/* Adds all the changes after `until`, oldest first; the caller then raises that. False if memory
 * ran out, after which the log can only be destroyed. */
bool table_log_append(TableLog *log, const RowChange *changes, size_t count);
/* Lets go of the changes up to a stamp. */
void table_log_forget(TableLog *log, Stamp stamp);

/* Packs a table's selects as queries, for any number of searches. False if memory ran out. */
bool table_log_pack(const Select *selects, Buffer *queries);
/* Sets `match` to one among the changes after `since`, if there is any, and adds to `*rows_tested`.
 * False if memory ran out. */
bool table_log_search(TableLog *log, const Buffer *queries, Stamp since, uint64_t *rows_tested);

#endif
