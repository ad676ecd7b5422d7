/* How a thread waits. */
#include "../support/harness.h"

#include <pthread.h>

#include "schedulers/locker.h"

static atomic_bool has_yielded;
static atomic_bool has_slept;

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's names */
int __wrap_sched_yield(void);
int __wrap_pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex);
int __real_pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex);

int __wrap_sched_yield(void) {
    has_yielded = true;
    return 0;
}

int __wrap_pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) {
    has_slept = true;
    return __real_pthread_cond_wait(condition, mutex);
}
/* NOLINTEND(bugprone-reserved-identifier) */

static void *wait_for_it(void *locker) {
    locker_wait(locker);
    return NULL;
}

/* One that has yielded to another process is not woken when it gets the lock. */
TEST(a_waiter_sleeps_without_yielding_and_is_woken_by_a_grant_or_a_wound) {
    const Operation write = {WRITE_ROW, 1, 7};
    for (int is_wounded = 0; is_wounded <= 1; is_wounded++) {
        Scheduler *const scheduler =
            scheduler_create((SchedulerPlan){RULE_WOUND_WAIT, .locker_count = 3});
        require(scheduler);
        Locker *const lockers = scheduler_locker(scheduler, 0);
        for (size_t i = 0; i < 3; i++) locker_begin(&lockers[i], false);
        assert_true(locker_ask(&lockers[0], write) == VERDICT_GO &&
                    locker_ask(&lockers[2], write) == VERDICT_WAIT);
        has_slept = false;
        pthread_t thread;
        require(pthread_create(&thread, NULL, wait_for_it, &lockers[2]) == 0);
        await(has_slept);
        if (is_wounded)
            assert_int_equal(locker_ask(&lockers[1], write), VERDICT_WAIT);
        else
            locker_end(&lockers[0]);
        pthread_join(thread, NULL);
        assert_int_equal(locker_ask(&lockers[2], write), is_wounded ? VERDICT_ABORT : VERDICT_GO);
        assert_false(has_yielded);
        for (size_t i = 0; i < 3; i++) locker_end(&lockers[i]);
        scheduler_destroy(scheduler);
    }
}
