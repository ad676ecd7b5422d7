/* How a command ends: its output closed, its error told, its status chosen. */
#include "cli/cli.h"

#include <stdio.h>
#include <unistd.h>

#include "io/output_file.h"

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

Status cli_open_output(Output *output, const char *command, const char *path, bool is_binary) {
    *output =
        is_standard_stream(path) ? output_borrow(STDOUT_FILENO) : output_file_open(path, NULL);
    Error error;
    if (!output_drain(output, &error)) return cli_fail(&error);
    if (!is_binary || !isatty(output->fd)) return STATUS_OK;
    output_file_close(false);
    return cli_usage_error(command, "will not write binary to a terminal; use -o FILE or a pipe");
}

Status cli_finish(Output *output, bool ok, Error *error) {
    const bool failed_for_being_cut_short = !ok && output_was_cut_short(output);
    Error closing;
    const bool is_written = output_finish(output, &closing);
    const bool was_cut_short = output_was_cut_short(output);
    const int failure = output_file_close(ok && is_written);
    if (!ok) return failed_for_being_cut_short ? STATUS_OK : cli_fail(error);
    if (is_written) output->failure = failure;
    return was_cut_short || output_drain(output, &closing) ? STATUS_OK : cli_fail(&closing);
}

bool cli_lacks_input(const char *path) {
    return !path && isatty(STDIN_FILENO);
}
