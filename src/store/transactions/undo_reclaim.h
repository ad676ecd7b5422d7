/* Cleaning up the undo log. Once no pinned transaction is older than a generation, a deferred
 * action has what old readers see of it archived, and its deleted keys and stale entries swept.
 * Then it is freed, with its payloads and its part of the change log.
 *
 * For a transaction's thread. Queueing is O(lanes); running is amortised O(log rows) for each key.
 */
#ifndef TXVAL_STORE_TRANSACTIONS_UNDO_RECLAIM_H
#define TXVAL_STORE_TRANSACTIONS_UNDO_RECLAIM_H

#include "store/transactions/txn.h"

/* In the critical section: seals the undo log. */
void reclaim_undo_later(Txn *txn);
/* The same from outside it. Returns the stamp of the newest commit. */
Stamp reclaim_undo_soon(Txn *txn);

#endif
