#include "schedulers/deadlocks.h"

void deadlocks_prevent(const LockRequest *request) {
    Locker *const locker = request->locker;
    const SchedulerRule rule = locker->scheduler->rule;
    Blockers blockers = {0};
    for (Locker *blocker; (blocker = next_blocker(request, &blockers));) {
        if (rule == RULE_WAIT_DIE && blocker->age < locker->age)
            locker_condemn(locker, DOOM_DIED, blocker->age);
        if (rule == RULE_WOUND_WAIT && blocker->age > locker->age)
            locker_condemn(blocker, DOOM_WOUNDED, locker->age);
    }
}

/* The waits-for graph is not stored: its edges are read from the queues, breadth first. Returns the
 * last locker of a shortest cycle through this one, whose marks lead back to it; or NULL. It passes
 * only through lockers up to that age. */
static Locker *find_cycle(Locker *start, TxnTimestamp youngest) {
    const uint64_t number = ++start->scheduler->searches;
    start->mark = (SearchMark){.number = number};
    for (Locker *waiter = start, *last = start; waiter; waiter = waiter->mark.next) {
        const LockRequest *const request = waiter->awaited;
        Blockers blockers = {0};
        for (Locker *blocker; (blocker = next_blocker(request, &blockers));) {
            if (blocker == start) return waiter;
            /* One that is doomed is about to stop waiting. */
            if (blocker->mark.number == number || !blocker->awaited || blocker->doom != DOOM_NONE ||
                blocker->age > youngest)
                continue;
            blocker->mark = (SearchMark){number, waiter, NULL};
            last = last->mark.next = blocker;
        }
    }
    return NULL;
}

static bool has_waiters(const List *requests, const LockRequest *own_wait) {
    for (ListLink *link = requests->first; link; link = link->next) {
        const LockRequest *const request = CONTAINER_OF(link, LockRequest, of_locker);
        if (request->lock->waiter_count > (request == own_wait)) return true;
    }
    return false;
}

/* One wait can close several cycles. If the waiter is the youngest in one, its abort breaks all. */
static Locker *choose_cycle(Locker *start) {
    Locker *const last = find_cycle(start, start->age);
    return last ? last : find_cycle(start, UINT64_MAX);
}

void deadlocks_break(const LockRequest *request) {
    Locker *const start = request->locker;
    if (!has_waiters(&start->rows, request) && !has_waiters(&start->tables, request)) return;
    for (Locker *last; start->doom == DOOM_NONE && (last = choose_cycle(start));) {
        Locker *youngest = start;
        for (Locker *waiter = last, *blocker = start; waiter;
             blocker = waiter, waiter = waiter->mark.waiter) {
            locker_tell(waiter, EVENT_IN_CYCLE, blocker->age);
            if (waiter->age > youngest->age) youngest = waiter;
        }
        locker_condemn(youngest, DOOM_DEADLOCK, 0);
    }
}
