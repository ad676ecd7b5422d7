#include "client.h"

#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "io/process.h"

/* How long a client may take to exit: time to free some gigabytes. */
enum { GRACE_SECONDS = 10 };

/* For the signal handlers; set before they are. */
static Client running;
static atomic_bool has_timed_out;

void client_kill(const Client *client) {
    kill(-client->pid, SIGKILL);
    shutdown(client->socket, SHUT_RDWR);
}

static void on_alarm(int number) {
    (void)number;
    has_timed_out = true;
    client_kill(&running);
}

static void kill_running(void) {
    client_kill(&running);
}

static void set_alarm(double seconds) {
    const int64_t microseconds = (int64_t)(seconds * 1e6) + 1;
    setitimer(ITIMER_REAL,
              &(struct itimerval){.it_value = {microseconds / 1000000, microseconds % 1000000}},
              NULL);
}

static int spawn(pid_t *pid, const char *command, int socket, const sigset_t *mask) {
    char *const arguments[] = {"sh", "-c", (char *)command, NULL};
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, socket, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, socket, STDOUT_FILENO);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK);
    posix_spawnattr_setsigmask(&attributes, mask);
    const int failure = posix_spawn(pid, "/bin/sh", &actions, &attributes, arguments, environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return failure;
}

bool client_start(Client *client, const char *command, double timeout, Error *error) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return FAIL(error, "cannot make a socket: %s", strerror(errno));
    /* If this is ignored, as the caller may have left it, the kernel throws the status away. */
    signal(SIGCHLD, SIG_DFL);
    sigset_t held = process_hold_signals();
    const int failure = spawn(&client->pid, command, ends[1], &held);
    close(ends[1]);
    client->socket = ends[0];
    if (!failure) {
        running = *client;
        signal(SIGPIPE, SIG_IGN);
        signal(SIGALRM, on_alarm);
        process_on_fatal_signal(kill_running);
        sigdelset(&held, SIGALRM);
    }
    process_resume_signals(&held);
    if (failure) return FAIL(error, "cannot start the client: %s", strerror(failure));
    if (timeout > 0) set_alarm(timeout);
    return true;
}

ClientEnd client_wait(const Client *client) {
    shutdown(client->socket, SHUT_WR);
    struct itimerval timer;
    getitimer(ITIMER_REAL, &timer);
    if (!timerisset(&timer.it_value)) set_alarm(GRACE_SECONDS);
    ClientEnd end = {0};
    struct rusage usage = {0};
    do end.is_lost = wait4(client->pid, &end.status, 0, &usage) < 0;
    while (end.is_lost && errno == EINTR);
    signal(SIGALRM, SIG_IGN);
    end.timed_out = has_timed_out;
    end.peak_kib = (uint64_t)usage.ru_maxrss;
    return end;
}
