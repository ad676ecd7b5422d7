/* Registry: every Txn of a database, and what each shows to other threads.
 *
 * A thread has a lane, and a lane has a resident Txn, which is taken with one atomic operation on a
 * line that no other thread writes. Further transactions come from a list, under a lock.
 *
 * A Txn's presence is a kind and a stamp. To begin, it first shows a stamp that it saw earlier, and
 * only then reads the clock. The horizon reads the clock first, and then the presences. All four
 * are sequentially consistent, so either the horizon sees the transaction, or the transaction's
 * snapshot is no older than the horizon.
 *
 * Any thread. O(1); a visit is O(lanes in use + open transactions). */
#ifndef TXVAL_STORE_UPKEEP_REGISTRY_H
#define TXVAL_STORE_UPKEEP_REGISTRY_H

#include "store/tables/undo_log.h"
#include "store/transactions/txn.h"

typedef enum {
    PRESENCE_FREE,
    PRESENCE_IDLE,   /* acquired, and not open */
    PRESENCE_PINNED, /* needs every version and record that there has been since its stamp */
    PRESENCE_READER, /* needs the versions of its stamp; and, in a call, what its call_pin says */
} PresenceKind;

enum { PRESENCE_KIND_BITS = 2 };

static inline uint64_t presence_make(PresenceKind kind, Stamp stamp) {
    return stamp << PRESENCE_KIND_BITS | kind;
}

static inline PresenceKind presence_kind(uint64_t presence) {
    return (PresenceKind)(presence & low_bits(PRESENCE_KIND_BITS));
}

static inline Stamp presence_stamp(uint64_t presence) {
    return presence >> PRESENCE_KIND_BITS;
}

typedef struct {
    _Alignas(APART) _Atomic uintptr_t lane_threads[LANE_COUNT]; /* the first to use each, or 0 */
    Txn residents[LANE_COUNT];
    pthread_mutex_t lock; /* guards the lists */
    Txn *acquired;
    Txn *spare;
    _Atomic size_t acquired_count;
} Registry;

/* It starts zeroed. */
void registry_init(Registry *registry, txval_db *db);
/* The Txn is pinned, and the caller opens it next. NULL if memory ran out. */
Txn *registry_acquire(Registry *registry);
/* An idle Txn that is never a resident, for a thread that keeps it. NULL if memory ran out. */
Txn *registry_acquire_idle(Registry *registry);
void registry_release(Registry *registry, Txn *txn);

typedef void TxnVisitor(void *context, Txn *txn);
/* Visits each Txn that may be acquired, and with `is_all` those that have been. */
void registry_visit(Registry *registry, bool is_all, TxnVisitor *visit, void *context);

/* Never 0, and different for any two threads that are alive. */
static inline uintptr_t thread_id(void) {
    return (uintptr_t)pthread_self();
}

#endif
