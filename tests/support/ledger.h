/* A workload whose every state is known. Its commits are numbered by a row that each one raises,
 * and what commit N does depends only on N: it puts and deletes rows with payloads, and now and
 * then replaces a table. So a database holds a prefix of the commits if it equals its own number's
 * state.
 *
 * That table is by turns plain, one with text and indexes, and one with only indexes. The indexes
 * are created and dropped during its life, in which it also gets columns, loses one and is renamed.
 * The table "meta" may be given any others. */
#ifndef TXVAL_TESTS_SUPPORT_LEDGER_H
#define TXVAL_TESTS_SUPPORT_LEDGER_H

#include "txval.h"

typedef struct {
    int64_t number;   /* out: of the commit */
    uint64_t created; /* out: the id of the last table or index that it made, if any */
} LedgerStep;

/* A body for txval_transact, with a LedgerStep. */
txval_status ledger_step(void *step, txval_txn txn);
/* Sets the number of the last commit, and aborts unless all else goes with it. Returns the status
 * of the commit of its read-only transaction. */
txval_status ledger_check(txval_db *db, int64_t *number);
/* Whether that commit leaves no text, no index and no changed shape. */
bool ledger_is_plain(int64_t number);

#endif
