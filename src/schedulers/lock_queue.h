/* Lock: the queue of one row or table. A transaction has at most one request in it, with the modes
 * that it holds and the one that it waits for.
 *
 * The queue is fair: a request waits for those that hold a conflicting mode, and for those ahead of
 * it that want one.
 *
 * With the latch of the lock's partition. O(its requests). */
#ifndef TXVAL_SCHEDULERS_LOCK_QUEUE_H
#define TXVAL_SCHEDULERS_LOCK_QUEUE_H

#include "schedulers/locker.h"

/* A set of these. Holding S and IX is the textbook's SIX. */
enum { MODE_IS = 1, MODE_IX = 2, MODE_S = 4, MODE_X = 8, ALL_MODES = 15 };
typedef uint32_t Modes;

static inline Modes conflicts_of(Modes mode) {
    return mode == MODE_IS   ? MODE_X
           : mode == MODE_IX ? MODE_S | MODE_X
           : mode == MODE_S  ? MODE_IX | MODE_X
                             : ALL_MODES;
}

static inline bool modes_cover(Modes held, Modes mode) {
    return held & (mode | MODE_X) || (held && mode == MODE_IS);
}

typedef struct {
    txval_table table;
    int64_t key; /* 0 for a table */
    bool is_table;
} LockName;

typedef struct Lock {
    struct Lock *next; /* in its partition */
    LockName name;
    LockRequest *queue;
    uint32_t waiter_count; /* under RULE_DETECT it changes only with the graph's latch */
    TxnTimestamp read_by;  /* these two are the youngest, under timestamp ordering */
    TxnTimestamp written_by;
} Lock;

struct LockRequest {
    ListLink of_locker;
    LockRequest *next;
    Lock *lock;
    Locker *locker;
    Modes held;
    Modes wanted; /* 0 unless it waits */
};

/* Goes through the requests for which one waits. Zeroed is before the first. */
typedef struct {
    const LockRequest *at;
    bool is_behind;
} Blockers;

/* The locker of the next, or NULL. */
Locker *next_blocker(const LockRequest *request, Blockers *blockers);

/* The locker's, or NULL. */
LockRequest *queue_find(const Lock *lock, const Locker *locker);
/* Whether nobody waits, and the locker would get the mode at once. */
bool queue_is_free(const Lock *lock, const Locker *locker, Modes mode);
/* Last, with no mode. */
void queue_add(LockRequest *request);
/* Has a request wait for a mode. It goes last; but if it is an upgrade, it passes those who are
 * waiting for it anyway, where the rule lets them. */
void queue_want(LockRequest *request, Modes mode);
/* Ends its wait, with the mode or without. */
void queue_settle(LockRequest *request, bool is_granted);
/* Takes modes from a request, which leaves once it holds none, and resumes whom that frees. */
void queue_release(LockRequest *request, Modes modes);

#endif
