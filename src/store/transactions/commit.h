/* The commit: check, install, publish. docs/architecture.md says why the check is sound.
 *
 * For the transaction's thread. The critical section is O(writes), plus what is left of
 * the check; see read_check.h. */
#ifndef TXVAL_STORE_TRANSACTIONS_COMMIT_H
#define TXVAL_STORE_TRANSACTIONS_COMMIT_H

#include "store/transactions/txn.h"

/* Ends an open transaction, whatever it returns. */
txval_status txn_commit(Txn *txn);

#endif
