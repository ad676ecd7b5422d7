/* Retrying a body, and priority for one that would otherwise starve. Any thread. */
#ifndef TXVAL_STORE_TRANSACTIONS_TRANSACT_H
#define TXVAL_STORE_TRANSACTIONS_TRANSACT_H

#include "store/transactions/txn.h"

txval_status transact(txval_db *db, Mode mode, txval_body *body, void *context);

#endif
