#include "cli/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "io/clock.h"

/* Often enough to look alive; a command that is quicker than this shows nothing. */
enum { INTERVAL_NS = 200 * 1000 * 1000 };

#define ERASE_LINE "\r\033[K"

Progress progress_make(const char *label, bool is_wanted) {
    return (Progress){label, is_wanted && isatty(STDERR_FILENO), false, clock_ns() + INTERVAL_NS};
}

void progress_update(Progress *progress, uint64_t done, uint64_t total) {
    if (!progress->is_wanted || clock_ns() < progress->next_ns) return;
    progress->next_ns = clock_ns() + INTERVAL_NS;
    progress->is_shown = true;
    fprintf(stderr, ERASE_LINE "txval %s: %" PRIu64 "%s", progress->label,
            total ? done * 100 / total : done >> 20, total ? "%" : " MiB");
}

void progress_end(Progress *progress) {
    if (progress->is_shown) fputs(ERASE_LINE, stderr);
    progress->is_shown = false;
}
