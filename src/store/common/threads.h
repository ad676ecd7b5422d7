/* The library's own threads. Any thread; a few system calls. */
#ifndef TXVAL_STORE_COMMON_THREADS_H
#define TXVAL_STORE_COMMON_THREADS_H

#include <pthread.h>
#include <signal.h>
#include <stdbool.h>

/* It starts with every signal blocked, since those are for the host's own threads. */
static inline bool thread_start(pthread_t *thread, void *(*run)(void *), void *argument) {
    sigset_t all;
    sigset_t hosts;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &hosts);
    const bool has_started = pthread_create(thread, NULL, run, argument) == 0;
    pthread_sigmask(SIG_SETMASK, &hosts, NULL);
    return has_started;
}

#endif
