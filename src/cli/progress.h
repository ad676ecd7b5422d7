/* Progress: a line on stderr that says how far a command has got, only if stderr is a terminal and
 * the command is slow. One thread at a time; an update is a read of the clock. */
#ifndef TXVAL_CLI_PROGRESS_H
#define TXVAL_CLI_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    const char *label;
    bool is_wanted;
    bool is_shown;
    uint64_t next_ns;
} Progress;

Progress progress_make(const char *label, bool is_wanted);
/* With a `total` of 0, `done` is shown as bytes. */
void progress_update(Progress *progress, uint64_t done, uint64_t total);
/* Erases the line. */
void progress_end(Progress *progress);

#endif
