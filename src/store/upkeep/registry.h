/* Registry: every Seat of a database, and what each shows to other threads.
 *
 * A thread has a lane, and a lane has a resident Seat, which is taken with one atomic operation on
 * a line that no other thread writes. Further transactions come from a list, under a lock.
 *
 * Any thread. O(1); a visit is O(lanes in use + open transactions). */
#ifndef TXVAL_STORE_UPKEEP_REGISTRY_H
#define TXVAL_STORE_UPKEEP_REGISTRY_H

#include "store/common/threads.h"
#include "store/upkeep/seat.h"

/* Makes an object that starts with a Seat. NULL if memory ran out. */
typedef Seat *SeatMaker(void *owner);

typedef struct {
    _Alignas(APART) _Atomic uintptr_t lane_threads[LANE_COUNT]; /* the first to use each, or 0 */
    Seat *residents[LANE_COUNT];
    SeatMaker *make;
    void *owner;
    pthread_mutex_t lock; /* guards the lists */
    Seat *acquired;
    Seat *spare;
    _Atomic size_t acquired_count;
} Registry;

/* It starts zeroed. The owner then gives it a resident for each lane. */
void registry_init(Registry *registry, SeatMaker *make, void *owner);
void registry_add_resident(Registry *registry, uint32_t lane, Seat *seat);
/* The Seat is pinned, and the caller opens it next. NULL if memory ran out. */
Seat *registry_acquire(Registry *registry);
/* An idle Seat that is never a resident, for a thread that keeps it. NULL if memory ran out. */
Seat *registry_acquire_idle(Registry *registry);
void registry_release(Registry *registry, Seat *seat);

typedef void SeatVisitor(void *context, Seat *seat);
/* Visits each Seat that may be acquired, and with `is_all` those that have been. */
void registry_visit(Registry *registry, bool is_all, SeatVisitor *visit, void *context);

#endif
