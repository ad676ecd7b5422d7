#include "schedulers/lock_table.h"

#include <stdlib.h>

#include "schedulers/deadlocks.h"
#include "schedulers/timestamps.h"

enum {
    /* Many more than threads hold locks, so that each is a chain of one or none. */
    MIN_PARTITION_BITS = 12,
    /* With more locks, the partitions then take a tenth of the memory. */
    LOCKS_PER_PARTITION = 8,
};

struct Partition {
    _Alignas(CACHE_LINE) pthread_mutex_t latch;
    Lock *locks;
    Lock *spares;
};

bool lock_table_create(Scheduler *scheduler, size_t row_count) {
    scheduler->partition_bits =
        max_u32(bit_length(row_count / LOCKS_PER_PARTITION), MIN_PARTITION_BITS);
    const size_t count = (size_t)1 << scheduler->partition_bits;
    scheduler->partitions = aligned_alloc(_Alignof(Partition), count * sizeof(Partition));
    for (size_t i = 0; scheduler->partitions && i < count; i++)
        scheduler->partitions[i] = (Partition){.latch = PTHREAD_MUTEX_INITIALIZER};
    return scheduler->partitions != NULL;
}

static void free_locks(Lock *lock) {
    for (Lock *next; lock; lock = next) {
        next = lock->next;
        free(lock);
    }
}

void lock_table_destroy(Scheduler *scheduler) {
    for (size_t i = 0; i < (size_t)1 << scheduler->partition_bits; i++) {
        free_locks(scheduler->partitions[i].locks);
        free_locks(scheduler->partitions[i].spares);
    }
    free(scheduler->partitions);
    for (size_t i = 0; i < scheduler->locker_count; i++)
        for (ListLink *link = scheduler->lockers[i].spares.first, *next; link; link = next) {
            next = link->next;
            free(CONTAINER_OF(link, LockRequest, of_locker));
        }
}

/* ---- finding ---- */

static Partition *partition_of(const Scheduler *scheduler, LockName name) {
    const uint64_t hash = hash_u64(hash_u64(name.table * 2 + name.is_table) + (uint64_t)name.key);
    return &scheduler->partitions[hash >> (64 - scheduler->partition_bits)];
}

/* Makes it if there is none, and meanwhile sets aside those that are of no more use. NULL if memory
 * ran out. */
static Lock *find_lock(const Scheduler *scheduler, Partition *partition, LockName name) {
    for (Lock **link = &partition->locks, *lock; (lock = *link);) {
        if (lock->name.key == name.key && lock->name.table == name.table &&
            lock->name.is_table == name.is_table)
            return lock;
        if (lock->queue || !timestamps_are_past(lock, scheduler)) {
            link = &lock->next;
            continue;
        }
        *link = lock->next;
        lock->next = partition->spares;
        partition->spares = lock;
    }
    Lock *const lock = partition->spares ? partition->spares : malloc(sizeof *lock);
    if (!lock) return NULL;
    if (lock == partition->spares) partition->spares = lock->next;
    *lock = (Lock){.next = partition->locks, .name = name};
    return partition->locks = lock;
}

/* NULL if memory ran out. */
static LockRequest *add_request(Lock *lock, Locker *locker) {
    ListLink *const spare = locker->spares.first;
    LockRequest *const request =
        spare ? CONTAINER_OF(spare, LockRequest, of_locker) : malloc(sizeof *request);
    if (!request) return NULL;
    if (spare) list_remove(spare);
    list_add(lock->name.is_table ? &locker->tables : &locker->rows, &request->of_locker);
    request->lock = lock;
    request->locker = locker;
    queue_add(request);
    return request;
}

/* ---- acquiring and releasing ---- */

static void tell_blockers(const LockRequest *request) {
    Blockers blockers = {0};
    for (const Locker *blocker; (blocker = next_blocker(request, &blockers));)
        locker_tell(request->locker, EVENT_WAITS, blocker->age);
}

/* One that dies leaves at once, so that nobody queues behind it. */
static Verdict contend(LockRequest *request, Modes mode) {
    Locker *const locker = request->locker;
    queue_want(request, mode);
    const bool is_blocked = next_blocker(request, &(Blockers){0}) != NULL;
    if (is_blocked) deadlocks_prevent(request);
    if (!is_blocked || locker->doom != DOOM_NONE) {
        queue_settle(request, !is_blocked);
        return is_blocked ? VERDICT_ABORT : VERDICT_GO;
    }
    locker->awaited = request;
    locker->waits++;
    if (locker->scheduler->observer) tell_blockers(request);
    if (locker->scheduler->rule == RULE_DETECT) deadlocks_break(request);
    return VERDICT_WAIT;
}

/* Returns whether it has taken the graph's latch. */
static bool latch_graph_if(Scheduler *scheduler, bool has_waiters) {
    const bool is_needed = has_waiters && scheduler->rule == RULE_DETECT;
    if (is_needed) pthread_mutex_lock(&scheduler->graph);
    return is_needed;
}

static Verdict lack_memory(Locker *locker) {
    locker_condemn(locker, DOOM_NO_MEMORY, 0);
    return VERDICT_ABORT;
}

static Verdict acquire(Lock *lock, Locker *locker, Modes mode) {
    Scheduler *const scheduler = locker->scheduler;
    LockRequest *request = locker->last_asked = queue_find(lock, locker);
    if (request && modes_cover(request->held, mode)) return VERDICT_GO;
    if (scheduler->rule == RULE_TIMESTAMPS && !timestamps_admit(lock, locker, mode))
        return VERDICT_ABORT;
    const bool is_free = queue_is_free(lock, locker, mode);
    const bool has_graph = latch_graph_if(scheduler, !is_free);
    if (!request) request = locker->last_asked = add_request(lock, locker);
    if (request && is_free) request->held |= mode;
    const Verdict verdict = !request  ? lack_memory(locker)
                            : is_free ? VERDICT_GO
                                      : contend(request, mode);
    if (has_graph) pthread_mutex_unlock(&scheduler->graph);
    return verdict;
}

Verdict lock_acquire(Locker *locker, LockName name, Modes mode) {
    Partition *const partition = partition_of(locker->scheduler, name);
    pthread_mutex_lock(&partition->latch);
    Lock *const lock = find_lock(locker->scheduler, partition, name);
    const Verdict verdict = lock ? acquire(lock, locker, mode) : lack_memory(locker);
    pthread_mutex_unlock(&partition->latch);
    return verdict;
}

void lock_release(LockRequest *request, Modes modes) {
    Locker *const locker = request->locker;
    Partition *const partition = partition_of(locker->scheduler, request->lock->name);
    pthread_mutex_lock(&partition->latch);
    const bool has_graph = latch_graph_if(locker->scheduler, request->lock->waiter_count > 0);
    queue_release(request, modes);
    if (has_graph) pthread_mutex_unlock(&locker->scheduler->graph);
    pthread_mutex_unlock(&partition->latch);
    if (request->held) return;
    list_remove(&request->of_locker);
    list_add(&locker->spares, &request->of_locker);
}
