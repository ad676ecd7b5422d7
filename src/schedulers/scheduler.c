#include "schedulers/scheduler.h"

#include <stdlib.h>

#include "io/cpus.h"
#include "schedulers/lock_table.h"
#include "schedulers/timestamps.h"

Scheduler *scheduler_create(SchedulerPlan plan) {
    Scheduler *const scheduler =
        aligned_alloc(_Alignof(Scheduler), sizeof *scheduler + plan.locker_count * sizeof(Locker));
    if (!scheduler) return NULL;
    *scheduler = (Scheduler){.rule = plan.rule,
                             .observer = plan.observer,
                             .context = plan.context,
                             .locker_count = plan.locker_count,
                             .has_cpu_each = plan.locker_count <= cpus_available(),
                             .graph = PTHREAD_MUTEX_INITIALIZER};
    for (size_t i = 0; i < plan.locker_count; i++)
        scheduler->lockers[i] = (Locker){.scheduler = scheduler,
                                         .floor = UINT64_MAX,
                                         .latch = PTHREAD_MUTEX_INITIALIZER,
                                         .has_news = PTHREAD_COND_INITIALIZER};
    if (lock_table_create(scheduler, plan.row_count)) return scheduler;
    free(scheduler);
    return NULL;
}

void scheduler_destroy(Scheduler *scheduler) {
    if (scheduler) lock_table_destroy(scheduler);
    free(scheduler);
}

Locker *scheduler_locker(Scheduler *scheduler, size_t number) {
    return &scheduler->lockers[number];
}

TxnTimestamp locker_begin(Locker *locker, bool is_restart) {
    atomic_store_explicit(&locker->doom, DOOM_NONE, memory_order_relaxed);
    locker->waits = 0;
    if (locker->scheduler->rule == RULE_TIMESTAMPS)
        timestamps_begin(locker);
    else if (!is_restart)
        locker->age = ++locker->scheduler->clock;
    return locker->age;
}

/* ---- asking ---- */

static bool is_range(Operation operation) {
    return operation.intent == READ_RANGE || operation.intent == READ_RANGE_TO_WRITE;
}

static LockName table_lock(Operation operation) {
    return (LockName){operation.table, 0, true};
}

static LockName row_lock(Operation operation) {
    return (LockName){operation.table, operation.key, false};
}

/* Or NULL. A locker that does not wait needs no latch to look at its own. */
static LockRequest *table_request(const Locker *locker, txval_table table) {
    for (ListLink *link = locker->tables.first; link; link = link->next) {
        LockRequest *const request = CONTAINER_OF(link, LockRequest, of_locker);
        if (request->lock->name.table == table) return request;
    }
    return NULL;
}

/* A lock on the table spares it those on the rows that it covers. */
static Verdict lock_row(Locker *locker, Operation operation, Modes intention, Modes mode) {
    const LockRequest *const table = table_request(locker, operation.table);
    const Modes held = table ? table->held : 0;
    if (modes_cover(held, mode)) return VERDICT_GO;
    const Verdict verdict = modes_cover(held, intention)
                                ? VERDICT_GO
                                : lock_acquire(locker, table_lock(operation), intention);
    return verdict == VERDICT_GO ? lock_acquire(locker, row_lock(operation), mode) : verdict;
}

/* Under timestamp ordering nobody takes X on a table, so a read of a row needs no IS. */
Verdict locker_ask(Locker *locker, Operation operation) {
    if (locker->doom != DOOM_NONE) return VERDICT_ABORT;
    if (locker->awaited) return VERDICT_WAIT;
    if (operation.intent == WRITE_ROW) return lock_row(locker, operation, MODE_IX, MODE_X);
    if (locker->scheduler->rule == RULE_TIMESTAMPS)
        return lock_acquire(locker, (is_range(operation) ? table_lock : row_lock)(operation),
                            MODE_S);
    if (operation.intent == READ_ROW) return lock_row(locker, operation, MODE_IS, MODE_S);
    return lock_acquire(locker, table_lock(operation),
                        operation.intent == READ_RANGE ? MODE_S : MODE_X);
}

/* ---- releasing ---- */

/* One that means to write keeps its range, or younger writers would make it late for its next. */
void locker_finish_read(Locker *locker, Operation operation) {
    if (locker->scheduler->rule != RULE_TIMESTAMPS || locker->doom != DOOM_NONE ||
        operation.intent == READ_RANGE_TO_WRITE)
        return;
    LockRequest *const request =
        is_range(operation) ? table_request(locker, operation.table) : locker->last_asked;
    if (request && request->held & MODE_S) lock_release(request, MODE_S);
}

/* Rows go before their tables. */
void locker_end(Locker *locker) {
    while (locker->rows.first)
        lock_release(CONTAINER_OF(locker->rows.first, LockRequest, of_locker), ALL_MODES);
    while (locker->tables.first)
        lock_release(CONTAINER_OF(locker->tables.first, LockRequest, of_locker), ALL_MODES);
    timestamps_end(locker);
}
