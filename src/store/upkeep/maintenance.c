#include "store/upkeep/maintenance.h"

#include "base/own_thread.h"
#include "io/clock.h"

enum {
    /* Enough for an action, the one that it chains, and the garbage of that. More would let an
     * action that defers itself keep a commit from returning. */
    COOPERATIVE_ROUNDS = 3,
    /* Up to this backlog the store's actions wait for a reader, which will likely end soon. */
    PATIENT_ACTIONS = 32,
    PATIENT_BYTES = 1 << 20,
    /* Beyond this one, writers help the dedicated threads. */
    BEHIND_ACTIONS = 4096,
    BEHIND_BYTES = 4 << 20,
    SLOW_DOWN_NS = 50 * 1000,
    /* A few milliseconds, and a hundred times what a generation of small commits needs. */
    SHARE_STEPS = 8 * SLICE_STEPS,
    /* What it costs to start an action at all. */
    STEPS_PER_ACTION = 4,
    /* Of users' actions in one round: some tens of milliseconds, if they do little themselves. */
    SHARE_ACTIONS = 1 << 16,
};

struct Runner {
    Runner *next;
    uintptr_t thread;
    Seat *seat;
    uint64_t steps_left;
    bool lacks_memory;
};

static void lock(Maintenance *maintenance) {
    pthread_mutex_lock(&maintenance->lock);
}

static void unlock(Maintenance *maintenance) {
    pthread_mutex_unlock(&maintenance->lock);
}

void maintenance_init(Maintenance *maintenance, Horizon *horizon, ActionHost *host,
                      const _Atomic size_t *waiting_bytes) {
    *maintenance = (Maintenance){.alarm_ms = NEVER,
                                 .horizon = horizon,
                                 .host = host,
                                 .waiting_bytes = waiting_bytes,
                                 .lock = PTHREAD_MUTEX_INITIALIZER,
                                 .has_work = PTHREAD_COND_INITIALIZER,
                                 .has_finished = PTHREAD_COND_INITIALIZER};
}

/* ---- queueing ---- */

void maintenance_submit(Maintenance *maintenance, ActionQueue *upkeep, ActionQueue *deferred,
                        Stamp stamp) {
    racy_point();
    lock(maintenance);
    action_queue_move(&maintenance->upkeep, upkeep, stamp);
    action_queue_move(&maintenance->deferred, deferred, stamp);
    maintenance->newest_tag = max_u64(maintenance->newest_tag, stamp);
    if (atomic_load(&maintenance->wake_before) < stamp)
        atomic_store(&maintenance->wake_before, stamp);
    unlock(maintenance);
}

static bool has_backlog(const Maintenance *maintenance, size_t actions, size_t bytes) {
    return maintenance->upkeep.count > actions ||
           atomic_load_explicit(maintenance->waiting_bytes, memory_order_relaxed) > bytes;
}

size_t maintenance_backlog(Maintenance *maintenance) {
    lock(maintenance);
    const size_t count = maintenance->upkeep.count + maintenance->deferred.count;
    unlock(maintenance);
    return count;
}

/* ---- the alarm ---- */

void maintenance_set_alarm(Maintenance *maintenance, Action *action, uint64_t due_ms) {
    lock(maintenance);
    maintenance->alarm = action;
    maintenance->alarm_ms = due_ms;
    pthread_cond_signal(&maintenance->has_work);
    unlock(maintenance);
}

void maintenance_hasten_alarm(Maintenance *maintenance) {
    lock(maintenance);
    if (maintenance->alarm) maintenance->alarm_ms = 0;
    pthread_cond_signal(&maintenance->has_work);
    unlock(maintenance);
}

/* With the lock. */
static void ring(Maintenance *maintenance, uint64_t now_ms) {
    if (now_ms < maintenance->alarm_ms) return;
    action_queue_push(&maintenance->upkeep, maintenance->alarm, maintenance->newest_tag);
    maintenance->alarm = NULL;
    maintenance->alarm_ms = NEVER;
    maintenance->is_signalled = true;
    atomic_store(&maintenance->wake_before, NEVER);
}

void maintenance_ring(Maintenance *maintenance, uint64_t now_ms) {
    lock(maintenance);
    ring(maintenance, now_ms);
    unlock(maintenance);
}

/* With the lock. */
static void await_work(Maintenance *maintenance) {
    enum { MAX_WAIT_MS = 999, NS_PER_MS = 1000 * 1000 };
    if (!maintenance->alarm) {
        pthread_cond_wait(&maintenance->has_work, &maintenance->lock);
        return;
    }
    const uint64_t left_ms = excess(maintenance->alarm_ms, coarse_clock_ms());
    const struct timespec deadline =
        wall_clock_after((long)min_u64(left_ms, MAX_WAIT_MS) * NS_PER_MS);
    (void)pthread_cond_timedwait(&maintenance->has_work, &maintenance->lock, &deadline);
    ring(maintenance, coarse_clock_ms());
}

