/* The monotonic clock, and brief waiting without sleep. Any thread; some tens of nanoseconds. */
#ifndef TXVAL_IO_CLOCK_H
#define TXVAL_IO_CLOCK_H

#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

static inline uint64_t clock_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000U + (uint64_t)now.tv_nsec;
}

/* As of the kernel's last tick, which takes a fraction of the time to read. */
static inline uint64_t coarse_clock_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (uint64_t)now.tv_sec * 1000U + (uint64_t)now.tv_nsec / 1000000U;
}

/* For the waits of pthreads. `ns` is under a second. */
static inline struct timespec wall_clock_after(long ns) {
    enum { NS_PER_SECOND = 1000 * 1000 * 1000 };
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (struct timespec){now.tv_sec + (now.tv_nsec + ns) / NS_PER_SECOND,
                             (now.tv_nsec + ns) % NS_PER_SECOND};
}

/* Putting a core to sleep and waking it takes about as long as a whole batch, so a thread first
 * polls for a few batches' time. After that it sleeps, and an idle solver uses no CPU. */
enum { SPIN_NS = 200 * 1000 };

/* What a waiting thread can do meanwhile. Zeroed is nothing. */
typedef struct {
    bool (*work)(void *context); /* does a little, and says whether there was anything to do */
    void *context;
} IdleWork;

/* Does some idle work, or lets any other runnable thread have the core. `deadline` starts at 0.
 * False once it is time to stop polling. */
static inline bool spin_again(uint64_t *deadline, IdleWork idle) {
    if (idle.work && idle.work(idle.context)) {
        *deadline = 0;
        return true;
    }
    const uint64_t now = clock_ns();
    if (*deadline == 0) *deadline = now + SPIN_NS;
    if (now >= *deadline) return false;
    sched_yield();
    return true;
}

#endif
