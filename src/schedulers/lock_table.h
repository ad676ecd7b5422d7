/* The lock table: locks by their names, in partitions that each have a latch. A lock exists while
 * it has a request, or timestamps that still matter.
 *
 * For a locker's own thread. O(the partition's locks + the lock's requests). */
#ifndef TXVAL_SCHEDULERS_LOCK_TABLE_H
#define TXVAL_SCHEDULERS_LOCK_TABLE_H

#include "schedulers/lock_queue.h"

/* False if memory ran out. */
bool lock_table_create(Scheduler *scheduler, size_t row_count);
/* Also frees its lockers' spare requests. */
void lock_table_destroy(Scheduler *scheduler);

/* For a locker that is not waiting. */
Verdict lock_acquire(Locker *locker, LockName name, Modes mode);
/* A request that is left with no mode is gone. */
void lock_release(LockRequest *request, Modes modes);

#endif
