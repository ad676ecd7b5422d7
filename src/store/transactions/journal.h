/* What a commit causes outside memory. Both are the first member of whatever provides them.
 * Each function is for the transaction's thread, and reports its own failure. */
#ifndef TXVAL_STORE_TRANSACTIONS_JOURNAL_H
#define TXVAL_STORE_TRANSACTIONS_JOURNAL_H

#include "store/transactions/txn.h"
#include "wal/format.h"

/* Makes commits durable. */
struct Journal {
    /* INVALID or IO if writes are not accepted. It goes before the commit check, since a
     * transaction that cannot see the last commits would conflict with them for ever. */
    txval_status (*check_writable)(const Journal *journal);
    /* The record of all that it has written, in its arena. False if memory ran out. */
    bool (*encode)(Txn *txn, RecordBytes *record);
    /* In the critical section, just before the commit is installed. OK, or IO. */
    txval_status (*append)(Journal *journal, Txn *txn, RecordBytes record, Stamp stamp);
    /* Waits until the commits up to its snapshot are durable, unless the database does not sync.
     * After its own commit, that is its snapshot; and then it also makes its pause. OK, or IO. */
    txval_status (*await)(Journal *journal, Txn *txn);
    /* Before a table's id is shown to the user, so that no crash can lead to its being used again.
     */
    txval_status (*reserve_id)(Journal *journal, txval_table id);
};

/* Is told of commits and their checks, in the critical section. */
struct Observer {
    /* The check of a transaction's gets and selects, against the commits up to `newest`. */
    void (*checked)(const Txn *txn, Stamp newest, bool conflicts);
    /* Just before the commit is installed. */
    void (*committing)(const Txn *txn, Stamp stamp);
};

#endif
