/* Strict timestamp ordering, as in Bernstein, Hadzilacos and Goodman. An operation is refused if a
 * younger transaction has been let do one that conflicts. Otherwise it joins the lock's queue,
 * behind older ones only, so nothing deadlocks. A write keeps its lock to the end, so no read is
 * dirty; a read keeps its own only while it lasts.
 *
 * A table's timestamps are those of its ranges, and of any write to it, so there are no phantoms.
 * An abort lowers no timestamp.
 *
 * Any thread. O(1); but now and then a begin is O(lockers). */
#ifndef TXVAL_SCHEDULERS_TIMESTAMPS_H
#define TXVAL_SCHEDULERS_TIMESTAMPS_H

#include "schedulers/lock_queue.h"

/* Gives the locker a new one, and keeps the scheduler's horizon below it until timestamps_end. */
void timestamps_begin(Locker *locker);
void timestamps_end(Locker *locker);

/* With the latch of the lock's partition. False if the locker is too late, and has been doomed. */
bool timestamps_admit(Lock *lock, Locker *locker, Modes mode);

/* Whether no transaction can tell the lock's from 0. */
static inline bool timestamps_are_past(const Lock *lock, const Scheduler *scheduler) {
    return max_u64(lock->read_by, lock->written_by) <=
           atomic_load_explicit(&scheduler->horizon, memory_order_relaxed);
}

#endif
