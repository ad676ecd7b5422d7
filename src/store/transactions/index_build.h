/* Building an index beside the table's writers, who know nothing of it until it is committed.
 *
 * It is private until then. It starts with the rows of a snapshot, and *catches up* with later
 * commits from the undo log: `built_to` says how far. The commit does that in rounds, under the
 * table's brake, and only the last is in the critical section. Rows up to `checked_to` do not break
 * its uniqueness.
 *
 * For the transaction's thread. O(rows log rows) to start, and O(log rows) for each change. */
#ifndef TXVAL_STORE_TRANSACTIONS_INDEX_BUILD_H
#define TXVAL_STORE_TRANSACTIONS_INDEX_BUILD_H

#include "store/transactions/names.h"

/* Gives an empty index the rows that the transaction sees. EXISTS, with the two keys, if it is
 * unique and they have the same values; else OK or NO_MEMORY. */
txval_status index_build_start(Txn *txn, Table *table, const Index *index,
                               int64_t duplicates[static 2]);

/* Whether one with priority has passed over its change of the table's indexes, and changed them
 * too. Its own set may then have some that later commits have not kept up. It cannot commit. */
static inline bool indexes_are_outdated(const Txn *txn, const Table *table) {
    const NameChange *const change =
        txn->mode == MODE_READ_COMMITTED ? names_change_of(txn, table) : NULL;
    const Table *const older = table_created(table) == NEVER ? table_older(table) : NULL;
    const NameChange *const first = older && change ? names_change_of(txn, older) : change;
    return first && table_was_redefined(older ? older : table, first->since);
}

/* For indexes_for_use. */
txval_status index_build_refresh(Txn *txn, Table *table, const IndexSet *set);

/* The table's indexes, with an entry for every row that the transaction now sees. In READ_COMMITTED
 * that may take some work. OK; CONFLICT, if they are outdated; or NO_MEMORY. */
static inline txval_status indexes_for_use(Txn *txn, Table *table, const IndexSet **set) {
    *set = txn_indexes(txn, table);
    return txn->mode != MODE_READ_COMMITTED || !*set ? TXVAL_OK
                                                     : index_build_refresh(txn, table, *set);
}

/* For a commit that has changed indexes. The first two return OK, CONFLICT or NO_MEMORY. */

/* Outside the critical section. */
txval_status index_build_catch_up(Txn *txn);
/* Inside it, once index_build_is_near. */
txval_status index_build_finish(Txn *txn, Stamp newest);
bool index_build_is_near(const Txn *txn);
/* Afterwards, whatever the outcome. */
void index_build_end(Txn *txn);

#endif
