/* The entries that a transaction's writes hold in indexes (index.h). A put adds them at once,
 * outside the critical section, so its own scans find them and its commit has little left to do. It
 * adds none for an index in which it carries on the run of the committed row.
 *
 * For the transaction's thread. O(log rows) for each entry. */
#ifndef TXVAL_STORE_TRANSACTIONS_ENTRIES_H
#define TXVAL_STORE_TRANSACTIONS_ENTRIES_H

#include "store/tables/undo_log.h"
#include "store/transactions/write_set.h"

/* The first four return false if memory ran out. */

/* Adds a holder that nothing keeps track of. */
bool entry_add(Txn *txn, const Index *index, Bytes key, Holder holder);
/* After a write was filled: gives it an entry in each index of the set but those whose bits are
 * `carried`, in place of those that it had. */
bool entries_replace(Txn *txn, Write *write, const IndexSet *set, uint64_t carried);
/* Gives a write an entry in the index, if it is a put and has none. */
bool entries_cover(Txn *txn, Write *write, const Index *index);
/* Adds the entry of a committed row; or, if it `is_spent`, has that released once no cursor or
 * visitor of the transaction can need it. */
bool entries_count_row(Txn *txn, const Index *index, Row row, bool is_spent);

/* After a cursor has closed. */
void entries_release_spent(Txn *txn);
/* Before an index that never joined a set is destroyed. O(writes). */
void entries_forget(Txn *txn, const Index *index);
/* The bits of the indexes in which it holds one. */
uint64_t entries_held(const Write *write);

/* In the critical section, once the writes have their records: adds entries where the row that a
 * put meant to carry on has been replaced. False if memory ran out. */
bool entries_revise(Txn *txn);
/* After a write was installed: notes the runs that end with the version. */
void entries_note_stale(Txn *txn, const Write *write, Version *undo);
/* As the transaction ends: those of the writes that were installed stay, and the rest are released.
 */
void entries_end(Txn *txn);

#endif
