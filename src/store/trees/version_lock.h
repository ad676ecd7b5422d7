/* VersionLock: a node's lock in optimistic lock coupling (Leis et al., DaMoN 2016). A reader notes
 * the version, reads, and starts again if the version has changed.
 *
 * What such readers see is loaded with acquire and stored with release. So a reader that sees any
 * part of a change also sees, when it checks the version, that the node was locked.
 *
 * Any thread. O(1), but for waiting. */
#ifndef TXVAL_STORE_TREES_VERSION_LOCK_H
#define TXVAL_STORE_TREES_VERSION_LOCK_H

#include <stdatomic.h>

#include "base/backoff.h"
#include "base/bytes.h"

/* Two flags, and a count of the node's changes. */
typedef _Atomic uint64_t VersionLock;
enum { LOCKED = 1, RETIRED = 2, ONE_VERSION = 4 };

/* The time from which a node is dormant, if it is not. */
#define AWAKE UINT64_MAX

static inline uint64_t version_now(const VersionLock *lock) {
    return atomic_load_explicit(lock, memory_order_acquire);
}

static inline bool version_try_lock(VersionLock *lock, uint64_t version) {
    return atomic_compare_exchange_strong_explicit(lock, &version, version | LOCKED,
                                                   memory_order_acquire, memory_order_relaxed);
}

static inline void version_lock(VersionLock *lock) {
    for (uint32_t tries = 0; !version_try_lock(lock, version_now(lock) & ~(uint64_t)LOCKED);)
        back_off(&tries);
}

static inline void version_unlock(VersionLock *lock) {
    racy_point();
    atomic_store_explicit(lock, version_now(lock) - LOCKED + ONE_VERSION, memory_order_release);
}

/* In place of version_unlock. */
static inline void version_retire(VersionLock *lock) {
    atomic_store_explicit(lock, RETIRED, memory_order_release);
}

#endif
