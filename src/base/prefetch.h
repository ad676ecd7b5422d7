/* Prefetches: cache lines that will soon be needed, asked for in one burst.
 *
 * A prefetch that misses the TLB holds up the core until its page is found, and only the few
 * hundred instructions after it can overlap with that. Under a hypervisor, prefetches that were
 * spread through a loop measured three times as slow as the same ones back to back. So a loop only
 * lists its addresses, and they are fetched together when it ends.
 *
 * Any thread, on its own list. O(1) per address. */
#ifndef TXVAL_BASE_PREFETCH_H
#define TXVAL_BASE_PREFETCH_H

#include "base/bytes.h"

/* As many lines as fill half of L1. */
enum { MAX_PREFETCHES = 256 };

typedef struct {
    size_t count; /* starts at 0; the rest needs no start */
    const void *addresses[MAX_PREFETCHES];
} Prefetches;

/* Fetches the lines that were listed, and empties the list. */
static inline void prefetches_issue(Prefetches *list) {
    const size_t count = list->count;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) __builtin_prefetch(list->addresses[i]);
    list->count = 0;
}

static inline void prefetches_add(Prefetches *list, const void *address) {
    list->addresses[list->count++] = address;
    if (list->count == MAX_PREFETCHES) prefetches_issue(list);
}

#endif
