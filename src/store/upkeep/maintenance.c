#include "store/upkeep/maintenance.h"

#include "store/common/threads.h"
#include "store/transactions/call.h"
#include "store/transactions/reclaim.h"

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
    /* A look at the horizon visits every open transaction, so a crowd of them take turns at it. */
    TXNS_PER_LOOK = 64,
};

struct Runner {
    Runner *next;
    uintptr_t thread;
    Txn *txn;
    bool lacks_memory;
};

static void lock(txval_db *db) {
    pthread_mutex_lock(&db->maintenance.lock);
}

static void unlock(txval_db *db) {
    pthread_mutex_unlock(&db->maintenance.lock);
}

/* ---- users' actions ---- */

typedef struct {
    Action action;
    txval_action *function;
    void *context;
} UserAction;

static void run_user_action(Action *action, void *runner) {
    Txn *const txn = runner;
    const UserAction user = *(UserAction *)action;
    pool_free(&txn->cache, action, sizeof user);
    const Message message = *thread_message();
    user.function(user.context, txn_handle(txn));
    *thread_message() = message;
}

static txval_status add_user_action(Txn *txn, txval_action *function, void *context) {
    if (!function) return report_null("action");
    UserAction *const user = pool_alloc(&txn->cache, sizeof *user);
    if (!user) return report_no_memory();
    *user = (UserAction){{.run = run_user_action, .is_chained = txn->is_action}, function, context};
    action_queue_push(&txn_extras(txn)->deferred, &user->action, 0);
    return TXVAL_OK;
}

txval_status txval_defer(txval_txn txn, txval_action *action, void *context) {
    Txn *const self = txn_enter(txn);
    return self ? txn_leave(self, add_user_action(self, action, context)) : txn_refuse(txn);
}

/* ---- queueing ---- */

void maintenance_submit(Txn *txn, bool has_committed, Stamp stamp) {
    txval_db *const db = txn->db;
    Maintenance *const maintenance = &db->maintenance;
    TxnExtras *const extras = &txn->extras;
    while (!has_committed && extras->deferred.first)
        pool_free(&txn->cache, action_queue_pop(&extras->deferred), sizeof(UserAction));
    if (!extras->upkeep.first && !extras->deferred.first) return;
    if (!stamp) stamp = txn->snapshot = commit_clock_tick(&db->clock);
    racy_point();
    lock(db);
    action_queue_move(&maintenance->upkeep, &extras->upkeep, stamp);
    action_queue_move(&maintenance->deferred, &extras->deferred, stamp);
    maintenance->newest_tag = max_u64(maintenance->newest_tag, stamp);
    if (atomic_load(&maintenance->wake_before) < stamp)
        atomic_store(&maintenance->wake_before, stamp);
    unlock(db);
}

static bool has_backlog(const txval_db *db, size_t actions, size_t bytes) {
    return db->maintenance.upkeep.count > actions ||
           atomic_load_explicit(&db->undo_log.sealed_bytes, memory_order_relaxed) > bytes;
}

size_t maintenance_backlog(txval_db *db) {
    pthread_mutex_lock(&db->horizon.lock);
    lock(db);
    size_t count = db->maintenance.upkeep.count + db->maintenance.deferred.count;
    unlock(db);
    for (const Txn *txn = db->horizon.awaited; txn; txn = txn->next_awaited)
        count += txn->waiting.count;
    pthread_mutex_unlock(&db->horizon.lock);
    return count;
}

/* ---- running; each of these is called, and returns, with the lock ---- */

/* Released actions are queued with the horizon's lock, so they get ahead of any action that learns
 * from the horizon that their reader has ended. */
static Horizons refresh(txval_db *db, bool is_patient) {
    const bool waits = is_patient && !has_backlog(db, PATIENT_ACTIONS, PATIENT_BYTES);
    atomic_store(&db->maintenance.wake_before, db->maintenance.newest_tag);
    unlock(db);
    ActionQueue released = {0};
    pthread_mutex_lock(&db->horizon.lock);
    const Horizons horizons = horizon_refresh(db, waits, &released);
    lock(db);
    action_queue_move(&db->maintenance.upkeep, &released, 0);
    pthread_mutex_unlock(&db->horizon.lock);
    return horizons;
}

