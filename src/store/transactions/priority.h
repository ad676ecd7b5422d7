/* Priority: how a txval_transact that has met too many conflicts gets through.
 *
 * It takes a *turn*, in the order that they are asked for. While that lasts nobody else commits a
 * write or takes locks, but for locked transactions that have begun. If one of those is in its way,
 * it ends the turn, so that others go on, and *reserves* its keys: no new locked transaction may
 * take them. A reservation lapses, in case whoever it waits for is waiting for such a key.
 *
 * For the same reason, those who wait revoke a turn that has lasted long. Its owner's next lasts
 * twice as long. And its own thread is let through, if the body cannot do without that.
 *
 * Any thread. O(1) but for waiting, and O(keys) to reserve them. */
#ifndef TXVAL_STORE_TRANSACTIONS_PRIORITY_H
#define TXVAL_STORE_TRANSACTIONS_PRIORITY_H

#include "store/transactions/txn.h"

/* Who has committed during turns, besides their owners, as one txval_transact sees it. */
typedef struct {
    uint64_t nested;  /* from inside its body */
    uint64_t others;  /* locked transactions, actions that interrupt its body, and revocations */
    uint64_t refused; /* did not, but gave way on the owner's own thread */
} Intrusions;

typedef struct {
    _Atomic size_t reserving_count;
    _Atomic uint64_t own_commits[2]; /* outside actions, and inside them */
    _Atomic uint64_t other_commits;
    _Atomic uint64_t own_refusals;    /* in this turn */
    _Atomic uint32_t waiting_lockers; /* see Retrying */
    pthread_mutex_t lock;             /* guards the rest */
    pthread_cond_t turn_has_ended;
    uint64_t turns_asked;
    uint64_t turns_ended;
    uint64_t revocable_at_ns; /* 0 between turns */
    List reserving;           /* of Txn */
    List transacts;           /* those whose Txn is no resident */
} Priority;

#define PRIORITY_INITIALIZER                                                                       \
    { .lock = PTHREAD_MUTEX_INITIALIZER, .turn_has_ended = PTHREAD_COND_INITIALIZER }

/* ---- for txval_transact ---- */

/* Around all its attempts. The second also ends its turn and its reservations. */
void priority_begin_transact(Txn *txn);
void priority_end_transact(Txn *txn);
/* Whether `test` holds for the Txn of any other txval_transact that this thread is inside. */
bool priority_any_enclosing(const Txn *txn, bool (*test)(const Txn *enclosing, const Txn *txn));

/* Waits for a turn, unless this thread is in one already, which then serves. */
void priority_take_turn(Txn *txn);
/* For the rest of the turn. */
void priority_admit_own_thread(txval_db *db);
/* Both do nothing if it has none. */
void priority_end_turn(Txn *txn);
void priority_drop_reservations(Txn *txn);
/* As an attempt with priority conflicts: the key of the conflict, and all that it wrote. */
void priority_reserve_keys(Txn *txn);
/* Until when those that it makes from now on hold. */
void priority_limit_reservations(Txn *txn, uint64_t until_ns);
Intrusions priority_intrusions(txval_db *db);

/* ---- for everyone ---- */

/* Enters the commit's critical section and sets `*newest`, or gives way with CONFLICT. */
txval_status priority_latch(Txn *txn, Stamp *newest);
/* In the critical section, as a locked transaction begins. OK, or it gives way with CONFLICT. */
txval_status priority_check_reservations(Txn *txn);
/* For a commit that was installed during a turn, before it is published. */
void priority_note_commit(const Txn *txn);

#endif
