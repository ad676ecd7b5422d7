#include "io/output.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "io/source.h"

/* What a pipe takes at once. */
enum { WRITE_BYTES = 64 << 10 };

Output output_borrow(int fd) {
    return (Output){.fd = fd};
}

static bool report(const Output *output, Error *error) {
    if (output->failure == ENOMEM) return FAIL_OUT_OF_MEMORY(error);
    return output->failure == 0 ||
           FAIL(error, "cannot write %s: %s", output->path ? output->path : "the output",
                strerror(output->failure));
}

static mode_t default_mode(void) {
    const mode_t mask = umask(0);
    umask(mask);
    return 0666 & ~mask;
}

/* Beside the target, since rename does not cross file systems, and behind any symbolic link. */
static int open_partial(Output *output, const struct stat *existing) {
    static const char SUFFIX[] = ".partial-XXXXXX";
    output->target = existing ? realpath(output->path, NULL) : strdup(output->path);
    if (!output->target) return -1;
    const size_t size = strlen(output->target) + sizeof SUFFIX;
    output->partial = malloc(size);
    if (!output->partial) return -1;
    snprintf(output->partial, size, "%s%s", output->target, SUFFIX);
    const int fd = mkostemp(output->partial, O_CLOEXEC);
    if (fd >= 0) (void)fchmod(fd, existing ? existing->st_mode & 0777 : default_mode());
    return fd;
}

static void release(Output *output) {
    buffer_free(&output->pending);
    free(output->target);
    free(output->partial);
    output->target = output->partial = NULL;
}

bool output_open(Output *output, const char *path, Error *error) {
    *output = output_borrow(STDOUT_FILENO);
    if (is_standard_stream(path)) return true;
    output->path = path;
    struct stat status;
    const bool exists = stat(path, &status) == 0;
    output->fd = exists && !S_ISREG(status.st_mode) ? open(path, O_WRONLY | O_CLOEXEC)
                                                    : open_partial(output, exists ? &status : NULL);
    if (output->fd >= 0) return true;
    output->failure = errno;
    release(output);
    return report(output, error);
}

static void write_through(Output *output, Bytes bytes) {
    while (bytes.size && !output->failure) {
        const ssize_t written = write(output->fd, bytes.data, bytes.size);
        if (written >= 0)
            bytes_skip(&bytes, (size_t)written);
        else if (errno == EAGAIN)
            (void)poll(&(struct pollfd){.fd = output->fd, .events = POLLOUT}, 1, -1);
        else if (errno != EINTR)
            output->failure = errno;
    }
}

static void write_pending(Output *output) {
    write_through(output, (Bytes){output->pending.data, output->pending.size});
    output->pending.size = 0;
    if (output->pending.failed && !output->failure) output->failure = ENOMEM;
}

void output_write(Output *output, const void *data, size_t size) {
    if (output->pending.size + size < WRITE_BYTES) {
        buffer_append(&output->pending, data, size);
        return;
    }
    write_pending(output);
    write_through(output, (Bytes){data, size});
}

void output_print(Output *output, const char *format, ...) {
    Buffer *const pending = &output->pending;
    va_list arguments;
    va_start(arguments, format);
    const size_t length = (size_t)vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    if (!buffer_reserve(pending, length + 1)) return;
    va_start(arguments, format);
    vsnprintf((char *)pending->data + pending->size, length + 1, format, arguments);
    va_end(arguments);
    pending->size += length;
}

bool output_drain(Output *output, Error *error) {
    if (output->pending.size >= WRITE_BYTES || output->pending.failed) write_pending(output);
    return report(output, error);
}

bool output_flush(Output *output, Error *error) {
    write_pending(output);
    return report(output, error);
}

bool output_close(Output *output, bool keep, Error *error) {
    write_pending(output);
    if (output->path && close(output->fd) != 0 && !output->failure) output->failure = errno;
    if (output->partial) {
        if (keep && !output->failure && rename(output->partial, output->target) != 0)
            output->failure = errno;
        if (!keep || output->failure) unlink(output->partial);
    }
    release(output);
    return report(output, error);
}

bool output_was_cut_short(const Output *output) {
    struct stat status;
    return output->failure == EPIPE && fstat(output->fd, &status) == 0 && S_ISFIFO(status.st_mode);
}
