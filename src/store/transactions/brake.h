/* A table's Brake: what lets a commit check end, even if its selects take longer to test against a
 * change than the writers take to make one. An index that is catching up uses it likewise.
 *
 * Once the check has gone on for a while, writers of that table get credit for half as many changes
 * as each of its rounds has to test. A commit that finds none left waits, but not for long. Most
 * checks are over before that, or are so much faster than the writers that the credit lasts.
 *
 * Any thread. O(1), and O(writes) for a commit while any brake is set. */
#ifndef TXVAL_STORE_TRANSACTIONS_BRAKE_H
#define TXVAL_STORE_TRANSACTIONS_BRAKE_H

#include "store/transactions/txn.h"

/* For a check. Several may set the same one. */
void brake_set(txval_db *db, Table *table);
void brake_release(txval_db *db, Table *table);
/* As a round starts. */
void brake_give_credit(Table *table, size_t changes_to_test);
/* Or bit by bit, during a long one, for the changes that it has dealt with. */
void brake_add_credit(Table *table, size_t changes_done);

/* For a commit, before its own check. */
void brake_obey(const Txn *txn);

#endif
