/* Seat: the part of a transaction that upkeep knows, which is how far back it reaches. It is the
 * first member of whatever its owner needs.
 *
 * A presence is a kind and a stamp. To begin, a seat first shows a stamp that it saw earlier, and
 * only then reads the clock. The horizon reads the clock first, and then the presences. All four
 * are sequentially consistent, so either the horizon sees the transaction, or the transaction's
 * snapshot is no older than the horizon.
 *
 * One thread at a time, but for the members that say otherwise. O(1). */
#ifndef TXVAL_STORE_UPKEEP_SEAT_H
#define TXVAL_STORE_UPKEEP_SEAT_H

#include "base/actions.h"
#include "base/list.h"
#include "base/treap.h"
#include "store/common/commit_clock.h"

typedef enum {
    PRESENCE_FREE,
    PRESENCE_IDLE,    /* acquired, and not open */
    PRESENCE_OPENING, /* as PINNED, and its stamp is only a first guess */
    PRESENCE_PINNED,  /* needs every version and record that there has been since its stamp */
    PRESENCE_READER,  /* needs the versions of its stamp; and, in a call, what its call_pin says */
} PresenceKind;

enum { PRESENCE_KIND_BITS = 3 };

static inline uint64_t presence_make(PresenceKind kind, Stamp stamp) {
    return stamp << PRESENCE_KIND_BITS | kind;
}

static inline PresenceKind presence_kind(uint64_t presence) {
    return (PresenceKind)(presence & low_bits(PRESENCE_KIND_BITS));
}

static inline Stamp presence_stamp(uint64_t presence) {
    return presence >> PRESENCE_KIND_BITS;
}

typedef struct Seat Seat;

struct Seat {
    /* Other threads read this group. */
    _Alignas(APART) _Atomic uint64_t presence;
    _Atomic Stamp call_pin;
    _Atomic uint64_t began_ms; /* NEVER unless a user's transaction is open */
    atomic_bool is_watched;    /* see registry.h */

    Stamp announced; /* the oldest stamp that it has shown since it was acquired */
    uint32_t lane;
    bool is_resident;
    bool is_maintainer;   /* the database keeps it for a thread of its own */
    bool is_checkpointer; /* and no user can know of it, so their actions do not wait for it */

    ListLink listed; /* this and the next are the registry's */
    ListLink watched;

    uint64_t noted;      /* the rest are the horizon's: the presence that it last saw */
    TreapNode place;     /* by its stamp, and then by when it began */
    ActionQueue waiting; /* for that snapshot to end */
};

static inline void seat_init(Seat *seat) {
    *seat = (Seat){.call_pin = NEVER, .began_ms = NEVER, .is_watched = true};
}

#endif
