#include "io/output.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/* A signal that comes just before a wait does not end it. */
enum { INTERRUPTION_CHECK_MS = 50 };

Output output_borrow(int fd) {
    return (Output){.fd = fd, .name = "the output"};
}

static bool report(const Output *output, Error *error) {
    if (output->failure == ENOMEM) return FAIL_OUT_OF_MEMORY(error);
    if (output->failure == EINTR) return FAIL(error, "interrupted");
    return output->failure == 0 ||
           FAIL(error, "cannot write %s: %s", output->name, strerror(output->failure));
}

static void wait_for_room(Output *output) {
    if (output->is_interrupted && atomic_load(output->is_interrupted))
        output->failure = EINTR;
    else
        (void)poll(&(struct pollfd){.fd = output->fd, .events = POLLOUT}, 1,
                   output->is_interrupted ? INTERRUPTION_CHECK_MS : -1);
}

static void write_through(Output *output, Bytes bytes) {
    while (bytes.size && !output->failure) {
        const ssize_t written = write(output->fd, bytes.data, bytes.size);
        if (written > 0) output->written += (uint64_t)written;
        if (written >= 0)
            bytes_skip(&bytes, (size_t)written);
        else if (errno == EAGAIN)
            wait_for_room(output);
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
    if (output->pending.size + size < OUTPUT_WRITE_BYTES) {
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
    if (output->pending.size >= OUTPUT_WRITE_BYTES || output->pending.failed) write_pending(output);
    return report(output, error);
}

bool output_flush(Output *output, Error *error) {
    write_pending(output);
    return report(output, error);
}

bool output_finish(Output *output, Error *error) {
    write_pending(output);
    buffer_free(&output->pending);
    return report(output, error);
}

bool output_was_cut_short(const Output *output) {
    struct stat status;
    return output->failure == EPIPE && fstat(output->fd, &status) == 0 && S_ISFIFO(status.st_mode);
}
