#include "solver/stage_lock.h"

/* No wake-up is lost, because all these operations are sequentially consistent: a waiter stops
 * counting as a poller, and starts counting as a sleeper, before its last look at `is_taken`. */

static bool try_take(StageLock *stage) {
    return !atomic_load(&stage->is_taken) && !atomic_exchange(&stage->is_taken, true);
}

static bool take_by_polling(StageLock *stage, IdleWork idle) {
    atomic_fetch_add(&stage->pollers, 1);
    bool taken = false;
    for (uint64_t deadline = 0; !taken && spin_again(&deadline, idle);) taken = try_take(stage);
    atomic_fetch_sub(&stage->pollers, 1);
    return taken;
}

/* False if it slept, and so should poll again. */
static bool take_or_sleep(StageLock *stage) {
    pthread_mutex_lock(&stage->lock);
    atomic_fetch_add(&stage->sleepers, 1);
    const bool taken = try_take(stage);
    if (!taken) pthread_cond_wait(&stage->released, &stage->lock);
    atomic_fetch_sub(&stage->sleepers, 1);
    pthread_mutex_unlock(&stage->lock);
    return taken;
}

void stage_lock_acquire(StageLock *stage, IdleWork idle) {
    while (!try_take(stage) && !take_by_polling(stage, idle) && !take_or_sleep(stage)) continue;
}

void stage_lock_wake(StageLock *stage) {
    if (!atomic_load(&stage->sleepers)) return;
    pthread_mutex_lock(&stage->lock);
    pthread_cond_broadcast(&stage->released);
    pthread_mutex_unlock(&stage->lock);
}

void stage_lock_release(StageLock *stage) {
    atomic_store(&stage->is_taken, false);
    if (atomic_load(&stage->pollers) || !atomic_load(&stage->sleepers)) return;
    pthread_mutex_lock(&stage->lock);
    pthread_cond_signal(&stage->released);
    pthread_mutex_unlock(&stage->lock);
}
