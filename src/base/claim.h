/* A claim is a lock that nobody waits for: a thread that finds it taken does without.
 * Any thread; O(1). */
#ifndef TXVAL_BASE_CLAIM_H
#define TXVAL_BASE_CLAIM_H

#include <stdatomic.h>
#include <stdbool.h>

static inline bool try_claim(atomic_bool *is_busy) {
    return !atomic_load_explicit(is_busy, memory_order_relaxed) &&
           !atomic_exchange_explicit(is_busy, true, memory_order_acquire);
}

static inline void release_claim(atomic_bool *is_busy) {
    atomic_store_explicit(is_busy, false, memory_order_release);
}

#endif
