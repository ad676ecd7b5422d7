/* In SNAPSHOT mode a drop writes every row, so it conflicts if any has changed since the
 * transaction began. The undo log says which tables have, so other commits pay nothing for this.
 *
 * For the transaction's thread. O(changes since its begin), for all its calls together. */
#ifndef TXVAL_STORE_TRANSACTIONS_DROP_CHECK_H
#define TXVAL_STORE_TRANSACTIONS_DROP_CHECK_H

#include "store/transactions/txn.h"

/* As it drops the table. OK, CONFLICT or NO_MEMORY. */
txval_status drop_check_table(Txn *txn, const Table *table);
/* As it commits, for all that it has dropped. OK or CONFLICT. */
txval_status drop_check_commit(Txn *txn);

static inline bool drop_check_applies(const Txn *txn) {
    return txn->extras.has_dropped && txn->mode == MODE_SNAPSHOT;
}

#endif