static void signal_work(Maintenance *maintenance) {
    maintenance->is_signalled = true;
    pthread_cond_signal(&maintenance->has_work);
}

/* Returns whether it ran any. */
static bool run_queue(Runner *runner, ActionQueue *queue, Stamp horizon, Mode mode) {
    Txn *const txn = runner->txn;
    Maintenance *const maintenance = &txn->db->maintenance;
    bool has_run = false;
    for (Action *action; !runner->lacks_memory && (action = action_queue_start(queue, horizon));) {
        if (maintenance->thread_count > 1 && action_queue_has_due(queue, horizon))
            signal_work(maintenance);
        unlock(txn->db);
        racy_point();
        txn_open(txn, mode);
        txn->is_borrowed = txn->is_action = true;
        action->run(action, txn);
        runner->lacks_memory = txn->extras.lacks_memory;
        if (txn->outcome == TXVAL_OK) txn_end(txn, TXVAL_OK, 0);
        txn_close(txn);
        lock(txn->db);
        if (runner->lacks_memory) action_queue_put_back(queue, action);
        action_queue_finish(queue);
        maintenance->finished_actions++;
        has_run = true;
    }
    return has_run;
}

/* Looks at the horizon, and runs what is due. Returns whether that may have made more due. */
static bool run_round(Runner *runner, bool is_patient) {
    txval_db *const db = runner->txn->db;
    Maintenance *const maintenance = &db->maintenance;
    const uint64_t finished_before = maintenance->finished_actions;
    const Horizons horizons = refresh(db, is_patient);
    const bool is_stale = maintenance->finished_actions != finished_before;
    const bool has_run_upkeep =
        run_queue(runner, &maintenance->upkeep, horizons.pinned, MODE_UPKEEP);
    const bool lacks_memory = runner->lacks_memory;
    runner->lacks_memory = false; /* users' actions need none of ours */
    const bool has_run = run_queue(runner, &maintenance->deferred, horizons.open, MODE_READ_ONLY);
    runner->lacks_memory = lacks_memory;
    /* Another thread's action may have held the horizon back, and ended since. That thread goes on
     * to what is due now, but txval_maintain may not return before it has. */
    if (is_stale && !is_patient) return true;
    return (has_run || (has_run_upkeep && !lacks_memory)) &&
           (maintenance->upkeep.first || maintenance->deferred.first || !is_patient);
}

static bool is_runner(const Maintenance *maintenance) {
    const Runner *runner = maintenance->runners;
    while (runner && runner->thread != thread_id()) runner = runner->next;
    return runner != NULL;
}

bool maintenance_is_caller(txval_db *db) {
    lock(db);
    const bool is_caller = is_runner(&db->maintenance);
    unlock(db);
    return is_caller;
}

/* Returns false if memory ran out. */
static bool run_rounds(Txn *txn, uint64_t rounds, bool is_patient) {
    Maintenance *const maintenance = &txn->db->maintenance;
    Runner runner = {maintenance->runners, thread_id(), txn, false};
    maintenance->runners = &runner;
    bool has_more = true;
    for (; has_more && rounds; rounds--) has_more = run_round(&runner, is_patient);
    if (has_more || runner.lacks_memory) atomic_store(&maintenance->wake_before, NEVER);
    Runner **link = &maintenance->runners;
    while (*link != &runner) link = &(*link)->next;
    *link = runner.next;
    pthread_cond_broadcast(&maintenance->has_finished);
    return !runner.lacks_memory;
}

/* ---- who runs them ---- */

