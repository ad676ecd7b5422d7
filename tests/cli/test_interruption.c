/* When a second signal ends a command that has deferred the first, by a made-up clock. */
#include <signal.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "../support/harness.h"

#include "cli/interruption.h"

enum { MS = 1000 * 1000 };

/* Set in the children only, so that the watchdog keeps the real time. */
static _Atomic long made_up_ns;

/* The linker's --wrap chooses the names. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
int __real_clock_gettime(clockid_t clock, struct timespec *now);
int __wrap_clock_gettime(clockid_t clock, struct timespec *now);

int __wrap_clock_gettime(clockid_t clock, struct timespec *now) {
    if (!made_up_ns) return __real_clock_gettime(clock, now);
    *now = (struct timespec){.tv_nsec = made_up_ns};
    return 0;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* The wait status of a child, which exits with 0 if it lives on with an interruption pending. */
static int status_after_two_signals(long gap_ms) {
    const pid_t child = fork();
    if (child == 0) {
        signal(SIGTERM, SIG_DFL);
        interruption_defer();
        made_up_ns = MS;
        raise(SIGTERM);
        made_up_ns += gap_ms * MS;
        raise(SIGTERM);
        _exit(!interruption_is_pending());
    }
    int status;
    require(child > 0 && waitpid(child, &status, 0) == child);
    return status;
}

TEST(a_signal_that_is_sent_twice_counts_once) {
    assert_int_equal(status_after_two_signals(0), 0);
    assert_int_equal(status_after_two_signals(99), 0);
}

TEST(a_second_signal_after_a_tenth_of_a_second_ends_the_command) {
    const int status = status_after_two_signals(100);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGTERM);
}
