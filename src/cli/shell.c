/* txval shell: runs statements on the store, from a script or a terminal. */
#include "cli/tool.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "shell/script.h"
#include "shell/session.h"

static const char HELP[] =
    "usage: txval shell [OPTION]... [FILE]\n"
    "\n"
    "Runs statements on the store, one to a line, from FILE or stdin, and prints a\n"
    "line for each. The statement 'help' lists them.\n"
    "\n" HELP_HELP "\n"
    "example:\n"
    "  printf 'create t id n\\nput t 1 100\\nselect t\\n' | txval shell\n";

typedef struct {
    const char *path;
    Source source;
    bool is_interactive;
    bool has_all_input;
    int prompt_width;
    Script script;
    Session session;
    Output output;
} Shell;

static bool take_option(void *context, int code, const char *argument, Error *error) {
    (void)context, (void)code, (void)argument, (void)error;
    return true;
}

static const struct option OPTIONS[] = {HELP_OPTION, {0}};
static const Syntax SYNTAX = {"shell", HELP, COMMON_LETTERS, OPTIONS, take_option};

static bool read_more(Shell *shell, Error *error) {
    if (!output_flush(&shell->output, error)) return false;
    const bool prompts = shell->is_interactive && shell->script.line.size == 0;
    if (prompts)
        shell->prompt_width =
            fprintf(stderr, session_is_in_transaction(&shell->session) ? "txval*> " : "txval> ");
    Buffer *const input = &shell->script.input.buffer;
    size_t size = READ_BYTES;
    if (!buffer_reserve(input, size)) return FAIL_OUT_OF_MEMORY(error);
    if (!source_read(&shell->source, input->data + input->size, &size, error)) return false;
    input->size += size;
    shell->has_all_input = size == 0;
    if (shell->is_interactive && size == 0) fputc('\n', stderr);
    return true;
}

static bool run_line(Shell *shell, Error *error) {
    const Script *const script = &shell->script;
    Mistake mistake;
    if (session_run(&shell->session, (Bytes){script->line.data, script->line.size},
                    script->line_number, &mistake))
        return output_drain(&shell->output, error);
    error_set(error, "line %" PRIu64 ", column %" PRIu64 ": %s", script->line_number,
              mistake.column, mistake.cause.text);
    if (!shell->is_interactive) return false;
    fprintf(stderr, "%*s\n", shell->prompt_width + (int)mistake.column, "^");
    cli_notify(NULL, error->text);
    return true;
}

static bool run_script(Shell *shell, Error *error) {
    bool ok = true;
    while (ok && !shell->session.has_quit) {
        switch (script_next(&shell->script, shell->has_all_input, error)) {
        case SCRIPT_LINE: ok = run_line(shell, error); break;
        case SCRIPT_NEEDS_INPUT: ok = read_more(shell, error); break;
        case SCRIPT_END: return true;
        case SCRIPT_FAILED: return false;
        }
    }
    return ok;
}

static Status run_session(Shell *shell, txval_db *db) {
    shell->output = output_borrow(STDOUT_FILENO);
    shell->session = (Session){.db = db, .output = &shell->output};
    shell->is_interactive = isatty(shell->source.fd);
    if (shell->is_interactive) {
        shell->script.encoding.width = 1;
        fputs("txval " TXVAL_VERSION ". Type 'help' for the statements, or 'quit'.\n", stderr);
    }
    Error error;
    const bool ok = run_script(shell, &error);
    const Status status = cli_finish(&shell->output, ok, &error);
    session_end(&shell->session, cli_notify, NULL);
    script_free(&shell->script);
    return status;
}

Status shell_main(int argc, char **argv) {
    Shell shell = {0};
    Status status;
    if (!cli_parse(&SYNTAX, argc, argv, &shell, &shell.path, &status)) return status;
    Error error;
    if (!source_open(&shell.source, shell.path, &error)) return cli_fail(&error);
    txval_db *db;
    const bool is_open = txval_open(NULL, NULL, &db) == TXVAL_OK;
    if (is_open) status = run_session(&shell, db);
    if (!is_open || txval_close(db) != TXVAL_OK) {
        cli_notify(NULL, txval_message());
        status = STATUS_FAILED;
    }
    source_close(&shell.source);
    return status;
}
