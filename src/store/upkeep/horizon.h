/* Horizon: how far back the open transactions reach, as of the last look at them.
 *
 *     open     every transaction that began before this has ended. Users' actions wait for it.
 *     pinned   the same, but that a read-only transaction counts only while it is in a call. The
 *              store's own actions wait for this, so one old reader holds up none of them.
 *     readers  the snapshots of the read-only transactions that are older than `pinned`. What they
 *              can see is kept, by actions that wait for one of those snapshots to end.
 *     floor    the least of `pinned` and those snapshots. Nobody reads as of an earlier stamp.
 *
 * `pinned` and `floor` only rise. Any thread. A refresh is O(open transactions). */
#ifndef TXVAL_STORE_UPKEEP_HORIZON_H
#define TXVAL_STORE_UPKEEP_HORIZON_H

#include "base/buffer.h"
#include "store/upkeep/registry.h"

typedef struct {
    _Alignas(APART) _Atomic Stamp refreshed_at; /* the clock; a reader's calls pin from here */
    _Atomic Stamp pinned;                       /* these two are written with the lock */
    _Atomic Stamp floor;
    const CommitClock *clock;
    Registry *registry;
    _Alignas(APART) pthread_mutex_t lock; /* guards the rest, and the pruning of chains */
    Buffer readers;                       /* of OldReader, oldest first */
    Buffer next_readers;
    Seat *awaited; /* those that have actions waiting */
} Horizon;

typedef struct {
    Stamp snapshot;
    Seat *seat;
} OldReader;

typedef struct {
    Stamp open;
    Stamp pinned;
} Horizons;

void horizon_init(Horizon *horizon, const CommitClock *clock, Registry *registry, Pages *pages);

/* With the lock. Actions whose readers have ended are moved to `released`. Passing a reader has a
 * price, so with `waits_for_readers` they count as pinned. */
Horizons horizon_refresh(Horizon *horizon, bool waits_for_readers, ActionQueue *released);
/* With the lock: a reader that sees what there was from `begin` until `end`, or NULL. */
const OldReader *horizon_reader_between(const Horizon *horizon, Stamp begin, Stamp end);
/* With the lock: holds the action back until the reader has ended. */
void horizon_await(Horizon *horizon, const OldReader *reader, Action *action);

/* Keeps all commits after the returned stamp, which no pinned transaction is older than, until
 * horizon_unpin. */
Stamp horizon_pin_commits(Horizon *horizon, Seat *seat);

/* Keeps every node and record that a reader can now reach, until horizon_unpin. */
static inline void horizon_pin_call(const Horizon *horizon, Seat *seat) {
    atomic_store(&seat->call_pin,
                 atomic_load_explicit(&horizon->refreshed_at, memory_order_acquire));
    /* A refresh that missed the pin is seen here, and with it all that was unlinked before it. */
    (void)atomic_load(&horizon->refreshed_at);
}

static inline void horizon_unpin(Seat *seat) {
    atomic_store_explicit(&seat->call_pin, NEVER, memory_order_release);
}

static inline Stamp horizon_pinned(const Horizon *horizon) {
    return atomic_load_explicit(&horizon->pinned, memory_order_acquire);
}

static inline Stamp horizon_floor(const Horizon *horizon) {
    return atomic_load_explicit(&horizon->floor, memory_order_acquire);
}

#endif
