#define TXVAL_RACY_POINTS

#include "racing.h"

#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/backoff.h"
#include "workload/random.h"

/* More often, and a thread would seldom get from one racy point to the next few undisturbed. */
enum { YIELD_ODDS = 40 };

_Thread_local void (*interruption)(void);
static _Thread_local Random luck;

int below(int count) {
    return (int)random_index(&luck, (uint64_t)count);
}

void racy_point(void) {
    if (interruption) interruption();
    if (below(YIELD_ODDS) == 0) sched_yield();
}

typedef struct {
    pthread_t thread;
    void (*racer)(void *context, size_t number);
    void *context;
    size_t number;
    uint64_t seed;
} Entrant;

static void *start(void *argument) {
    const Entrant *const entrant = argument;
    luck.state = entrant->seed;
    entrant->racer(entrant->context, entrant->number);
    return NULL;
}

void race(void (*racer)(void *context, size_t number), void *context) {
    const size_t count = min_u64(2 * (size_t)sysconf(_SC_NPROCESSORS_ONLN) + 2, MAX_RACERS);
    Entrant entrants[MAX_RACERS];
    for (size_t i = 0; i < count; i++) {
        entrants[i] =
            (Entrant){.racer = racer, .context = context, .number = i, .seed = random_next(&luck)};
        if (pthread_create(&entrants[i].thread, NULL, start, &entrants[i]) != 0) abort();
    }
    for (size_t i = 0; i < count; i++) pthread_join(entrants[i].thread, NULL);
}
