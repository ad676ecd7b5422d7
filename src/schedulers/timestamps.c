#include "schedulers/timestamps.h"

/* Rows keep their timestamps for about this many transactions longer than they must. */
enum { BEGINS_PER_HORIZON = 256 };

/* A locker that shows no floor yet will take a timestamp after `now`. Two who store a horizon may
 * do so in either order, since each is true for good. */
static void move_horizon(Scheduler *scheduler, TxnTimestamp now) {
    for (size_t i = 0; i < scheduler->locker_count; i++)
        now = min_u64(now, scheduler->lockers[i].floor);
    atomic_store_explicit(&scheduler->horizon, now, memory_order_relaxed);
}

void timestamps_begin(Locker *locker) {
    Scheduler *const scheduler = locker->scheduler;
    locker->floor = scheduler->clock;
    locker->age = ++scheduler->clock;
    if (locker->age % BEGINS_PER_HORIZON == 0) move_horizon(scheduler, locker->age);
}

void timestamps_end(Locker *locker) {
    atomic_store_explicit(&locker->floor, UINT64_MAX, memory_order_release);
}

/* Writes to one table do not conflict as such. */
bool timestamps_admit(Lock *lock, Locker *locker, Modes mode) {
    if (mode != MODE_S && lock->read_by > locker->age) {
        locker_condemn(locker, DOOM_READ_LATER, lock->read_by);
        return false;
    }
    if (mode != MODE_IX && lock->written_by > locker->age) {
        locker_condemn(locker, DOOM_WRITTEN_LATER, lock->written_by);
        return false;
    }
    TxnTimestamp *const youngest = mode == MODE_S ? &lock->read_by : &lock->written_by;
    *youngest = max_u64(*youngest, locker->age);
    return true;
}
