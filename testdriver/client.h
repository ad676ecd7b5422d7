/* Client: the solver under test, run through `sh -c` with one Unix socket as its stdin and stdout.
 * It has a process group of its own, so that ending it ends whatever it started.
 *
 * One client per process, from the main thread: it uses signals. */
#ifndef TXVAL_TESTDRIVER_CLIENT_H
#define TXVAL_TESTDRIVER_CLIENT_H

#include <stdint.h>
#include <sys/types.h>

#include "base/error.h"

typedef struct {
    pid_t pid;
    int socket;
} Client;

typedef struct {
    bool is_lost; /* waiting for it failed */
    bool timed_out;
    int status; /* as waitpid gives it */
    uint64_t peak_kib;
} ClientEnd;

/* With a `timeout` in seconds that is not 0, the client is killed after that long, which makes any
 * call on its socket return. */
bool client_start(Client *client, const char *command, double timeout, Error *error);
/* Ends the client's input and waits for it to exit; without a timeout, for a few seconds. */
ClientEnd client_wait(const Client *client);
void client_kill(const Client *client);

#endif
