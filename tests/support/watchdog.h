/* Watchdog: runs a program's tests in a child process, and ends them if one is stuck.
 *
 * It watches from the parent, so the tests get no thread, signal, timer or descriptor from it, and
 * may block, fork and close what they like. However they end, no process that they started is
 * left, even one that lost its parent or has a session of its own. */
#ifndef TXVAL_TESTS_SUPPORT_WATCHDOG_H
#define TXVAL_TESTS_SUPPORT_WATCHDOG_H

#include <stdint.h>
#include <sys/types.h>

/* Returns the exit status of `run_all`; or 1, after naming the test that was stuck or killed.
 * Once in a process, before it has threads. */
int watchdog_run(const char *file, int (*run_all)(void), uint64_t seconds);

/* From the tests' side; any thread. The name must be a literal, since the parent reads it. */
void watchdog_name(const char *test);
/* The test is stuck if it is still running after this long, counted from now. */
void watchdog_allow(uint64_t seconds);

typedef struct {
    char state; /* as ps shows it; 0 if it is gone */
    pid_t parent;
} ProcessStatus;

/* Of a process, or of a thread by its kernel id. */
ProcessStatus process_status(pid_t id);

#endif
