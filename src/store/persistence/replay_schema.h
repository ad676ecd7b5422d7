/* Replaying the operations that define tables and indexes, for a RedoReplay. Each takes what
 * follows the operation's byte, and returns OK, CORRUPT or NO_MEMORY. An index stays empty until
 * the rows are all in. One thread; O(bytes), and O(rows) to drop. */
#ifndef TXVAL_STORE_PERSISTENCE_REPLAY_SCHEMA_H
#define TXVAL_STORE_PERSISTENCE_REPLAY_SCHEMA_H

#include "base/error.h"
#include "store/persistence/redo.h"
#include "store/persistence/redo_body.h"
#include "store/transactions/database.h"

/* That of the rows that are being replayed, which the clock reaches at the end. It rises with each
 * change of a table's shape, for a row's stamp says which layout it has. */
static inline Stamp replay_stamp(const Txn *txn) {
    return commit_clock_now(&txn->db->clock) + 1;
}

txval_status replay_create_table(Txn *txn, Body *body, uint64_t *stored_bytes);
txval_status replay_drop_table(Txn *txn, Body *body, uint64_t *stored_bytes);
/* For REDO_ADD_COLUMN, REDO_DROP_COLUMN and REDO_RENAME. */
txval_status replay_reshape(Txn *txn, RedoOperation operation, Body *body, uint64_t *stored_bytes);
txval_status replay_create_index(Txn *txn, Body *body);
txval_status replay_drop_index(Txn *txn, Body *body);

/* At the end. CORRUPT, with the flaw, if tables share a name, as they may half way through a swap.
 * All but the last to take it then get new ones, so that a backup of them opens. */
txval_status replay_part_namesakes(Txn *txn, uint64_t *stored_bytes, Error *flaw);
/* At the end. CORRUPT, with the flaw, if the rows break a unique index. All are filled even then,
 * and those that are broken are no longer unique. O(rows log rows) for each index. */
txval_status replay_fill_indexes(Txn *txn, Error *flaw);

#endif
