/* Sweeps: the deferred actions that take absent records out of a table's tree, and stale entries
 * out of its indexes. What they take out may still have readers, so it becomes garbage, which a
 * further action frees.
 *
 * For a transaction's thread. Queueing is O(1); running is amortised O(log rows) for each key. */
#ifndef TXVAL_STORE_TRANSACTIONS_SWEEP_H
#define TXVAL_STORE_TRANSACTIONS_SWEEP_H

#include "store/tables/index_key.h"
#include "store/transactions/txn.h"

/* What was taken out of indexes when there was no memory for an action to free it. */
typedef struct {
    Action adoption;      /* is queued while there is any */
    pthread_mutex_t lock; /* guards the rest, and no other is taken with it */
    KeyGarbage keys;
} Strays;

/* Finding an entry mostly waits for memory. */
enum { STEPS_PER_ENTRY = 3 };

/* For a key whose record the transaction leaves absent. Without memory the record just stays, until
 * the key is next written. */
void reclaim_key_later(Txn *txn, TableData *data, int64_t key);
/* In an action: removes the key's record, if it is absent and nobody needs it. Whoever does need it
 * will try again. False if memory ran out. */
bool reclaim_key(Txn *txn, TableData *data, int64_t key);

/* For a record that has left its tree. The first makes room for one, and is false if memory ran
 * out. */
bool reclaim_reserve_record(Txn *txn);
void reclaim_record_later(Txn *txn, Record *record);

/* Releases one holder of an entry. Cannot fail. */
void reclaim_entry(Txn *txn, IndexTree *index, Bytes key, Holder holder);
/* In an action, for a version that no pinned transaction sees: releases its entries in the indexes
 * with these bits, or hands them to a copy in the archive. It clears each bit that is done, and is
 * false if memory ran out. */
bool reclaim_entries(Txn *txn, Holding holding, uint64_t *bits);
/* As a transaction ends: has what that took out of the trees freed, and returns whether there was
 * any. Without memory, that joins the database's Strays. */
bool reclaim_key_garbage(Txn *txn);

#endif
