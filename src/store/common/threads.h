/* Telling threads apart, and starting the library's own. Any thread; a few system calls at most. */
#ifndef TXVAL_STORE_COMMON_THREADS_H
#define TXVAL_STORE_COMMON_THREADS_H

#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>

/* Threads beyond this many share lanes, which costs speed and nothing else. */
enum { LANE_BITS = 6, LANE_COUNT = 1 << LANE_BITS };

/* Never 0, and different for any two threads that are alive. */
static inline uintptr_t thread_id(void) {
    return (uintptr_t)pthread_self();
}

/* It starts with every signal blocked, since those are for the host's own threads. */
static inline bool thread_start(pthread_t *thread, void *(*start)(void *), void *argument) {
    sigset_t all;
    sigset_t hosts;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &hosts);
    const bool has_started = pthread_create(thread, NULL, start, argument) == 0;
    pthread_sigmask(SIG_SETMASK, &hosts, NULL);
    return has_started;
}

#endif
