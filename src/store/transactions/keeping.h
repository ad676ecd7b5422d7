/* Pruning: taking versions out of their chains while an old reader may still walk those, so that it
 * keeps only what it can see (Böttcher et al., "Scalable Garbage Collection for In-Memory MVCC
 * Systems", VLDB 2019).
 *
 * A version that a reader sees is copied out of the undo log, and an action waits for that reader
 * to end. One that nobody sees is unlinked. With no old reader, none of this is needed.
 *
 * For the store's own actions. O(versions in the chain), once for all of those that are due. */
#ifndef TXVAL_STORE_TRANSACTIONS_PRUNING_H
#define TXVAL_STORE_TRANSACTIONS_PRUNING_H

#include "store/tables/undo_log.h"
#include "store/transactions/txn.h"

/* After this no reader can reach the generation, which is due. False if memory ran out. */
bool prune_generation(Txn *txn, Segment *generation);

#endif
