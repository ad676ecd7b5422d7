#include "schedulers/lock_queue.h"

Locker *next_blocker(const LockRequest *request, Blockers *blockers) {
    const Modes conflicts = conflicts_of(request->wanted);
    while ((blockers->at = blockers->at ? blockers->at->next : request->lock->queue)) {
        const LockRequest *const other = blockers->at;
        blockers->is_behind |= other == request;
        if (other != request &&
            conflicts & (other->held | (blockers->is_behind ? 0 : other->wanted)))
            return other->locker;
    }
    return NULL;
}

LockRequest *queue_find(const Lock *lock, const Locker *locker) {
    LockRequest *request = lock->queue;
    while (request && request->locker != locker) request = request->next;
    return request;
}

bool queue_is_free(const Lock *lock, const Locker *locker, Modes mode) {
    for (const LockRequest *other = lock->queue; other; other = other->next)
        if (other->locker != locker && (other->wanted || other->held & conflicts_of(mode)))
            return false;
    return true;
}

/* The link that points to the request, or for NULL the last. */
static LockRequest **link_to(Lock *lock, const LockRequest *request) {
    LockRequest **link = &lock->queue;
    while (*link != request) link = &(*link)->next;
    return link;
}

static void insert_before(LockRequest *request, LockRequest *next) {
    *link_to(request->lock, next) = request;
    request->next = next;
}

static void take_out(LockRequest *request) {
    *link_to(request->lock, request) = request->next;
}

void queue_add(LockRequest *request) {
    request->held = request->wanted = 0;
    insert_before(request, NULL);
}

/* Passing makes the other wait for it, which must keep to the order of ages that rules cycles out.
 */
static bool may_pass(const Locker *locker, const Locker *waiter) {
    const SchedulerRule rule = locker->scheduler->rule;
    return rule == RULE_DETECT || (rule == RULE_WAIT_DIE && waiter->age < locker->age) ||
           (rule == RULE_WOUND_WAIT && waiter->age > locker->age);
}

void queue_want(LockRequest *request, Modes mode) {
    take_out(request);
    LockRequest *first_passed = NULL;
    for (LockRequest *other = request->lock->queue; other; other = other->next) {
        if (!other->wanted) continue;
        if (!may_pass(request->locker, other->locker))
            first_passed = NULL;
        else if (!first_passed && conflicts_of(other->wanted) & request->held)
            first_passed = other;
    }
    insert_before(request, first_passed);
    request->wanted = mode;
    request->lock->waiter_count++;
}

void queue_settle(LockRequest *request, bool is_granted) {
    if (is_granted) request->held |= request->wanted;
    request->wanted = 0;
    request->lock->waiter_count--;
}

/* The modes that at least one request holds, and those that several do. */
typedef struct {
    Modes any;
    Modes several;
} Holdings;

static void add_holding(Holdings *holdings, Modes modes) {
    holdings->several |= holdings->any & modes;
    holdings->any |= modes;
}

static void grant_waiters(const Lock *lock) {
    Holdings holdings = {0};
    for (const LockRequest *request = lock->queue; request; request = request->next)
        add_holding(&holdings, request->held);
    Modes wanted_ahead = 0;
    for (LockRequest *request = lock->queue; request; request = request->next) {
        if (!request->wanted) continue;
        const Modes held_by_others = holdings.several | (holdings.any & ~request->held);
        if (conflicts_of(request->wanted) & (held_by_others | wanted_ahead)) {
            wanted_ahead |= request->wanted;
            continue;
        }
        add_holding(&holdings, request->wanted);
        queue_settle(request, true);
        locker_resume(request->locker);
    }
}

void queue_release(LockRequest *request, Modes modes) {
    if (request->wanted) {
        queue_settle(request, false);
        request->locker->awaited = NULL;
    }
    request->held &= ~modes;
    if (!request->held) take_out(request);
    if (request->lock->waiter_count) grant_waiters(request->lock);
}
