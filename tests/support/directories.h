/* Short ways to use a ledger in a directory of the scratch folder. */
#ifndef TXVAL_TESTS_SUPPORT_DIRECTORIES_H
#define TXVAL_TESTS_SUPPORT_DIRECTORIES_H

#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "ledger.h"
#include "store_helpers.h"

static inline txval_db *open_in(const char *name, bool no_sync) {
    txval_db *db;
    ok(txval_open(scratch_path(name), &(txval_options){.no_sync = no_sync}, &db));
    return db;
}

static inline int64_t commit_one(txval_db *db) {
    LedgerStep step = {0};
    ok(txval_transact(db, TXVAL_SERIALIZABLE, ledger_step, &step));
    return step.number;
}

static inline int64_t number_in(const char *name) {
    txval_db *const db = open_in(name, false);
    int64_t number;
    ok(ledger_check(db, &number));
    ok(txval_close(db));
    return number;
}

/* Returns its wait status. */
static inline int in_child(void (*work)(bool), bool no_sync) {
    const pid_t child = fork();
    if (child == 0) {
        for (int signal_number = 1; signal_number < 32; signal_number++)
            signal(signal_number, SIG_DFL);
        work(no_sync);
        _exit(0);
    }
    int status;
    require(waitpid(child, &status, 0) == child);
    return status;
}

#endif
