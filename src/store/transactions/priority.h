/* Priority: the turn of a txval_transact that has met too many conflicts. While it lasts nobody
 * else commits a write or takes locks, but for locked transactions that have begun. Turns are given
 * in the order that they are asked for. Any thread; O(1), but for waiting. */
#ifndef TXVAL_STORE_TRANSACTIONS_PRIORITY_H
#define TXVAL_STORE_TRANSACTIONS_PRIORITY_H

#include "store/transactions/txn.h"

typedef struct {
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t turn_has_ended;
    uint64_t turns_asked;
    uint64_t turns_ended;
} Priority;

#define PRIORITY_INITIALIZER                                                                       \
    { .lock = PTHREAD_MUTEX_INITIALIZER, .turn_has_ended = PTHREAD_COND_INITIALIZER }

/* Waits for a turn. False if this thread is in one already, which then serves, and must not be
 * ended by this caller. */
bool priority_take(txval_db *db);
void priority_end(txval_db *db);

/* Enters the commit's critical section and sets `*newest`, or gives way with CONFLICT. */
txval_status priority_latch(Txn *txn, Stamp *newest);

#endif
