/* Source: blocking reads from a socket, pipe, terminal or file, which another thread can cut short.
 * It hides EINTR, and works the same on a descriptor that is non-blocking.
 *
 * One reading thread at a time. One system call per read while bytes are waiting; two on a pipe. */
#ifndef TXVAL_IO_SOURCE_H
#define TXVAL_IO_SOURCE_H

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "base/buffer.h"
#include "base/error.h"
#include "io/backlog.h"
#include "io/clock.h"

typedef enum { SOURCE_FILE, SOURCE_SOCKET, SOURCE_STREAM } SourceKind;

typedef struct {
    int fd;
    SourceKind kind;
    const char *path; /* NULL for a descriptor that was lent */
    uint64_t size;    /* of a regular file, else 0 */
    IdleWork idle;    /* for the reading thread to set */
    int wake_fd;      /* ends a sleep; -1 until threads are allowed */
    Backlog backlog;  /* may be open once they are */
    atomic_bool is_asleep;
    atomic_bool is_interrupted;
} Source;

/* Whether a path means stdin or stdout: NULL and "-" do. */
static inline bool is_standard_stream(const char *path) {
    return !path || strcmp(path, "-") == 0;
}

/* For a caller that has a better hint than source_open's, which is about workloads. */
bool is_directory(const char *path);

bool source_open(Source *source, const char *path, Error *error);
/* Reads a descriptor that stays the caller's. */
bool source_borrow(Source *source, int fd, Error *error);
void source_close(Source *source);

/* Waits for at least one byte; `*size` goes from the room at `to` to the count, 0 at the end. */
bool source_read(Source *source, void *to, size_t *size, Error *error);

/* Adds what one read gives to the buffer. `*is_all` says whether the input has ended. */
bool source_read_more(Source *source, Buffer *buffer, bool *is_all, Error *error);

/* Call before other threads start. They may then interrupt, wake, and fill the backlog if it is
 * open. False if the system has no descriptor to spare. */
bool source_allow_threads(Source *source);
/* Any thread. From now on a read that would wait fails instead. */
void source_interrupt(Source *source);
/* Any thread. A read that is asleep goes back to its idle work. */
void source_wake(const Source *source);

#endif
