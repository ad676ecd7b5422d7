#include "io/rereadable.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "io/destination.h"

/* Few system calls, and a piece still fits the cache. */
enum { READ_BYTES = 64 << 10 };

/* As the source's idle work, it runs whenever a signal has ended the wait for a pipe. */
static bool pass_on_interruption(void *context) {
    Rereadable *const file = context;
    if (file->is_interrupted && atomic_load(file->is_interrupted)) source_interrupt(&file->source);
    return false;
}

static bool start_copy(Rereadable *file, Error *error) {
    file->copy.fd = open_temporary_file();
    return file->copy.fd >= 0 || FAIL(error, "cannot keep a copy of %s in %s: %s",
                                      file->source.path, temporary_folder(), strerror(errno));
}

bool rereadable_open(Rereadable *file, const char *path, const atomic_bool *is_interrupted,
                     Error *error) {
    *file = (Rereadable){.is_interrupted = is_interrupted,
                         .copy = {.fd = -1, .name = "a temporary copy of the input"}};
    if (is_directory(path)) return FAIL(error, "%s is a directory, not a file", path);
    /* Otherwise it would wait for a FIFO's writer here, where nothing interrupts it. */
    const int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0) return FAIL(error, "cannot open %s: %s", path, strerror(errno));
    const bool is_usable = source_borrow(&file->source, fd, error);
    file->source.path = path; /* which makes the descriptor its own */
    file->source.idle = (IdleWork){pass_on_interruption, file};
    if (is_usable && (file->source.kind == SOURCE_FILE || start_copy(file, error))) return true;
    source_close(&file->source);
    return false;
}

void rereadable_close(Rereadable *file) {
    if (file->copy.fd >= 0) close(file->copy.fd);
    buffer_free(&file->copy.pending);
    source_close(&file->source);
}

static bool read_at_offset(const Rereadable *file, int fd, void *to, size_t *size, Error *error) {
    ssize_t got;
    do got = pread(fd, to, *size, (off_t)file->offset);
    while (got < 0 && errno == EINTR);
    *size = (size_t)got;
    return got >= 0 || FAIL(error, "cannot read %s: %s", file->source.path, strerror(errno));
}

static bool read_piece(Rereadable *file, void *to, size_t *size, Error *error) {
    if (file->copy.fd < 0) return read_at_offset(file, file->source.fd, to, size, error);
    if (file->offset < file->copied || file->is_all_copied)
        return read_at_offset(file, file->copy.fd, to, size, error);
    if (!source_read(&file->source, to, size, error)) return false;
    file->copied += *size;
    file->is_all_copied = *size == 0;
    output_write(&file->copy, to, *size);
    return output_flush(&file->copy, error);
}

bool rereadable_read_more(Rereadable *file, Buffer *buffer, bool *is_all, Error *error) {
    size_t size = READ_BYTES;
    if (!buffer_reserve(buffer, size)) return FAIL_OUT_OF_MEMORY(error);
    const bool ok = read_piece(file, buffer->data + buffer->size, &size, error);
    if (file->is_interrupted && atomic_load(file->is_interrupted))
        return FAIL(error, "interrupted");
    if (!ok) return false;
    buffer->size += size;
    file->offset += size;
    *is_all = size == 0;
    return true;
}
