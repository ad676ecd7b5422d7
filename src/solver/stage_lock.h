/* StageLock: a lock for one step of the pipeline. It is held for microseconds while input flows,
 * and for any length of time when it does not, so a waiter polls briefly and then sleeps. A sleeper
 * is woken only if nobody is polling.
 *
 * Any thread. Two atomic operations when free. */
#ifndef TXVAL_SOLVER_STAGE_LOCK_H
#define TXVAL_SOLVER_STAGE_LOCK_H

#include "base/bytes.h"
#include "io/clock.h"
#include <pthread.h>
#include <stdatomic.h>

typedef struct {
    _Alignas(CACHE_LINE) atomic_bool is_taken;
    _Atomic uint32_t pollers;
    _Atomic uint32_t sleepers;
    pthread_mutex_t lock;
    pthread_cond_t released;
} StageLock;

#define STAGE_LOCK_INITIALIZER                                                                     \
    { .lock = PTHREAD_MUTEX_INITIALIZER, .released = PTHREAD_COND_INITIALIZER }

void stage_lock_acquire(StageLock *stage, IdleWork idle);
void stage_lock_release(StageLock *stage);
/* Sends its sleepers back to their idle work. */
void stage_lock_wake(StageLock *stage);

#endif
