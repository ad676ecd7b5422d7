/* Telling threads apart. Any thread; O(1). */
#ifndef TXVAL_STORE_COMMON_THREADS_H
#define TXVAL_STORE_COMMON_THREADS_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

/* Threads beyond this many share lanes, which costs speed and nothing else. */
enum { LANE_BITS = 6, LANE_COUNT = 1 << LANE_BITS };

/* Never 0, and different for any two threads that are alive. */
static inline uintptr_t thread_id(void) {
    return (uintptr_t)pthread_self();
}

/* False for a place on a coroutine's stack. It may read /proc, and in doubt it is true. */
static inline bool is_on_thread_stack(uintptr_t place) {
    pthread_attr_t attributes;
    if (pthread_getattr_np(pthread_self(), &attributes) != 0) return true;
    void *base = NULL;
    size_t size = SIZE_MAX;
    pthread_attr_getstack(&attributes, &base, &size);
    pthread_attr_destroy(&attributes);
    return place - (uintptr_t)base < size;
}

#endif
