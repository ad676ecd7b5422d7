/* All that the model's tests know of the store beyond txval.h. Unless it says otherwise, a function
 * is for a database that no other thread is using, the store's own included. */
#ifndef TXVAL_TESTS_SUPPORT_STORE_INSIDES_H
#define TXVAL_TESTS_SUPPORT_STORE_INSIDES_H

#include "txval.h"

/* Before it has rows: makes it read blocks with one of the instruction sets that the CPU has.
 * Numbers that follow each other go through them all. */
void insides_use_kernels(txval_db *db, uint32_t number);

/* ---- the order of commits ---- */

/* For a database that is not recorded. It must be turned off before that is closed. */
void insides_watch_commits(txval_db *db, bool is_on);
/* Commits have rising stamps. This is that of this thread's last to write a row, while they were
 * watched. Other threads may be at work. */
uint64_t insides_last_stamp(void);
/* An open transaction sees the commits up to this stamp. Other threads may be at work. */
uint64_t insides_snapshot(txval_txn txn);

/* ---- the path that a call will take; a transaction is open, and a table may be any id ---- */

typedef enum {
    ROW_IN_PLACE, /* or nowhere */
    ROW_IN_BLOCK,
    ROW_DOWN_CHAIN,
    ROW_PAST_SHORTCUT,
    ROW_IN_ARCHIVE,
    ROW_PLACE_COUNT,
} RowPlace;

/* Where the row of the transaction's snapshot is. */
RowPlace insides_row_place(txval_txn txn, txval_table table, int64_t key);
bool insides_is_cold(txval_db *db, txval_table table, int64_t key);
/* Whether both keys are cold, and not in the same block. */
bool insides_are_in_two_blocks(txval_db *db, txval_table table, int64_t key, int64_t other_key);
/* Whether the key has a tombstone that new scans pass over. */
bool insides_is_dormant(txval_db *db, txval_table table, int64_t key);

/* The same for the first entry that starts with the value, in an index that starts with an integer.
 */
bool insides_has_dormant_entry(txval_db *db, txval_index index, int64_t value);

typedef enum { LOG_NONE, LOG_STARTS_IN_TIME, LOG_STARTS_LATE, LOG_STATE_COUNT } LogState;

/* Of the log that other commit checks have left, if it has changes that the transaction missed. */
LogState insides_table_log(txval_txn txn, txval_table table);
/* Whether its gets would be checked in rounds. */
bool insides_has_many_gets(txval_txn txn);

/* ---- counts ---- */

/* In all tables, with any tombstones and placeholders that were left behind. */
uint64_t insides_indexed_keys(txval_db *db);
/* The layouts and the shapes of all tables, but for the newest of each. */
uint64_t insides_old_shapes(txval_db *db);
/* In the tree of an index that is there, and in those of all. */
uint64_t insides_entries_of(txval_db *db, txval_index index);
uint64_t insides_index_entries(txval_db *db);
/* By commit checks, in indexes of their selects. */
uint64_t insides_selects_visited(txval_db *db);
/* By commit checks, in table logs. Other threads may be at work. */
uint64_t insides_rows_logged(txval_db *db);

#endif
