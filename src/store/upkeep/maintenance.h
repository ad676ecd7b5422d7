/* Maintenance: the two queues of deferred actions, and the threads that run them.
 *
 * Users' actions wait for the open horizon, and the store's own for the pinned one (horizon.h). The
 * end of a transaction can make an action due only if it began before the action was queued, so one
 * comparison tells most transactions that there is nothing to do. The others run what is due, or
 * wake the dedicated threads, and help if those have fallen behind.
 *
 * Any thread. The store's actions come in batches of hundreds of commits, which spreads the cost of
 * the lock and of a look at the horizon. */
#ifndef TXVAL_STORE_UPKEEP_MAINTENANCE_H
#define TXVAL_STORE_UPKEEP_MAINTENANCE_H

#include "store/transactions/txn.h"

typedef struct Runner Runner;

typedef struct {
    pthread_t thread;
    Txn *txn;
} Maintainer;

typedef struct {
    /* The newest tag; or NEVER, if a thread left work that was due. */
    _Alignas(APART) _Atomic Stamp wake_before;
    _Alignas(APART) _Atomic size_t wakings;
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t has_work;
    pthread_cond_t has_finished;
    ActionQueue upkeep;
    ActionQueue deferred;
    Stamp newest_tag;
    uint64_t finished_actions;
    Runner *runners; /* the threads that are running actions now */
    bool is_signalled;
    bool is_stopping;
    uint32_t thread_count;
    Maintainer *threads;
} Maintenance;

#define MAINTENANCE_INITIALIZER                                                                    \
    {                                                                                              \
        .lock = PTHREAD_MUTEX_INITIALIZER, .has_work = PTHREAD_COND_INITIALIZER,                   \
        .has_finished = PTHREAD_COND_INITIALIZER                                                   \
    }

/* False if a thread or its memory was refused; maintenance_stop is due either way. */
bool maintenance_start(txval_db *db, uint32_t threads);
/* Upkeep is cooperative from then on. */
void maintenance_stop(txval_db *db);

/* As a transaction ends, and before it closes: queues its actions. `stamp` may be 0. */
void maintenance_submit(Txn *txn, bool has_committed, Stamp stamp);

/* Both are for a Txn that has closed. */
static inline bool maintenance_is_called_for(const Maintenance *maintenance, const Txn *txn) {
    return txn->announced < atomic_load(&maintenance->wake_before);
}
void maintenance_after_txn(Txn *txn);

/* Whether this thread is inside an action. */
bool maintenance_is_caller(txval_db *db);
/* How many actions have not started. */
size_t maintenance_backlog(txval_db *db);

#endif
