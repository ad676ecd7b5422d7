/* How a command ends: its output closed, its error told, its status chosen. */
#include "cli/cli.h"

#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

/* A copy for the signal handler, set before the handler is. */
static char partial_path[PATH_MAX];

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

static void remove_partial_and_die(int number) {
    unlink(partial_path);
    signal(number, SIG_DFL);
    raise(number);
}

bool cli_open_output(Output *output, const char *path, Error *error) {
    static const int FATAL[] = {SIGHUP, SIGINT, SIGTERM};
    if (!output_open(output, path, error)) return false;
    if (!output->partial) return true;
    snprintf(partial_path, sizeof partial_path, "%s", output->partial);
    for (size_t i = 0; i < COUNT_OF(FATAL); i++)
        if (signal(FATAL[i], remove_partial_and_die) == SIG_IGN) signal(FATAL[i], SIG_IGN);
    return true;
}

Status cli_finish(Output *output, bool ok, Error *error) {
    const bool was_cut_short = output_was_cut_short(output);
    Error closing;
    const bool closed = output_close(output, ok, &closing);
    if (!ok) return was_cut_short ? STATUS_OK : cli_fail(error);
    return closed || output_was_cut_short(output) ? STATUS_OK : cli_fail(&closing);
}

bool cli_is_terminal(const char *path) {
    return is_standard_stream(path) && isatty(STDOUT_FILENO);
}

bool cli_lacks_input(const char *path) {
    return !path && isatty(STDIN_FILENO);
}
