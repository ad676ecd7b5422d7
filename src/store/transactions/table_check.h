/* TableCheck: the part of a long commit check that is about one table. It has that table's selects,
 * and the changes that they have yet to be tested against. A few are tested directly, and more go
 * through a TableLog; or through a SelectIndex, if there are about as many selects.
 *
 * For the transaction's thread. See table_log.h for the cost. */
#ifndef TXVAL_STORE_TRANSACTIONS_TABLE_CHECK_H
#define TXVAL_STORE_TRANSACTIONS_TABLE_CHECK_H

#include "store/transactions/change_log.h"
#include "store/transactions/select_index.h"

/* Logging a change costs about as much as testing it against a dozen selects, but is done once for
 * all transactions. Up to these, setting the log up would cost more than it saves. */
enum { MAX_DIRECT_CHANGES = 2048, MAX_DIRECT_TESTS = 16 * 1024 };

typedef struct TableCheck TableCheck;

struct TableCheck {
    TableCheck *next;
    TableCheck *next_due;
    bool is_due; /* it has something to test, and is in that list */
    bool is_braking;
    bool is_quiet;         /* it had no change to be found when the check began */
    bool keeps_log;        /* however few rows that has */
    bool needs_log;        /* for its next run */
    bool has_index_failed; /* for lack of memory, or since the selects overlap too much */
    Table *table;
    TableCheck *other_shape; /* of the same table, which the transaction itself has reshaped */
    const Select *selects;
    size_t select_count;
    Stamp wants_after; /* it needs no earlier changes */
    Buffer changes;    /* of RowChange */
    size_t ordered;    /* so many are oldest first, and the rest newest first */
    Buffer queries;
    TableLog *log; /* or NULL */
    SelectIndex index;
};

static inline size_t table_check_changes(const TableCheck *check) {
    return check->changes.size / sizeof(RowChange);
}

/* Once it has its selects, of a transaction that is checked up to `since`. Returns whether it is
 * due even if it is given no changes. It may pin older commits for the transaction. */
bool table_check_start(TableCheck *check, Txn *txn, Stamp since);
/* After the first changes were gathered, from among so many of all tables. Returns whether it is
 * due, so as to leave a log that spares later checks that search. */
bool table_check_note_search(TableCheck *check, uint64_t changes_each);
/* After it was given changes, newest first. */
void table_check_order(TableCheck *check);
/* Tests the changes after `since`, all of which it has been given up to `until`. False if memory
 * ran out. */
bool table_check_run(TableCheck *check, txval_db *db, Stamp since, Stamp until, Match *match);
/* It has tested all that there were up to `checked`. */
void table_check_finish(TableCheck *check, txval_db *db, Stamp checked);

#endif
