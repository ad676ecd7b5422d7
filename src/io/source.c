#include "io/source.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

static bool fail_to_read(const Source *source, Error *error) {
    return FAIL(error, "cannot read %s: %s", source->path ? source->path : "the input",
                strerror(errno));
}

static bool inspect(Source *source, Error *error) {
    struct stat status;
    if (fcntl(source->fd, F_GETFL) & O_PATH) {
        errno = EBADF; /* it was closed, and this is its stand-in */
        return fail_to_read(source, error);
    }
    if (fstat(source->fd, &status) != 0) return fail_to_read(source, error);
    if (S_ISDIR(status.st_mode))
        return FAIL(error,
                    "%s is a directory; name a workload file in it, as in: txval %s/FILE.test",
                    source->path ? source->path : "the input", source->path ? source->path : "DIR");
    source->kind = S_ISREG(status.st_mode)    ? SOURCE_FILE
                   : S_ISSOCK(status.st_mode) ? SOURCE_SOCKET
                                              : SOURCE_STREAM;
    if (source->kind == SOURCE_FILE) source->size = (uint64_t)status.st_size;
    /* This lets the writer stay a few batches ahead. */
    if (S_ISFIFO(status.st_mode)) (void)fcntl(source->fd, F_SETPIPE_SZ, MAX_PIPE_BYTES);
    return true;
}

bool is_directory(const char *path) {
    struct stat status;
    return !is_standard_stream(path) && stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

bool source_borrow(Source *source, int fd, Error *error) {
    *source = (Source){.fd = fd, .wake_fd = -1};
    return inspect(source, error);
}

bool source_open(Source *source, const char *path, Error *error) {
    if (is_standard_stream(path)) return source_borrow(source, STDIN_FILENO, error);
    *source =
        (Source){.fd = open(path, O_RDONLY | O_NOCTTY | O_CLOEXEC), .path = path, .wake_fd = -1};
    if (source->fd < 0) return FAIL(error, "cannot open %s: %s", path, strerror(errno));
    if (inspect(source, error)) return true;
    source_close(source);
    return false;
}

void source_close(Source *source) {
    if (source->path) close(source->fd);
    if (source->wake_fd >= 0) close(source->wake_fd);
    backlog_close(&source->backlog);
}

/* Like read, but fails with EAGAIN where that would wait. */
static ssize_t read_now(Source *source, void *to, size_t size) {
    if (source->backlog.is_open) return backlog_read(&source->backlog, to, size);
    if (source->kind == SOURCE_SOCKET) return recv(source->fd, to, size, MSG_DONTWAIT);
    if (source->kind == SOURCE_STREAM) {
        const int ready = poll(&(struct pollfd){.fd = source->fd, .events = POLLIN}, 1, 0);
        if (ready == 0) errno = EAGAIN;
        if (ready <= 0) return -1;
    }
    return read(source->fd, to, size);
}

static bool sleep_until_readable(Source *source, Error *error) {
    struct pollfd watched[] = {
        {.fd = source->fd, .events = POLLIN},
        {.fd = source->wake_fd, .events = POLLIN},
        {.fd = source->backlog.is_open ? source->backlog.read_fd : -1, .events = POLLIN}};
    atomic_store(&source->is_asleep, true);
    const bool has_failed = !atomic_load(&source->is_interrupted) &&
                            poll(watched, COUNT_OF(watched), -1) < 0 && errno != EINTR;
    atomic_store(&source->is_asleep, false);
    if (has_failed) return fail_to_read(source, error);
    if (watched[1].revents) (void)eventfd_read(source->wake_fd, &(eventfd_t){0});
    return !atomic_load(&source->is_interrupted) || FAIL(error, "reading was interrupted");
}

bool source_read(Source *source, void *to, size_t *size, Error *error) {
    for (uint64_t deadline = 0;;) {
        const ssize_t got = read_now(source, to, *size);
        if (got >= 0) {
            *size = (size_t)got;
            return true;
        }
        if (errno == EINTR) continue;
        if (errno != EAGAIN) return fail_to_read(source, error);
        if (spin_again(&deadline, source->idle)) continue;
        if (!sleep_until_readable(source, error)) return false;
        deadline = 0;
    }
}

bool source_read_more(Source *source, Buffer *buffer, bool *is_all, Error *error) {
    size_t size = 64 << 10; /* what a pipe holds, unless it has been enlarged */
    if (!buffer_reserve(buffer, size)) return FAIL_OUT_OF_MEMORY(error);
    if (!source_read(source, buffer->data + buffer->size, &size, error)) return false;
    buffer->size += size;
    *is_all = size == 0;
    return true;
}

bool source_allow_threads(Source *source) {
    source->wake_fd = eventfd(0, EFD_CLOEXEC);
    if (source->wake_fd < 0) return false;
    if (source->kind == SOURCE_SOCKET) backlog_open(&source->backlog, source->fd);
    return true;
}

void source_interrupt(Source *source) {
    atomic_store(&source->is_interrupted, true);
    source_wake(source);
}

void source_wake(const Source *source) {
    if (source->wake_fd >= 0 && atomic_load(&source->is_asleep)) eventfd_write(source->wake_fd, 1);
}