/* ---- running; each of these is called, and returns, with the lock ---- */

/* Released actions are queued with the horizon's lock, so they get ahead of any action that learns
 * from the horizon that their reader has ended. */
static Horizons refresh(Maintenance *maintenance, bool is_patient) {
    const bool waits = is_patient && !has_backlog(maintenance, PATIENT_ACTIONS, PATIENT_BYTES);
    atomic_store(&maintenance->wake_before, maintenance->newest_tag);
    const Stamp newest_tag = maintenance->newest_tag;
    unlock(maintenance);
    /* A tag is ahead of the clock if it was chosen during another's long commit. */
    CommitClock *const clock = maintenance->horizon->clock;
    if (newest_tag > commit_clock_now(clock))
        (void)(is_patient ? commit_clock_try_tick(clock, 0) : commit_clock_tick(clock));
    ActionQueue released = {0};
    pthread_mutex_lock(&maintenance->horizon->lock);
    const Horizons horizons = horizon_refresh(maintenance->horizon, waits, &released);
    lock(maintenance);
    action_queue_prepend(&maintenance->upkeep, &released);
    pthread_mutex_unlock(&maintenance->horizon->lock);
    return horizons;
}

static void signal_work(Maintenance *maintenance) {
    maintenance->is_signalled = true;
    pthread_cond_signal(&maintenance->has_work);
}

/* The first of the queue, which is due. */
static ActionResult run_action(Maintenance *maintenance, Seat *seat, ActionQueue *queue,
                               Stamp horizon) {
    Action *const action = action_queue_start(queue, horizon);
    if (maintenance->thread_count > 1 && action_queue_has_due(queue, horizon))
        signal_work(maintenance);
    unlock(maintenance);
    racy_point();
    const ActionResult result = maintenance->host(seat, action, queue == &maintenance->deferred);
    lock(maintenance);
    if (result.ending != ACTION_DONE) action_queue_put_back(queue, action);
    action_queue_finish(queue);
    maintenance->finished_actions++;
    return result;
}

/* Both return whether they ran any. */
static bool run_upkeep(Maintenance *maintenance, Runner *runner, Stamp horizon) {
    bool has_run = false;
    for (; runner->steps_left && !runner->lacks_memory &&
           action_queue_has_due(&maintenance->upkeep, horizon);
         has_run = true) {
        const ActionResult result =
            run_action(maintenance, runner->seat, &maintenance->upkeep, horizon);
        runner->lacks_memory = result.ending == ACTION_LACKS_MEMORY;
        runner->steps_left = excess(runner->steps_left, STEPS_PER_ACTION + result.steps);
    }
    return has_run;
}

static bool run_deferred(Maintenance *maintenance, Seat *seat, Stamp horizon) {
    /* No user knows of the checkpointer's thread. */
    const size_t most = seat->is_checkpointer ? 0 : SHARE_ACTIONS;
    size_t count = 0;
    for (; count < most && action_queue_has_due(&maintenance->deferred, horizon); count++)
        run_action(maintenance, seat, &maintenance->deferred, horizon);
    return count > 0;
}

/* Looks at the horizon, and runs what is due. Returns whether that may have made more due. */
static bool run_round(Maintenance *maintenance, Runner *runner, bool is_patient) {
    const uint64_t finished_before = maintenance->finished_actions;
    const Horizons horizons = refresh(maintenance, is_patient);
    const bool is_stale = maintenance->finished_actions != finished_before;
    const bool has_run_upkeep = run_upkeep(maintenance, runner, horizons.pinned);
    const bool has_run = run_deferred(maintenance, runner->seat, horizons.open);
    /* Another thread's action may have held the horizon back, and ended since. That thread goes on
     * to what is due now, but txval_maintain may not return before it has. */
    if (is_stale && !is_patient) return true;
    /* A transaction that was beginning has held it back with a guess, and will not say so. */
    if (is_patient && !has_run && !runner->seat->is_checkpointer &&
        action_queue_has_due(&maintenance->deferred, horizons.open_soon)) {
        unlock(maintenance);
        sleep_ns(SLOW_DOWN_NS);
        lock(maintenance);
        return true;
    }
    return (has_run || (has_run_upkeep && !runner->lacks_memory)) &&
           (maintenance->upkeep.first || maintenance->deferred.first || !is_patient);
}

