/* txval_get_by, once its arguments have been checked. For the transaction's thread, inside a call.
 * O(log rows). */
#ifndef TXVAL_STORE_STATEMENTS_LOOKUP_H
#define TXVAL_STORE_STATEMENTS_LOOKUP_H

#include "store/transactions/txn.h"
#include "store/transactions/where.h"

/* `where` has an equality for each of the first columns of the index, which is ready for use. */
txval_status txn_get_by(Txn *txn, Table *table, const Index *index, const Where *where,
                        txval_row *row);

#endif
