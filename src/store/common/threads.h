/* Telling threads apart. Any thread; O(1). */
#ifndef TXVAL_STORE_COMMON_THREADS_H
#define TXVAL_STORE_COMMON_THREADS_H

#include <pthread.h>
#include <stdint.h>

/* Threads beyond this many share lanes, which costs speed and nothing else. */
enum { LANE_BITS = 6, LANE_COUNT = 1 << LANE_BITS };

/* Never 0, and different for any two threads that are alive. */
static inline uintptr_t thread_id(void) {
    return (uintptr_t)pthread_self();
}

#endif
