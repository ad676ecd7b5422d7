#include "schedulers/locker.h"

#include "base/backoff.h"

static void wake(Locker *locker) {
    pthread_mutex_lock(&locker->latch);
    pthread_cond_signal(&locker->has_news);
    pthread_mutex_unlock(&locker->latch);
}

void locker_condemn(Locker *locker, Doom doom, TxnTimestamp other) {
    if (!atomic_compare_exchange_strong(&locker->doom, &(Doom){DOOM_NONE}, doom)) return;
    locker_tell(locker, EVENT_DOOMED, other);
    wake(locker);
}

void locker_resume(Locker *locker) {
    locker_tell(locker, EVENT_GOES_ON, 0);
    locker->awaited = NULL;
    wake(locker);
}

static bool must_wait(const Locker *locker) {
    return locker->awaited && locker->doom == DOOM_NONE;
}

/* A holder on another core is through in a few µs, which is less than a sleep takes, so a waiter
 * spins for about that long. With a CPU of its own it spins for longer than a wake-up takes, or two
 * would put each other to sleep by turns. It never yields: no grant would wake it, and it would
 * keep the lock through another process's time slice. */
void locker_wait(Locker *locker) {
    enum { SPELLS_OF_A_WAKE_UP = 32 };
    for (uint32_t spells = locker->scheduler->has_cpu_each ? SPELLS_OF_A_WAKE_UP : 1; spells;
         spells--)
        for (uint32_t tries = 0; tries < SPINS_BEFORE_YIELDING; back_off(&tries))
            if (!must_wait(locker)) return;
    pthread_mutex_lock(&locker->latch);
    while (must_wait(locker)) pthread_cond_wait(&locker->has_news, &locker->latch);
    pthread_mutex_unlock(&locker->latch);
}

Doom locker_doom(const Locker *locker) {
    return locker->doom;
}

uint32_t locker_waits(const Locker *locker) {
    return locker->waits;
}
