/* The commit: check, install, publish. docs/architecture.md says why the check is sound.
 *
 * For the transaction's thread. The critical section is O(gets + writes), plus the few changes that
 * arrived while its selects were being checked. */
#ifndef TXVAL_STORE_TRANSACTIONS_COMMIT_H
#define TXVAL_STORE_TRANSACTIONS_COMMIT_H

#include "store/transactions/txn.h"

/* Ends an open transaction, whatever it returns. */
txval_status txn_commit(Txn *txn);

#endif
