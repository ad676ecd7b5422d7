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

void compact_now_and_then(txval_db *db, int odds) {
    if (below(odds) == 0 && txval_compact(db) != TXVAL_OK) abort();
}

void relayout_now_and_then(txval_db *db, txval_table table, int odds) {
    if (below(odds)) return;
    txval_txn txn;
    txval_table_info info = {0};
    txval_status status = txval_begin(db, TXVAL_SERIALIZABLE, &txn);
    if (status == TXVAL_OK) status = txval_describe_table(txn, table, &info);
    if (status == TXVAL_OK) status = txval_add_column(txn, table, "passing", 1);
    if (status == TXVAL_OK) status = txval_drop_column(txn, table, (uint32_t)info.count);
    if (status == TXVAL_OK) status = txval_commit(txn);
    if (status != TXVAL_OK && status != TXVAL_CONFLICT) abort();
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