/* Whether a queue is long because of an action that is slow, and not for an open transaction. */
static bool is_held_up(const txval_db *db) {
    const Maintenance *const maintenance = &db->maintenance;
    return (maintenance->deferred.running && maintenance->deferred.count > BEHIND_ACTIONS) ||
           (maintenance->upkeep.running && has_backlog(db, BEHIND_ACTIONS, BEHIND_BYTES));
}

void maintenance_after_txn(Txn *txn) {
    txval_db *const db = txn->db;
    Maintenance *const maintenance = &db->maintenance;
    const size_t turns =
        atomic_load_explicit(&db->registry.acquired_count, memory_order_relaxed) / TXNS_PER_LOOK;
    if (turns > 1 &&
        atomic_fetch_add_explicit(&maintenance->wakings, 1, memory_order_relaxed) % turns)
        return;
    lock(db);
    const bool is_in_action = is_runner(maintenance);
    const bool helps = maintenance->thread_count == 0 ||
                       maintenance->deferred.count > BEHIND_ACTIONS ||
                       has_backlog(db, BEHIND_ACTIONS, BEHIND_BYTES);
    if (maintenance->thread_count) signal_work(maintenance);
    if (helps && !is_in_action) run_rounds(txn, COOPERATIVE_ROUNDS, true);
    const bool slows_down = !is_in_action && is_held_up(db);
    unlock(db);
    if (slows_down) sleep_ns(SLOW_DOWN_NS);
}

txval_status txval_maintain(txval_db *db) {
    if (!db) return report_null("db");
    Maintenance *const maintenance = &db->maintenance;
    Txn *const txn = registry_acquire(&db->registry);
    if (!txn) return report_no_memory();
    txn_open(txn, MODE_UPKEEP);
    const Stamp newest = commit_clock_latch(&db->clock);
    reclaim_undo_later(txn);
    commit_clock_unlatch(&db->clock, newest);
    txn_end(txn, TXVAL_OK, newest);
    txn_close(txn);
    lock(db);
    bool ok = true;
    while (!is_runner(maintenance) && (ok = run_rounds(txn, UINT64_MAX, false)) &&
           (maintenance->upkeep.running || maintenance->deferred.running))
        pthread_cond_wait(&maintenance->has_finished, &maintenance->lock);
    unlock(db);
    change_log_forget(db);
    registry_release(&db->registry, txn);
    return ok ? TXVAL_OK : report_no_memory();
}

static void *maintain_until_stopped(void *argument) {
    Txn *const txn = argument;
    Maintenance *const maintenance = &txn->db->maintenance;
    lock(txn->db);
    while (!maintenance->is_stopping) {
        if (!maintenance->is_signalled) {
            pthread_cond_wait(&maintenance->has_work, &maintenance->lock);
            continue;
        }
        maintenance->is_signalled = false;
        run_rounds(txn, UINT64_MAX, true);
    }
    unlock(txn->db);
    return NULL;
}

bool maintenance_start(txval_db *db, uint32_t threads) {
    Maintenance *const maintenance = &db->maintenance;
    if (threads == 0) return true;
    maintenance->threads = pages_alloc(&db->pages, threads * sizeof(Maintainer));
    lock(db);
    for (; maintenance->threads && maintenance->thread_count < threads;
         maintenance->thread_count++) {
        Maintainer *const next = &maintenance->threads[maintenance->thread_count];
        next->txn = registry_acquire_idle(&db->registry);
        if (!next->txn) break;
        next->txn->is_maintainer = true;
        if (!thread_start(&next->thread, maintain_until_stopped, next->txn)) break;
    }
    unlock(db);
    return maintenance->thread_count == threads;
}

void maintenance_stop(txval_db *db) {
    Maintenance *const maintenance = &db->maintenance;
    lock(db);
    const uint32_t count = maintenance->thread_count;
    maintenance->thread_count = 0;
    maintenance->is_stopping = true;
    pthread_cond_broadcast(&maintenance->has_work);
    unlock(db);
    for (uint32_t i = 0; i < count; i++) pthread_join(maintenance->threads[i].thread, NULL);
}
