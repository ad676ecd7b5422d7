/* IndexScan: the rows that a View sees in a range of an index, in its order, a few at a time. It
 * holds no pointer into the tree.
 *
 * A leaf whose entries have all gone stale is made dormant, as a table's is.
 *
 * For the transaction's thread, inside a call. O(log rows) for each entry. */
#ifndef TXVAL_STORE_TRANSACTIONS_INDEX_SCAN_H
#define TXVAL_STORE_TRANSACTIONS_INDEX_SCAN_H

#include "store/tables/index_key.h"
#include "store/transactions/view.h"
#include "store/transactions/where.h"

typedef struct {
    const Index *index;
    bool is_descending;
    bool is_over;
    bool excludes_low;
    uint32_t most; /* entries in its next step */
    IndexKey low;  /* this and the next are what is left */
    IndexKey high;
} IndexScan;

/* A step's rows, as their keys and RowRefs. */
typedef BTreeScan Hits;

/* Over the whole index. A free is due. */
void index_scan_init(IndexScan *scan, Txn *txn, const Index *index, bool is_descending,
                     uint32_t most);
void index_scan_free(const IndexScan *scan);

/* These narrow it before its first step, which reports any lack of memory. */

/* To the entries that start with what the caller has added to `low`. */
void index_scan_keep_prefix(IndexScan *scan);
/* To what the tests on its first columns allow. Returns how many of those have equalities. */
uint32_t index_scan_narrow(IndexScan *scan, const Where *where);
/* To the rows with these keys, for tests that have equalities on all its columns. */
void index_scan_narrow_to_keys(IndexScan *scan, const Where *where, KeySpan keys);

/* About how many entries are left. */
uint64_t index_scan_estimate(const IndexScan *scan);
/* OK, though it may have found none; NOT_FOUND, with no message, if it was over; or NO_MEMORY. */
txval_status index_scan_step(IndexScan *scan, const View *view, Hits *hits);

/* Steps that find nothing are followed by whole leaves, and the others double. */
static inline uint32_t next_step_size(uint32_t most, uint32_t found) {
    return found ? min_u32(2 * most, NODE_SLOTS) : NODE_SLOTS;
}

#endif
