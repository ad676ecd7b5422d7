/* Starting a thread of the library's own. Any thread; a few system calls. */
#ifndef TXVAL_BASE_OWN_THREAD_H
#define TXVAL_BASE_OWN_THREAD_H

#include <pthread.h>
#include <signal.h>
#include <stdbool.h>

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
