/* A put or delete that has texts, indexes or open cursors to see to.
 *
 * For the transaction's thread, inside a call. O(log rows + width), and O(log rows) again for each
 * index that is unique or whose columns change. */
#ifndef TXVAL_STORE_STATEMENTS_FULL_WRITE_H
#define TXVAL_STORE_STATEMENTS_FULL_WRITE_H

#include "store/transactions/txn.h"

/* A user's row, in the form in which it is to be stored. It is never moved. */
typedef struct {
    const txval_row *given;
    Row row;           /* with no payload yet, if the table has no text */
    bool owns_payload; /* until a write does */
    bool is_new;       /* its key is known to have no row and no write */
    int64_t values[TXVAL_MAX_COLUMNS];
} Draft;

/* OK, INVALID or NO_MEMORY. The end is due either way. */
txval_status draft_start(Draft *draft, Txn *txn, const Table *table, const txval_row *row);

static inline void draft_end(const Draft *draft, Txn *txn) {
    if (draft->owns_payload) payload_free(&txn->cache, draft->row.payload);
}

/* A delete if `draft` is NULL. */
txval_status write_in_full(Txn *txn, Table *table, int64_t key, Draft *draft);

#endif
