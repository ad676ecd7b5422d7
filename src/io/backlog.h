/* Backlog: input that was taken off a Unix socket ahead of its reader, and waits in a pipe.
 *
 * A socket holds about one batch, so each read wakes the peer. Waking it from another core takes an
 * interrupt, which in a virtual machine cost the two cores a fifth of a batch's time. So a thread
 * that shares the peer's core can take in the other threads' input too. The bytes move by
 * reference, and are still copied only once, by the thread that will use them.
 *
 * One thread at a time reads, while any may fill. Nothing waits. A read is one system call, and a
 * fill two for each time that it empties the socket. */
#ifndef TXVAL_IO_BACKLOG_H
#define TXVAL_IO_BACKLOG_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* The most that Linux grants a pipe by default. */
enum { MAX_PIPE_BYTES = 1 << 20 };

/* Zeroed is closed. */
typedef struct {
    bool is_open;
    int socket_fd;
    int read_fd; /* of the pipe; a reader that sleeps must watch it as well as the socket */
    int write_fd;
    atomic_bool is_taking; /* guards reading from the socket */
    /* Bytes in the pipe. Exact unless a fill is under way, when it may be low, even negative. */
    _Atomic int64_t held;
} Backlog;

/* It stays closed unless the socket is a Unix stream, and the system has a large pipe to spare. */
void backlog_open(Backlog *backlog, int socket_fd);
void backlog_close(Backlog *backlog);

/* These two need it open. The first is like recv with MSG_DONTWAIT. */
ssize_t backlog_read(Backlog *backlog, void *to, size_t size);
/* Takes what the peer has sent, until there are a few batches or it has sent no more. */
void backlog_fill(Backlog *backlog);

#endif
