/* Registry: every Seat of a database.
 *
 * A thread has a lane, and a lane has a resident Seat, which is taken with one atomic operation on
 * a line that no other thread writes. Further seats come from a list, under a lock.
 *
 * A survey visits only the seats that are *watched*. One from the list that has not stirred since
 * the last survey stops being so, and must say when it next does. It writes its presence or pin and
 * then reads `is_watched`, and the survey does the reverse, so one of them sees the other.
 *
 * Any thread. O(1); a survey is O(lanes in use + seats that have stirred). */
#ifndef TXVAL_STORE_UPKEEP_REGISTRY_H
#define TXVAL_STORE_UPKEEP_REGISTRY_H

#include "store/common/threads.h"
#include "store/upkeep/seat.h"

/* Where the listed seats come from, and where those go that are left over after a crowd. */
typedef struct {
    Seat *(*make)(void *owner); /* NULL if memory ran out */
    void (*destroy)(void *owner, Seat *seat);
    void *owner;
} SeatSupplier;

typedef struct {
    _Alignas(APART) _Atomic uintptr_t lane_threads[LANE_COUNT]; /* the first to use each, or 0 */
    Seat *residents[LANE_COUNT];
    _Alignas(APART) pthread_mutex_t lock; /* guards the rest */
    SeatSupplier supplier;
    List acquired;
    List spare;
    List watched;
    _Atomic size_t spare_count;
} Registry;

/* It starts zeroed. The owner then gives it a resident for each lane. */
void registry_init(Registry *registry, SeatSupplier supplier);
void registry_add_resident(Registry *registry, uint32_t lane, Seat *seat);

/* The seat is opening, and the caller opens it next. NULL if memory ran out. */
Seat *registry_acquire(Registry *registry);
/* An idle seat that is never a resident, for a thread that keeps it. NULL if memory ran out. */
Seat *registry_acquire_idle(Registry *registry);
/* Both are for an idle seat. One that is surplus is destroyed, once the horizon has forgotten it.
 */
void registry_release(Registry *registry, Seat *seat);
void registry_destroy_seat(Registry *registry, Seat *seat);

/* Enough for the threads of a large server, and about a MiB. */
enum { MAX_SPARE_SEATS = 256 };

static inline bool registry_is_surplus(const Registry *registry, const Seat *seat) {
    return !seat->is_resident &&
           atomic_load_explicit(&registry->spare_count, memory_order_relaxed) >= MAX_SPARE_SEATS;
}

/* For registry_stir. */
void registry_watch(Registry *registry, Seat *seat);

/* After a sequentially consistent store to the seat's presence or pin. */
static inline void registry_stir(Registry *registry, Seat *seat) {
    if (!atomic_load(&seat->is_watched)) registry_watch(registry, seat);
}

/* Once it is idle, so that no survey notes it again. */
void registry_unwatch(Registry *registry, Seat *seat);

/* Returns whether the seat's presence is still the one that was noted, and is not OPENING. */
typedef bool SeatSurveyor(void *context, Seat *seat);
void registry_survey(Registry *registry, SeatSurveyor *survey, void *context);

/* Visits each seat that is acquired. O(seats). */
void registry_visit(Registry *registry, void (*visit)(void *context, Seat *seat), void *context);

#endif
