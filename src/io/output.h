/* Output: buffered writes to a descriptor that stays the caller's.
 * It hides EINTR and short writes, and waits on a descriptor that is non-blocking.
 *
 * The first failure is sticky: later writes do nothing, and output_flush or output_finish reports
 * it. The process must ignore SIGPIPE. One thread at a time; O(bytes). */
#ifndef TXVAL_IO_OUTPUT_H
#define TXVAL_IO_OUTPUT_H

#include <stdatomic.h>

#include "base/buffer.h"
#include "base/error.h"

/* What a pipe takes at once. output_write never holds back more. */
enum { OUTPUT_WRITE_BYTES = 64 << 10 };

typedef struct {
    int fd;
    Buffer pending;   /* callers may add to it directly, and then call output_drain */
    int failure;      /* an errno value, or 0 */
    const char *name; /* for messages */
    uint64_t written; /* bytes that have reached the descriptor */
    /* Or NULL. Once it is set, a wait on a non-blocking descriptor is a failure, with EINTR. */
    const atomic_bool *is_interrupted;
} Output;

Output output_borrow(int fd);
/* Flushes, and frees the buffer. */
bool output_finish(Output *output, Error *error);

void output_write(Output *output, const void *data, size_t size);
void output_print(Output *output, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Writes what is pending if that is enough to be worth a system call. False after any failure. */
bool output_drain(Output *output, Error *error);
bool output_flush(Output *output, Error *error);

/* Whether it failed only because the other end of a pipe stopped reading, as `head` does. */
bool output_was_cut_short(const Output *output);

#endif
