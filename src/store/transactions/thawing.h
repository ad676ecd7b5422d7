/* table_record, for a transaction, which counts the rows that it thaws and has the blocks that it
 * empties freed. For the transaction's thread; O(log rows + width). */
#ifndef TXVAL_STORE_TRANSACTIONS_THAWING_H
#define TXVAL_STORE_TRANSACTIONS_THAWING_H

#include "store/tables/table_rows.h"
#include "store/transactions/txn.h"

/* For txn_record. */
void txn_note_thaw(Txn *txn, ColdBlock *emptied);

/* NULL if memory ran out. */
static inline Record *txn_record(Txn *txn, Table *table, int64_t key) {
    Thaw thaw = {0};
    Record *const record = table_record(table, &txn->record_cache, key, &txn->finger, &thaw);
    if (thaw.has_happened) txn_note_thaw(txn, thaw.emptied);
    return record;
}

#endif