/* NULL unless this thread is running actions. */
static const Seat *own_seat(const Maintenance *maintenance) {
    const Runner *runner = maintenance->runners;
    while (runner && runner->thread != thread_id()) runner = runner->next;
    return runner ? runner->seat : NULL;
}

static bool is_runner(const Maintenance *maintenance) {
    return own_seat(maintenance) != NULL;
}

const Seat *maintenance_seat_of_caller(Maintenance *maintenance) {
    lock(maintenance);
    const Seat *const seat = own_seat(maintenance);
    unlock(maintenance);
    return seat;
}

/* Returns false if memory ran out. */
static bool run_rounds(Maintenance *maintenance, Seat *seat, uint64_t rounds, uint64_t steps,
                       bool is_patient) {
    Runner runner = {maintenance->runners, thread_id(), seat, steps, false};
    maintenance->runners = &runner;
    bool has_more = true;
    for (; has_more && rounds; rounds--) has_more = run_round(maintenance, &runner, is_patient);
    if (has_more || runner.lacks_memory || !runner.steps_left)
        atomic_store(&maintenance->wake_before, NEVER);
    Runner **link = &maintenance->runners;
    while (*link != &runner) link = &(*link)->next;
    *link = runner.next;
    pthread_cond_broadcast(&maintenance->has_finished);
    return !runner.lacks_memory;
}

/* ---- who runs them ---- */

/* Whether a queue is long because of an action that is slow, and not for an open transaction. */
static bool is_held_up(const Maintenance *maintenance) {
    return (maintenance->deferred.running && maintenance->deferred.count > BEHIND_ACTIONS) ||
           (maintenance->upkeep.running && has_backlog(maintenance, BEHIND_ACTIONS, BEHIND_BYTES));
}

void maintenance_after_txn(Maintenance *maintenance, Seat *seat, uint64_t own_steps) {
    lock(maintenance);
    const bool is_in_action = is_runner(maintenance);
    const bool helps = maintenance->thread_count == 0 ||
                       maintenance->deferred.count > BEHIND_ACTIONS ||
                       has_backlog(maintenance, BEHIND_ACTIONS, BEHIND_BYTES);
    if (maintenance->thread_count) signal_work(maintenance);
    if (helps && !is_in_action)
        run_rounds(maintenance, seat, COOPERATIVE_ROUNDS, max_u64(own_steps, SHARE_STEPS), true);
    const bool slows_down = !is_in_action && is_held_up(maintenance);
    unlock(maintenance);
    if (slows_down) sleep_ns(SLOW_DOWN_NS);
}

bool maintenance_run_all(Maintenance *maintenance, Seat *seat) {
    lock(maintenance);
    bool ok = true;
    while (!is_runner(maintenance) &&
           (ok = run_rounds(maintenance, seat, UINT64_MAX, UINT64_MAX, false)) &&
           (maintenance->upkeep.running || maintenance->deferred.running))
        pthread_cond_wait(&maintenance->has_finished, &maintenance->lock);
    unlock(maintenance);
    return ok;
}

static void *maintain_until_stopped(void *argument) {
    const Maintainer *const self = argument;
    Maintenance *const maintenance = self->maintenance;
    lock(maintenance);
    while (!maintenance->is_stopping) {
        if (!maintenance->is_signalled) {
            await_work(maintenance);
            continue;
        }
        maintenance->is_signalled = false;
        run_rounds(maintenance, self->seat, UINT64_MAX, UINT64_MAX, true);
    }
    unlock(maintenance);
    return NULL;
}

bool maintenance_start(Maintenance *maintenance, Pages *pages, uint32_t threads) {
    if (threads == 0) return true;
    maintenance->threads = pages_alloc(pages, threads * sizeof(Maintainer));
    lock(maintenance);
    for (; maintenance->threads && maintenance->thread_count < threads;
         maintenance->thread_count++) {
        Maintainer *const next = &maintenance->threads[maintenance->thread_count];
        next->maintenance = maintenance;
        next->seat = registry_acquire_idle(maintenance->horizon->registry);
        if (!next->seat) break;
        next->seat->is_maintainer = true;
        if (!thread_start(&next->thread, maintain_until_stopped, next)) break;
    }
    unlock(maintenance);
    return maintenance->thread_count == threads;
}

void maintenance_stop(Maintenance *maintenance) {
    lock(maintenance);
    const uint32_t count = maintenance->thread_count;
    maintenance->thread_count = 0;
    maintenance->is_stopping = true;
    pthread_cond_broadcast(&maintenance->has_work);
    unlock(maintenance);
    for (uint32_t i = 0; i < count; i++) pthread_join(maintenance->threads[i].thread, NULL);
}
