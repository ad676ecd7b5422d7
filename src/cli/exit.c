/* How a command ends: its output closed, its error told, its status chosen. */
#include "cli/cli.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "io/destination.h"
#include "io/process.h"

/* The file of -o. The signal handler reads it, so it changes only while signals are held. */
static Destination destination;
static bool has_destination;

void cli_notify(void *context, const char *text) {
    (void)context;
    fprintf(stderr, "txval: %s\n", text);
}

Status cli_fail(const Error *error) {
    cli_notify(NULL, error->text);
    return STATUS_FAILED;
}

Status cli_print(const char *text) {
    Output output = output_borrow(STDOUT_FILENO);
    Error error;
    output_write(&output, text, strlen(text));
    return cli_finish(&output, true, &error);
}

static void abandon_destination(void) {
    destination_abandon(&destination);
}

static bool open_destination(const char *path) {
    if (!destination_find(&destination, path)) return false;
    const sigset_t held = process_hold_signals();
    has_destination = destination_open(&destination);
    const int cause = errno;
    process_on_fatal_signal(abandon_destination);
    process_resume_signals(&held);
    errno = cause;
    return has_destination;
}

/* Returns an errno value, or 0. */
static int close_destination(bool keep) {
    if (!has_destination) return 0;
    has_destination = false;
    const sigset_t held = process_hold_signals();
    const int failure = destination_close(&destination, keep) ? 0 : errno;
    process_resume_signals(&held);
    return failure;
}

Status cli_open_output(Output *output, const char *command, const char *path, bool is_binary) {
    *output = output_borrow(STDOUT_FILENO);
    if (!is_standard_stream(path)) {
        output->name = path;
        output->failure = open_destination(path) ? 0 : errno;
        output->fd = destination.fd;
    }
    Error error;
    if (!output_drain(output, &error)) return cli_fail(&error);
    if (!is_binary || !isatty(output->fd)) return STATUS_OK;
    close_destination(false);
    return cli_usage_error(command, "will not write binary to a terminal; use -o FILE or a pipe");
}

Status cli_finish(Output *output, bool ok, Error *error) {
    const bool failed_for_being_cut_short = !ok && output_was_cut_short(output);
    Error closing;
    const bool is_written = output_finish(output, &closing);
    const bool was_cut_short = output_was_cut_short(output);
    const int failure = close_destination(ok && is_written);
    if (!ok) return failed_for_being_cut_short ? STATUS_OK : cli_fail(error);
    if (is_written) output->failure = failure;
    return was_cut_short || output_drain(output, &closing) ? STATUS_OK : cli_fail(&closing);
}

bool cli_lacks_input(const char *path) {
    return !path && isatty(STDIN_FILENO);
}
