/* Waiting for another thread to leave a short critical section. Any thread. */
#ifndef TXVAL_BASE_BACKOFF_H
#define TXVAL_BASE_BACKOFF_H

#include <stdint.h>

/* Some ten times what a cache line takes to get from one core to another. */
enum { SPINS_BEFORE_YIELDING = 128 };

/* Waits a little, and longer the more often it is called with the same `tries`, which starts at 0.
 * It spins for a few microseconds; then yields, in case the other has lost its core; then sleeps.
 */
void back_off(uint32_t *tries);
void sleep_ns(uint64_t ns);

/* Marks a place where another thread's step would matter. The tests build with TXVAL_RACY_POINTS,
 * and supply a function that yields at random. */
#ifdef TXVAL_RACY_POINTS
void racy_point(void);
#else
static inline void racy_point(void) {}
#endif

#endif
