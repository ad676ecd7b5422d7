/* The commit check of selects: did any commit since a transaction began change a row whose old or
 * new values match one of them?
 *
 * A few changes are tested straight from the undo log. More go to the change log, and so to the
 * solver's validator. `*checked` is the stamp up to which the commits are known to be harmless.
 *
 * For the transaction's thread. O(changes * selects) for a few; see change_log.h for the rest. */
#ifndef TXVAL_STORE_TRANSACTIONS_SELECT_CHECK_H
#define TXVAL_STORE_TRANSACTIONS_SELECT_CHECK_H

#include "store/transactions/select.h"

/* Outside the critical section. Both return OK or CONFLICT, and need no memory to be right. */
txval_status select_check(Txn *txn, Stamp *checked);
txval_status select_check_directly(Txn *txn, Stamp *checked);
/* Whether the direct way is the quicker for what is left. O(1). */
bool select_check_is_short(const Txn *txn, Stamp checked);

#endif
