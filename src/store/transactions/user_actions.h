/* The actions of txval_defer, which a transaction keeps until it ends. For its thread; O(1) each.
 */
#ifndef TXVAL_STORE_TRANSACTIONS_USER_ACTIONS_H
#define TXVAL_STORE_TRANSACTIONS_USER_ACTIONS_H

#include "store/transactions/txn.h"

/* OK or NO_MEMORY. */
txval_status user_action_add(Txn *txn, txval_action *function, void *context);
/* As it rolls back. */
void user_actions_cancel(Txn *txn);

#endif
