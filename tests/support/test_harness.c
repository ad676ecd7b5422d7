/* The watchdog and the bounded waits. The program runs itself, with a FATE for a victim. */
#include "harness.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

/* From the top folder, like any test program. */
#define VICTIM                                                                                     \
    "env -u TXVAL_UNWATCHED -C \"$ROOT\" \"$TXVAL_BUILD/tests/support/test_harness\" victim"
#define FAILED "[  FAILED  ] tests/support/test_harness.c: victim "

/* Everything that the victim starts inherits the pipe to `cat`, which so ends only after them. */
static Ran meet(const char *fate) {
    return run("ulimit -c 0\n"
               "(FATE=%s " VICTIM " 3>&1 >/dev/null; echo $?) | cat",
               fate);
}

TEST(a_stuck_test_fails_by_name_and_leaves_no_process) {
    const Ran ran = meet("stuck");
    assert_string_equal(ran.out, "1\n");
    assert_contains(ran.err, FAILED "is stuck\n");
}

TEST(a_test_that_is_interrupted_leaves_no_process) {
    const Ran ran = meet("interrupted");
    assert_string_equal(ran.out, "1\n");
    assert_contains(ran.err, FAILED "was stopped: Terminated\n");
}

TEST(a_wait_that_runs_out_names_its_condition_and_its_test) {
    const Ran ran = meet("waiting");
    assert_string_equal(ran.out, "1\n");
    assert_contains(ran.err, "tests/support/test_harness.c:");
    assert_contains(ran.err, ": gave up waiting for: getpid() == 0\n" FAILED "died: Aborted\n");
}

TEST(the_verdict_of_the_tests_is_that_of_the_program) {
    assert_string_equal(meet("failing").out, "1\n");
    assert_string_equal(meet("passing").out, "0\n");
}

TEST(a_child_that_the_program_was_started_with_is_spared) {
    assert_prints(run("mkfifo go; exec 3<>go\n"
                      "(head -n 1 go >said & exec env FATE=passing " VICTIM " >log 2>&1) || exit\n"
                      "echo alive >&3; await 'test -s said'; cat said"),
                  "alive\n");
}

TEST(a_wait_looks_until_its_condition_holds) {
    int looks = 0;
    await(++looks == 3);
    assert_int_equal(looks, 3);
    assert_prints(run("n=0; await '[ $((n += 1)) = 3 ]'; echo $n"), "3\n");
    assert_refused(run("await false 0; echo went on"), 1, "gave up waiting for: false");
}

/* ---- the victim ---- */

static _Noreturn void hang(void) {
    for (;;) pause();
}

/* An orphan in a session of its own, with a child; and a fork. None heeds a polite signal. */
static void start_stubborn_processes(void) {
    sigset_t all;
    sigfillset(&all);
    assert_prints(run("trap '' HUP INT TERM; setsid sh -c 'sleep 1000 & : >ready; wait' &\n"
                      "await 'test -e ready'"),
                  "");
    require(pthread_sigmask(SIG_BLOCK, &all, NULL) == 0);
    const pid_t child = fork();
    if (child == 0) hang();
    require(child > 0);
}

static void *wait_in_vain(void *unused) {
    await_within(0, getpid() == 0);
    return unused;
}

static const char *fate;

static void victim(void **state) {
    (void)state;
    start_stubborn_processes();
    assert_string_not_equal(fate, "failing");
    if (strcmp(fate, "passing") == 0) return;
    if (strcmp(fate, "stuck") == 0) watchdog_allow(0);
    if (strcmp(fate, "interrupted") == 0) kill(getppid(), SIGTERM);
    if (strcmp(fate, "waiting") == 0)
        require(pthread_create(&(pthread_t){0}, NULL, wait_in_vain, NULL) == 0);
    hang();
}

/* It is a test only when it has a fate. */
__attribute__((constructor)) static void register_victim(void) {
    fate = getenv("FATE");
    if (fate) harness_register(__FILE__, (struct CMUnitTest)cmocka_unit_test(victim));
}
