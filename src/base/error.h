/* Error: one line that says why something failed, filled in by the callee and printed by whoever
 * owns stderr. Any thread, on its own Error; never allocates. */
#ifndef TXVAL_BASE_ERROR_H
#define TXVAL_BASE_ERROR_H

#include <stdbool.h>

/* Room for a long path and a hint beside it; longer text is cut. */
enum { ERROR_BYTES = 1024 };

typedef struct {
    char text[ERROR_BYTES];
} Error;

void error_set(Error *error, const char *format, ...) __attribute__((cold, format(printf, 2, 3)));

/* Sets the error and is false, for `return FAIL(error, ...)`. */
#define FAIL(error, ...) (error_set(error, __VA_ARGS__), false)
#define FAIL_OUT_OF_MEMORY(error) FAIL(error, "out of memory")

#endif
