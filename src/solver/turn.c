#include "solver/turn.h"

#include "io/clock.h"

/* No wake-up is lost, because all these operations are sequentially consistent: a waiter stops
 * counting as a poller, and starts counting as a sleeper, before its last look at `is_taken`. */

static bool try_take(Turn *turn) {
    return !atomic_load(&turn->is_taken) && !atomic_exchange(&turn->is_taken, true);
}

static bool take_by_polling(Turn *turn) {
    atomic_fetch_add(&turn->pollers, 1);
    bool taken = false;
    for (uint64_t deadline = 0; !taken && spin_again(&deadline);) taken = try_take(turn);
    atomic_fetch_sub(&turn->pollers, 1);
    return taken;
}

void turn_take(Turn *turn) {
    if (try_take(turn) || take_by_polling(turn)) return;
    pthread_mutex_lock(&turn->lock);
    atomic_fetch_add(&turn->sleepers, 1);
    while (!try_take(turn)) pthread_cond_wait(&turn->released, &turn->lock);
    atomic_fetch_sub(&turn->sleepers, 1);
    pthread_mutex_unlock(&turn->lock);
}

void turn_release(Turn *turn) {
    atomic_store(&turn->is_taken, false);
    if (atomic_load(&turn->pollers) || !atomic_load(&turn->sleepers)) return;
    pthread_mutex_lock(&turn->lock);
    pthread_cond_signal(&turn->released);
    pthread_mutex_unlock(&turn->lock);
}
