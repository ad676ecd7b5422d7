#include "io/backlog.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/claim.h"

/* Leaves the pipe room for what a socket holds. Half as much measured slower. */
enum { ENOUGH_BYTES = 700 << 10 };

static bool has_option(int socket_fd, int option, int wanted) {
    int value;
    return getsockopt(socket_fd, SOL_SOCKET, option, &value, &(socklen_t){sizeof value}) == 0 &&
           value == wanted;
}

void backlog_open(Backlog *backlog, int socket_fd) {
    int ends[2];
    if (!has_option(socket_fd, SO_DOMAIN, AF_UNIX) ||
        !has_option(socket_fd, SO_TYPE, SOCK_STREAM) || pipe2(ends, O_NONBLOCK | O_CLOEXEC) != 0)
        return;
    *backlog =
        (Backlog){.is_open = true, .socket_fd = socket_fd, .read_fd = ends[0], .write_fd = ends[1]};
    if (fcntl(backlog->read_fd, F_SETPIPE_SZ, MAX_PIPE_BYTES) < 0) backlog_close(backlog);
}

void backlog_close(Backlog *backlog) {
    if (!backlog->is_open) return;
    close(backlog->read_fd);
    close(backlog->write_fd);
    backlog->is_open = false;
}

ssize_t backlog_read(Backlog *backlog, void *to, size_t size) {
    /* The pipe has the older bytes, and only while nobody fills it is it sure to be empty. */
    if (try_claim(&backlog->is_taking)) {
        if (atomic_load(&backlog->held) == 0) {
            const ssize_t got = recv(backlog->socket_fd, to, size, MSG_DONTWAIT);
            release_claim(&backlog->is_taking);
            return got;
        }
        release_claim(&backlog->is_taking);
    }
    const ssize_t got = read(backlog->read_fd, to, size);
    if (got > 0) atomic_fetch_sub(&backlog->held, got);
    return got;
}

/* Asks first how much there is, which leaves the input's end or error for the reader to find. */
static ssize_t move_waiting_bytes(const Backlog *backlog) {
    int waiting;
    if (ioctl(backlog->socket_fd, FIONREAD, &waiting) != 0 || waiting <= 0) return 0;
    return splice(backlog->socket_fd, NULL, backlog->write_fd, NULL, (size_t)waiting,
                  SPLICE_F_NONBLOCK);
}

void backlog_fill(Backlog *backlog) {
    if (!try_claim(&backlog->is_taking)) return;
    while (atomic_load(&backlog->held) < ENOUGH_BYTES) {
        const ssize_t moved = move_waiting_bytes(backlog);
        if (moved <= 0) break;
        atomic_fetch_add(&backlog->held, moved);
    }
    release_claim(&backlog->is_taking);
}
