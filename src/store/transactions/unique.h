/* Unique indexes. A put looks for a *rival*, another row with its values, among those that it sees.
 * A mode that checks its reads has thereby read those equalities; or, if the put is refused, only
 * those of the oldest index that refuses it. The other modes look again in the critical section,
 * among the newest rows.
 *
 * For the transaction's thread. O(log rows) for each test. */
#ifndef TXVAL_STORE_TRANSACTIONS_UNIQUE_H
#define TXVAL_STORE_TRANSACTIONS_UNIQUE_H

#include "store/transactions/view.h"

/* The key of a row that the view sees with the values that an entry starts with, but for that of
 * `except`, if that is not NULL. OK; NOT_FOUND, with no message; or NO_MEMORY. */
txval_status unique_find_entry(const View *view, const Index *index, Bytes values,
                               const int64_t *except, int64_t *key);

/* Before a put. `kept` has the bits of the indexes in which the row keeps the values that the
 * transaction sees it have. OK, EXISTS or NO_MEMORY. */
txval_status unique_test(Txn *txn, Table *table, const IndexSet *set, Row row, uint64_t kept);
/* CONFLICT if the view sees a rival; else OK or NO_MEMORY. */
txval_status unique_check_row(const View *view, const Index *index, Row row);
/* The same in the critical section, for all the writes of a transaction that does not check its
 * reads. */
txval_status unique_check_writes(Txn *txn, Stamp newest);

#endif
