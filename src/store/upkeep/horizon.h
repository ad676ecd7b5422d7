/* Horizon: how far back the open transactions reach, as of the last look at them.
 *
 *     open     every transaction that began before this has ended. Users' actions wait for it.
 *     pinned   the same, but that a read-only transaction counts only while it is in a call. The
 *              store's own actions wait for this, so one old reader holds up none of them.
 *     readers  the snapshots of the read-only transactions that are older than `pinned`. What they
 *              can see is kept, by actions that wait for one of those snapshots to end.
 *     floor    the least of `pinned` and those snapshots. Nobody reads as of an earlier stamp.
 *
 * `pinned` and `floor` only rise. Any thread. O(log open transactions), and a refresh or a census
 * that for each seat that has stirred since the last. */
#ifndef TXVAL_STORE_UPKEEP_HORIZON_H
#define TXVAL_STORE_UPKEEP_HORIZON_H

#include "store/upkeep/registry.h"

typedef struct {
    _Alignas(APART) _Atomic Stamp refreshed_at; /* the clock; a reader's calls pin from here */
    _Atomic Stamp pinned;                       /* these two are written with the lock */
    _Atomic Stamp floor;
    CommitClock *clock;
    Registry *registry;
    _Alignas(APART) pthread_mutex_t lock; /* guards the rest */
    TreapNode *readers; /* of the seats that were last seen with these two presences */
    TreapNode *writers;
    size_t user_count;       /* of those, the ones that are users' transactions */
    ActionQueue released;    /* their readers have ended */
    size_t waiting_count;    /* those, and the ones that still wait */
    uint64_t seats_surveyed; /* counts its work, for the tests */
} Horizon;

typedef struct {
    Stamp open;
    Stamp pinned;
    Stamp open_soon; /* what `open` may be once those who are beginning have their snapshots */
} Horizons;

/* The stamps from `begin` up to but not including `end`. */
typedef struct {
    Stamp begin;
    Stamp end;
} Span;

void horizon_init(Horizon *horizon, CommitClock *clock, Registry *registry);

/* Before anybody has begun: nobody will read as of an earlier stamp. */
void horizon_start_at(Horizon *horizon, Stamp stamp);

/* With the lock. Actions whose readers have ended go to the front of `due`. Passing a reader has a
 * price, so with `waits_for_readers` they count as pinned. */
Horizons horizon_refresh(Horizon *horizon, bool waits_for_readers, ActionQueue *due);

typedef struct {
    uint64_t open_transactions;
    uint64_t oldest_began_ms; /* NEVER if there is none */
    uint64_t waiting_actions;
} Census;

Census horizon_census(Horizon *horizon);
/* Before an idle seat is destroyed. */
void horizon_forget(Horizon *horizon, Seat *seat);

/* These two are for a span that ends no later than `pinned`, so that no new reader can enter it. */

/* Cuts it down to the snapshots of the readers in it. False if there is none. */
bool horizon_narrow_to_readers(Horizon *horizon, Span *span);
/* Holds the action back until one of those readers has ended. False if there is none. That one is
 * as good as chosen at random, so an action that then waits again does so O(log readers) times, in
 * whatever order they end. */
bool horizon_await_reader(Horizon *horizon, Span span, Action *action);

/* Keeps all commits after the returned stamp, which no pinned transaction is older than, until
 * horizon_unpin. */
Stamp horizon_pin_commits(Horizon *horizon, Seat *seat);

/* Keeps every node, record and version that a reader can now reach, until horizon_unpin. */
static inline void horizon_pin_call(const Horizon *horizon, Seat *seat) {
    atomic_store(&seat->call_pin,
                 atomic_load_explicit(&horizon->refreshed_at, memory_order_acquire));
    registry_stir(horizon->registry, seat);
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
