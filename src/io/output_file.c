#include "io/output_file.h"

#include <errno.h>

#include "io/destination.h"
#include "io/process.h"

/* The signal handler reads it, so it gains and loses its partial file only while signals are held.
 */
static Destination destination;
static bool is_open;

static void abandon(void) {
    destination_abandon(&destination);
}

Output output_file_open(const char *path, const atomic_bool *is_interrupted) {
    if (!destination_find(&destination, path, is_interrupted))
        return (Output){.fd = -1, .failure = errno, .name = path};
    const sigset_t held = process_hold_signals();
    is_open = destination_open(&destination);
    const int failure = is_open ? 0 : errno;
    process_on_fatal_signal(abandon);
    process_resume_signals(&held);
    return (Output){
        .fd = destination.fd, .failure = failure, .name = path, .is_interrupted = is_interrupted};
}

int output_file_close(bool keep) {
    if (!is_open) return 0;
    is_open = false;
    const sigset_t held = process_hold_signals();
    const int failure = destination_close(&destination, keep) ? 0 : errno;
    process_resume_signals(&held);
    return failure;
}
