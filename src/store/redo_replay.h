/* RedoReplay: applies the bodies of records to a database that nobody uses yet. Rows go straight
 * into their records, with no versions, as if one commit had made them all. It trusts nothing in a
 * body, and allocates only for bytes that are there. One thread; O(log rows) for each row. */
#ifndef TXVAL_STORE_REDO_REPLAY_H
#define TXVAL_STORE_REDO_REPLAY_H

#include "store/txn.h"

enum { RECOVERED_STAMP = 1 };

typedef struct {
    Txn *txn;           /* lends its allocator and its tallies */
    const Table *table; /* that the last row went into, or NULL */
    int64_t key;        /* of that row */
} RedoReplay;

/* CORRUPT if the body makes no sense, or NO_MEMORY. It sets no message. */
txval_status redo_replay(RedoReplay *replay, Bytes body);

#endif
