/* The insides of a Scheduler and its Lockers, for this folder alone.
 *
 * Latches are taken in this order: a partition's, the graph's, a locker's. O(1). */
#ifndef TXVAL_SCHEDULERS_LOCKER_H
#define TXVAL_SCHEDULERS_LOCKER_H

#include <pthread.h>
#include <stdatomic.h>

#include "base/list.h"
#include "schedulers/scheduler.h"

typedef struct LockRequest LockRequest;
typedef struct Partition Partition;

/* A locker's place in a search for a cycle. Guarded by the graph's latch. */
typedef struct {
    uint64_t number; /* of the last search that reached it */
    Locker *waiter;  /* from which that did */
    Locker *next;    /* in its queue */
} SearchMark;

struct Locker {
    _Alignas(APART) Scheduler *scheduler;
    TxnTimestamp age; /* others read it through its requests, and it has none while this changes */
    _Atomic TxnTimestamp floor; /* no later than its timestamp; UINT64_MAX if it has none */
    List tables;                /* this and the next two are of LockRequests */
    List rows;
    List spares;
    LockRequest *last_asked;
    uint32_t waits;

    _Atomic(LockRequest *) awaited; /* changes as that lock's queue does */
    _Atomic Doom doom;
    SearchMark mark;
    pthread_mutex_t latch; /* to sleep */
    pthread_cond_t has_news;
};

struct Scheduler {
    SchedulerRule rule;
    SchedulerObserver *observer;
    void *context;
    Partition *partitions;
    uint32_t partition_bits;
    size_t locker_count;
    bool has_cpu_each;
    _Atomic TxnTimestamp horizon; /* no transaction is older, or will be */
    _Alignas(APART) _Atomic TxnTimestamp clock;
    /* Under RULE_DETECT it guards, besides their partitions' latches, the queues that have waiters.
     */
    _Alignas(APART) pthread_mutex_t graph;
    uint64_t searches;
    Locker lockers[];
};

static inline void locker_tell(const Locker *locker, SchedulerEventKind kind, TxnTimestamp other) {
    const Scheduler *const scheduler = locker->scheduler;
    if (scheduler->observer)
        scheduler->observer(scheduler->context,
                            (SchedulerEvent){kind, locker->age, other, locker->doom});
}

/* Another's locker must have a request in a queue that the caller has latched, so that it is still
 * in the same transaction. The first doom stays. */
void locker_condemn(Locker *locker, Doom doom, TxnTimestamp other);
/* After its request was granted. */
void locker_resume(Locker *locker);

#endif
