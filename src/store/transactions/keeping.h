/* Keeping: copying the versions that old readers see from the undo log to the archive, one
 * generation after another. The copies go in batches, each with an action that waits for their
 * readers to end. With no old reader, there is nothing to copy.
 *
 * For the store's own actions. O(versions), a slice at a time. */
#ifndef TXVAL_STORE_TRANSACTIONS_KEEPING_H
#define TXVAL_STORE_TRANSACTIONS_KEEPING_H

#include "store/tables/undo_log.h"
#include "store/transactions/txn.h"

/* Whether the archive has now reached the end of the generation, which is due. If not, the action
 * is to return, and will be run again. */
bool keep_through(Txn *txn, Generation *generation);

#endif
