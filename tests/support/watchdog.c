#include "watchdog.h"

#include <dirent.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/buffer.h"
#include "io/clock.h"

enum {
    NS_PER_SECOND = 1000 * 1000 * 1000,
    /* The tests move the deadline without waking the parent, which looks at it this often. */
    LOOK_EVERY_NS = NS_PER_SECOND / 10,
    /* Enough of /proc/ID/stat for the id, the command's name, the state and the parent. */
    STAT_BYTES = 128,
};

/* In memory that both processes share. NULL if the tests are not watched. */
static struct {
    const char *_Atomic test;
    _Atomic uint64_t deadline_ns;
} * watch;

void watchdog_name(const char *test) {
    if (watch) watch->test = test;
}

void watchdog_allow(uint64_t seconds) {
    if (watch) watch->deadline_ns = clock_ns() + seconds * NS_PER_SECOND;
}

static void insist(bool condition, const char *what) {
    if (condition) return;
    perror(what);
    abort();
}

/* ---- processes ---- */

ProcessStatus process_status(pid_t id) {
    char text[STAT_BYTES];
    snprintf(text, sizeof text, "/proc/%d/stat", id);
    FILE *const file = fopen(text, "re");
    if (!file) return (ProcessStatus){0};
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);
    /* "ID (NAME) STATE PARENT ...", and the name may have brackets of its own. */
    const char *const name_end = strrchr(text, ')');
    if (!name_end) return (ProcessStatus){0};
    return (ProcessStatus){name_end[2], (pid_t)strtol(name_end + 3, NULL, 10)};
}

static bool is_among(const Buffer *ids, pid_t id) {
    for (size_t at = 0; at < ids->size; at += sizeof id)
        if (memcmp(ids->data + at, &id, sizeof id) == 0) return true;
    return false;
}

/* The ids of this process's children, but for those in `except`. */
static Buffer list_children(const Buffer *except) {
    Buffer ids = {0};
    DIR *const all = opendir("/proc");
    insist(all, "watchdog: /proc");
    for (const struct dirent *entry; (entry = readdir(all));) {
        const pid_t id = (pid_t)strtol(entry->d_name, NULL, 10);
        if (id > 0 && process_status(id).parent == getpid() && !is_among(except, id))
            insist(buffer_append(&ids, &id, sizeof id), "watchdog");
    }
    closedir(all);
    return ids;
}

/* A generation at a time, since the orphans of each become our children. Only children are killed,
 * because their ids cannot pass to another process before we have waited for them. */
static void kill_descendants(const Buffer *spared) {
    for (size_t count = 1; count;) {
        Buffer children = list_children(spared);
        const pid_t *const ids = (const void *)children.data;
        count = children.size / sizeof *ids;
        for (size_t i = 0; i < count; i++) kill(ids[i], SIGKILL);
        for (size_t i = 0; i < count; i++) waitpid(ids[i], NULL, 0);
        buffer_free(&children);
    }
}

/* ---- watching ---- */

/* A child's end, and the requests to stop that the caller has not chosen to ignore. */
static sigset_t awaited_signals(void) {
    static const int STOPS[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    for (size_t i = 0; i < COUNT_OF(STOPS); i++) {
        struct sigaction action;
        if (sigaction(STOPS[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN)
            sigaddset(&signals, STOPS[i]);
    }
    return signals;
}

static int report(const char *file, const char *fate, const char *cause) {
    fprintf(stderr, "[  FAILED  ] %s: %s %s%s\n", file, watch->test, fate, cause);
    return 1;
}

static int watch_over(pid_t tests, const char *file, const sigset_t *signals) {
    for (;;) {
        int status;
        for (pid_t ended; (ended = waitpid(-1, &status, WNOHANG)) > 0;) {
            if (ended != tests) continue;
            if (WIFEXITED(status)) return WEXITSTATUS(status);
            return report(file, "died: ", strsignal(WTERMSIG(status)));
        }
        if (clock_ns() >= watch->deadline_ns) return report(file, "is stuck", "");
        const int number = sigtimedwait(signals, NULL, &(struct timespec){0, LOOK_EVERY_NS});
        if (number > 0 && number != SIGCHLD)
            return report(file, "was stopped: ", strsignal(number));
    }
}

int watchdog_run(const char *file, int (*run_all)(void), uint64_t seconds) {
    watch = mmap(NULL, sizeof *watch, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    insist(watch != MAP_FAILED && prctl(PR_SET_CHILD_SUBREAPER, 1UL) == 0, "watchdog");
    watchdog_name("the program");
    watchdog_allow(seconds);
    /* A shell can leave children of its own to a program, as the tee in `program > >(tee log)`. */
    Buffer inherited = list_children(&(Buffer){0});
    const sigset_t signals = awaited_signals();
    sigset_t mask;
    signal(SIGCHLD, SIG_DFL); /* if it is ignored, the kernel throws the status away */
    sigprocmask(SIG_BLOCK, &signals, &mask);
    const pid_t tests = fork();
    insist(tests >= 0, "watchdog: fork");
    if (tests == 0) {
        buffer_free(&inherited);
        prctl(PR_SET_PDEATHSIG, (unsigned long)SIGKILL);
        sigprocmask(SIG_SETMASK, &mask, NULL);
        exit(run_all());
    }
    const int status = watch_over(tests, file, &signals);
    kill_descendants(&inherited);
    buffer_free(&inherited);
    sigprocmask(SIG_SETMASK, &mask, NULL);
    return status;
}
