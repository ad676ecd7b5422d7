/* CommitClock: the stamp of the newest commit, and the latch of the commit's critical section.
 *
 * They share a word, in the one cache line that every commit writes. A commit takes the latch,
 * finishes its check, installs its rows with the next stamp, and then publishes that stamp as it
 * lets go. A snapshot is the stamp as it was read, so it has whole commits, and never waits.
 *
 * Any thread. O(1), but for waiting for the latch. */
#ifndef TXVAL_STORE_COMMON_COMMIT_CLOCK_H
#define TXVAL_STORE_COMMON_COMMIT_CLOCK_H

#include <stdatomic.h>

#include "base/backoff.h"
#include "base/bytes.h"

/* Commits are numbered from 1. A snapshot has the commits up to its own stamp. */
typedef uint64_t Stamp;
#define NEVER UINT64_MAX

typedef struct Commit Commit;

enum { CLOCK_LATCHED = 1, CLOCK_FLAG_BITS = 1 };

/* The members after the word are written in the critical section, but for readable_until. */
typedef struct {
    _Alignas(APART) _Atomic uint64_t word;
    _Atomic(const Commit *) newest;    /* that changed a row; see undo_log.h */
    _Atomic Stamp newest_stamp;        /* its stamp, for it may have been freed */
    _Atomic Stamp readable_until;      /* NEVER, unless later commits could not be made durable */
    Stamp tables_changed;              /* by the last create, change or drop */
    _Atomic uintptr_t priority_thread; /* 0 unless a txval_transact has priority */
} CommitClock;

/* Sequentially consistent, for the sake of registry.h. */
static inline Stamp commit_clock_now(const CommitClock *clock) {
    return atomic_load(&clock->word) >> CLOCK_FLAG_BITS;
}

/* What a transaction that begins now sees. */
static inline Stamp commit_clock_snapshot(const CommitClock *clock) {
    const Stamp now = commit_clock_now(clock);
    return min_u64(now, atomic_load(&clock->readable_until));
}

/* Returns the stamp of the newest commit. It writes first, since a line that is read and then
 * written has to come from another core twice. */
static inline Stamp commit_clock_latch(CommitClock *clock) {
    racy_point();
    for (uint32_t tries = 0; atomic_fetch_or(&clock->word, CLOCK_LATCHED) & CLOCK_LATCHED;) do
            back_off(&tries);
        while (atomic_load_explicit(&clock->word, memory_order_relaxed) & CLOCK_LATCHED);
    return atomic_load_explicit(&clock->word, memory_order_relaxed) >> CLOCK_FLAG_BITS;
}

static inline void commit_clock_unlatch(CommitClock *clock, Stamp newest) {
    racy_point();
    atomic_store_explicit(&clock->word, newest << CLOCK_FLAG_BITS, memory_order_release);
}

/* A commit that changes nothing. Returns its stamp, which is above every open snapshot. */
static inline Stamp commit_clock_tick(CommitClock *clock) {
    const Stamp stamp = commit_clock_latch(clock) + 1;
    commit_clock_unlatch(clock, stamp);
    return stamp;
}

/* The same for a reader, whom a large commit must not delay. After so many tries it returns a stamp
 * that the clock has yet to reach. */
static inline Stamp commit_clock_try_tick(CommitClock *clock, uint32_t most_tries) {
    racy_point();
    for (uint32_t tries = 0;; back_off(&tries)) {
        const uint64_t word = atomic_fetch_or(&clock->word, CLOCK_LATCHED);
        const Stamp stamp = (word >> CLOCK_FLAG_BITS) + 1;
        if (!(word & CLOCK_LATCHED)) commit_clock_unlatch(clock, stamp);
        if (!(word & CLOCK_LATCHED) || tries == most_tries) return stamp;
    }
}

#endif
