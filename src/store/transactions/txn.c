#include "store/transactions/txn.h"

txval_status txn_conflict(Txn *txn, Tally cause, const Table *table, int64_t key,
                          const char *what) {
    txn_tally(txn, cause, 1);
    txn->retrying.cause = cause;
    txn->retrying.table = table->id;
    txn->retrying.key = key;
    txn->held_streak += cause == TALLY_HELD && txn->held_streak < UINT32_MAX;
    return report_key(TXVAL_CONFLICT, table->name, key, what);
}

txval_status txn_refuse(txval_txn handle) {
    return handle.opaque ? report(TXVAL_FINISHED, "the transaction has ended")
                         : report(TXVAL_INVALID, "the transaction was never begun");
}
