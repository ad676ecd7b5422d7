/* Access: the way to the rows that may pass a Where, a few at a time, in the order of the key or of
 * a given index. The caller tests each row.
 *
 * For the order of the key it picks the index whose range has the fewest entries, if the tests
 * bound any. With equalities on all of its columns, that range is in order already; but if it has
 * many of the rows, they are scanned by key, and the index only skips to the next. Otherwise it
 * must be gathered and sorted, which is wasted if the caller stops early, so the table is first
 * scanned for about as long.
 *
 * For the transaction's thread, inside a call. O(indexes * log rows) to start. */
#ifndef TXVAL_STORE_STATEMENTS_ACCESS_H
#define TXVAL_STORE_STATEMENTS_ACCESS_H

#include "base/sort.h"
#include "store/tables/table_scan.h"
#include "store/transactions/index_scan.h"

typedef enum { ACCESS_BY_KEY, ACCESS_BY_INDEX, ACCESS_GATHERED } AccessMethod;

/* It is never moved. */
typedef struct {
    View view;
    const Where *where;
    AccessMethod method;
    bool is_descending;
    bool skips_by_index;
    bool is_flat;      /* it gives cold rows as RowRefs, among the records */
    uint32_t most;     /* rows in its next step, unless that is by index */
    KeySpan keys;      /* that are left, likewise */
    uint64_t patience; /* for so many more rows by key; NEVER if it has no index */
    IndexScan scan;    /* if its index is not NULL */
    SortItem *gathered;
    size_t next;
    size_t count;
    uint64_t gathered_at; /* the table's count of moves */
} Access;

/* What the first step takes for a caller who may want only a few: their misses all overlap. */
enum { FEW_ROWS = 8 };

/* For access_start. */
bool access_choose_index(Access *access, const Where *where);

/* In the order of the key; `where` must last. False if memory ran out; a free is due either way. */
static ALWAYS_INLINE bool access_start(Access *access, View view, const Where *where, KeySpan keys,
                                       bool is_descending, uint32_t most) {
    access->view = view;
    access->where = where;
    access->method = ACCESS_BY_KEY;
    access->is_descending = is_descending;
    access->is_flat = most < NODE_SLOTS;
    access->skips_by_index = false;
    access->most = most;
    access->keys = keys;
    access->patience = NEVER;
    access->scan.index = NULL;
    access->gathered = NULL;
    return !txn_indexes(view.txn, view.table) || keys.low >= keys.high ||
           access_choose_index(access, where);
}

/* In the order of an index that is ready for use. */
void access_start_by_index(Access *access, View view, const Where *where, const Index *index,
                           bool is_descending);

static inline void access_free(const Access *access) {
    if (!access->scan.index) return;
    index_scan_free(&access->scan);
    scratch_free(&access->view.txn->scratch, access->gathered);
}

/* As index_scan_step. By key, it also gives records in which the view sees no row; and unless it
 * is for a few rows, it gives cold rows in `words`, less those that fail a cold_filter. */
txval_status access_step(Access *access, TableScan *step);

/* After a step that gave only such. */
static inline void access_note_empty_step(Access *access, const TableScan *step) {
    access->most = NODE_SLOTS;
    if (step->records.is_leaf) table_note_empty_step(access->view.table, &step->records);
}

#endif
