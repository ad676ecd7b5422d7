#include "io/process.h"

#include <fcntl.h>
#include <unistd.h>

/* Each is set before the handlers are, or while signals are held. */
static void (*fatal_clean_ups[MAX_CLEAN_UPS])(void);

bool process_reserve_standard_descriptors(void) {
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/", O_PATH | O_CLOEXEC) != fd) return false;
    return true;
}

static bool ends_process_by_default(int number) {
    switch (number) {
    case SIGCHLD:
    case SIGCONT:
    case SIGTSTP:
    case SIGTTIN:
    case SIGTTOU:
    case SIGURG:
    case SIGWINCH: return false;
    default: return true;
    }
}

static void clean_up_and_die(int number) {
    for (size_t i = 0; i < MAX_CLEAN_UPS && fatal_clean_ups[i]; i++) fatal_clean_ups[i]();
    signal(number, SIG_DFL);
    raise(number);
}

void process_on_fatal_signal(void (*clean_up)(void)) {
    size_t slot = 0;
    while (slot + 1 < MAX_CLEAN_UPS && fatal_clean_ups[slot] && fatal_clean_ups[slot] != clean_up)
        slot++;
    fatal_clean_ups[slot] = clean_up;
    struct sigaction action = {.sa_handler = clean_up_and_die};
    sigfillset(&action.sa_mask);
    for (int number = 1; number <= SIGRTMAX; number++) {
        struct sigaction current;
        if (ends_process_by_default(number) && sigaction(number, NULL, &current) == 0 &&
            current.sa_handler == SIG_DFL)
            (void)sigaction(number, &action, NULL); /* SIGKILL and SIGSTOP refuse */
    }
}

sigset_t process_hold_signals(void) {
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    return before;
}

void process_resume_signals(const sigset_t *held) {
    pthread_sigmask(SIG_SETMASK, held, NULL);
}
