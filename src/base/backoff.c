#include "base/backoff.h"

#include <sched.h>
#include <time.h>

enum {
    YIELDS = 128,
    /* About the shortest sleep that Linux grants. */
    SLEEP_NS = 50 * 1000,
    NS_PER_SECOND = 1000 * 1000 * 1000,
};

static void relax_cpu(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

void sleep_ns(uint64_t ns) {
    nanosleep(&(struct timespec){(time_t)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND)}, NULL);
}

void back_off(uint32_t *tries) {
    if (*tries == SPINS_BEFORE_YIELDING + YIELDS)
        sleep_ns(SLEEP_NS);
    else if (++*tries > SPINS_BEFORE_YIELDING)
        sched_yield();
    else
        relax_cpu();
}
