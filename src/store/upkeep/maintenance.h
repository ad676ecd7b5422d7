/* Maintenance: the two queues of deferred actions, and the threads that run them.
 *
 * Users' actions wait for the open horizon, and the store's own for the pinned one (horizon.h). The
 * end of a transaction can make an action due only if it began before the action was queued, so one
 * comparison tells most transactions that there is nothing to do. The others run what is due, or
 * wake the dedicated threads, and help if those have fallen behind. Of the store's own work each
 * does only a share, so that none waits for all that an old transaction held back.
 *
 * Any thread. The store's actions come in batches of hundreds of commits, which spreads the cost of
 * the lock and of a look at the horizon. */
#ifndef TXVAL_STORE_UPKEEP_MAINTENANCE_H
#define TXVAL_STORE_UPKEEP_MAINTENANCE_H

#include "base/pages.h"
#include "store/upkeep/horizon.h"

typedef struct Maintenance Maintenance;
typedef struct Runner Runner;

/* The store's own work is counted in steps: a row or a version each, or about 100 ns. An action
 * with more than this many does them a slice at a time. */
enum { SLICE_STEPS = 4096 };

typedef enum {
    ACTION_DONE,
    ACTION_UNFINISHED,   /* it is next again */
    ACTION_LACKS_MEMORY, /* the same, but only after the next transaction */
} ActionEnding;

typedef struct {
    ActionEnding ending;
    size_t steps;
} ActionResult;

/* Runs an action in a transaction of its own, on an idle seat. */
typedef ActionResult ActionHost(Seat *seat, Action *action, bool is_users);

typedef struct {
    pthread_t thread;
    Maintenance *maintenance;
    Seat *seat;
} Maintainer;

struct Maintenance {
    /* The newest tag; or NEVER, if a thread left work that was due. */
    _Alignas(APART) _Atomic Stamp wake_before;
    _Atomic uint64_t alarm_ms; /* written with the lock; NEVER if there is no alarm */
    Horizon *horizon;
    ActionHost *host;
    const _Atomic size_t *waiting_bytes;  /* that the queued actions will free */
    _Alignas(APART) pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t has_work;
    pthread_cond_t has_finished;
    ActionQueue upkeep;
    ActionQueue deferred;
    Action *alarm;
    Stamp newest_tag;
    uint64_t finished_actions;
    Runner *runners; /* the threads that are running actions now */
    bool is_signalled;
    bool is_stopping;
    uint32_t thread_count;
    Maintainer *threads;
};

void maintenance_init(Maintenance *maintenance, Horizon *horizon, ActionHost *host,
                      const _Atomic size_t *waiting_bytes);
/* False if a thread or its memory was refused; maintenance_stop is due either way. */
bool maintenance_start(Maintenance *maintenance, Pages *pages, uint32_t threads);
/* Upkeep is cooperative from then on. */
void maintenance_stop(Maintenance *maintenance);

/* As a transaction ends, and before it closes: takes over the store's actions and the user's. */
void maintenance_submit(Maintenance *maintenance, ActionQueue *upkeep, ActionQueue *deferred,
                        Stamp stamp);

/* There may be one of the store's actions that waits for a time of the coarse clock. The dedicated
 * threads wake for it; otherwise it is queued when somebody notes a later time. */
void maintenance_set_alarm(Maintenance *maintenance, Action *action, uint64_t due_ms);
/* Makes it due, if it is still waiting. */
void maintenance_hasten_alarm(Maintenance *maintenance);
/* For maintenance_note_time. */
void maintenance_ring(Maintenance *maintenance, uint64_t now_ms);

/* Accepts NEVER, for no time. */
static inline void maintenance_note_time(Maintenance *maintenance, uint64_t now_ms) {
    if (now_ms >= atomic_load_explicit(&maintenance->alarm_ms, memory_order_relaxed) &&
        now_ms != NEVER)
        maintenance_ring(maintenance, now_ms);
}

/* These three are for a seat that is idle. */
static inline bool maintenance_is_called_for(const Maintenance *maintenance, const Seat *seat) {
    return seat->announced < atomic_load(&maintenance->wake_before);
}
/* `own_steps` is the work that its transaction caused, which it does even beyond a share. */
void maintenance_after_txn(Maintenance *maintenance, Seat *seat, uint64_t own_steps);
/* Until none is due or running. False if memory ran out. */
bool maintenance_run_all(Maintenance *maintenance, Seat *seat);

/* That of the action which this thread is inside, or NULL. */
const Seat *maintenance_seat_of_caller(Maintenance *maintenance);
/* Whether this thread is inside an action. */
static inline bool maintenance_is_caller(Maintenance *maintenance) {
    return maintenance_seat_of_caller(maintenance) != NULL;
}
/* How many actions have not started, but for those that wait for a reader. */
size_t maintenance_backlog(Maintenance *maintenance);

#endif
