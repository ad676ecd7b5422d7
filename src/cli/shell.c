/* txval shell: runs statements on the store, from a script or a terminal. */
#include "cli/tool.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/console.h"
#include "cli/progress.h"
#include "shell/line_display.h"
#include "shell/session.h"
#include "wire/lines.h"

enum { OPTION_DB = FIRST_OWN_OPTION, OPTION_NO_SYNC, OPTION_READ_ONLY, OPTION_SALVAGE };

static const char HELP[] =
    "usage: txval shell [OPTION]... [FILE]\n"
    "\n"
    "Runs statements on the store, one to a line, from FILE or stdin, and prints a\n"
    "line for each. The statement 'help' lists them.\n"
    "\n"
    "  --db DIR           keep the database in DIR, which is made if need be\n"
    "                     (default: in memory, until the shell ends)\n"
    "  --no-sync          do not wait for the disk; a power cut may lose the last commits\n"
    "  --read-only        load what is there now, with no lock and no change, so that\n"
    "                     another process may be writing, or the medium read-only\n"
    "  --salvage          open what precedes any damage, read-only, so that 'dump' or\n"
    "                     'backup' can rescue it\n" HELP_HELP "\n"
    "example:\n"
    "  printf 'create t id n\\nput t 1 100\\nselect t\\n' | txval shell\n";

typedef struct {
    const char *path;
    const char *directory;
    txval_options options;
    txval_recovery recovery;
    Source source;
    bool is_interactive;
    bool has_all_input;
    bool has_warned; /* that checkpoints fail */
    size_t prompt_width;
    Lines script;
    Session session;
    Output output;
    Progress progress; /* of the running statement, once it has a label */
} Shell;

static bool take_option(void *context, int code, const char *argument, Error *error) {
    Shell *const shell = context;
    if (code == OPTION_DB) shell->directory = argument;
    shell->options.no_sync |= code == OPTION_NO_SYNC;
    shell->recovery.read_only |= code == OPTION_READ_ONLY;
    shell->recovery.salvage |= code == OPTION_SALVAGE;
    return code != OPTION_DB || *argument || FAIL(error, "--db needs the name of a directory");
}

static const struct option OPTIONS[] = {{"db", required_argument, NULL, OPTION_DB},
                                        {"no-sync", no_argument, NULL, OPTION_NO_SYNC},
                                        {"read-only", no_argument, NULL, OPTION_READ_ONLY},
                                        {"salvage", no_argument, NULL, OPTION_SALVAGE},
                                        HELP_OPTION,
                                        {0}};
static const Syntax SYNTAX = {"shell", HELP, COMMON_LETTERS, OPTIONS, take_option};

/* Once for each run of failures. */
static void warn_if_checkpoints_fail(Shell *shell) {
    const bool is_failing = txval_last_checkpoint(shell->session.db) != TXVAL_OK;
    if (is_failing && !shell->has_warned && !shell->session.has_told_of_checkpoint)
        fprintf(stderr,
                "txval: warning: a checkpoint failed, and the logs grow until one succeeds: %s\n",
                txval_message());
    shell->has_warned = is_failing;
    shell->session.has_told_of_checkpoint = false;
}

static bool read_more(Shell *shell, Error *error) {
    if (!output_flush(&shell->output, error)) return false;
    warn_if_checkpoints_fail(shell);
    Lines *const script = &shell->script;
    if (!shell->is_interactive)
        return source_read_more(&shell->source, &script->input.buffer, &shell->has_all_input,
                                error);
    const char *const prompt = session_prompt(&shell->session);
    shell->prompt_width = strlen(prompt);
    bool was_cancelled;
    const bool ok = console_read(script->line.size ? NULL : prompt, &script->input.buffer,
                                 &shell->has_all_input, &was_cancelled, error);
    if (was_cancelled) script->line.size = 0;
    return ok;
}

/* Its result is then written at once, so that what was printed says what a crash has left. */
static bool has_committed_to_disk(const Shell *shell) {
    return shell->directory && shell->session.has_just_committed;
}

static void show_statement_progress(void *context, const char *label, uint64_t done,
                                    uint64_t total) {
    Progress *const progress = context;
    if (!progress->label) *progress = progress_make(label, true);
    progress_update(progress, done, total);
}

static bool run_line(Shell *shell, Error *error) {
    const Lines *const script = &shell->script;
    Mistake mistake;
    const Bytes line = {script->line.data, script->line.size};
    const bool has_run = session_run(&shell->session, line, script->line_number, &mistake);
    progress_end(&shell->progress);
    shell->progress.label = NULL;
    if (has_run) {
        const char *const note = shell->session.note.text;
        const bool flushes = has_committed_to_disk(shell) || note[0];
        const bool ok = (flushes ? output_flush : output_drain)(&shell->output, error);
        if (note[0]) cli_notify(NULL, note);
        return ok;
    }
    if (shell->is_interactive && !output_flush(&shell->output, error)) return false;
    if (shell->is_interactive && atomic_load(console_interruption())) {
        cli_notify(NULL, mistake.cause.text);
        return true;
    }
    error_set(error, "line %" PRIu64 ", column %" PRIu64 ": %s", script->line_number,
              mistake.column, mistake.cause.text);
    if (!shell->is_interactive) return false;
    fprintf(stderr, "%*s\n",
            (int)(shell->prompt_width + line_display_width(line, excess(mistake.column, 1)) + 1),
            "^");
    cli_notify(NULL, error->text);
    return true;
}

static bool run_script(Shell *shell, Error *error) {
    bool ok = true;
    while (ok && !shell->session.has_quit) {
        switch (lines_next(&shell->script, shell->has_all_input, error)) {
        case LINES_NEXT: ok = run_line(shell, error); break;
        case LINES_NEED_INPUT: ok = read_more(shell, error); break;
        case LINES_END: return shell->is_interactive || session_check_end(&shell->session, error);
        case LINES_FAILED: return false;
        }
    }
    return ok;
}

static Status run_session(Shell *shell, txval_db *db) {
    shell->output = output_borrow(STDOUT_FILENO);
    shell->session = (Session){.db = db,
                               .output = &shell->output,
                               .aligns_rows = isatty(STDOUT_FILENO),
                               .progress = {show_statement_progress, &shell->progress}};
    shell->is_interactive = isatty(shell->source.fd);
    if (shell->is_interactive) {
        shell->script.encoding.width = 1;
        fputs("txval " TXVAL_VERSION ". Type 'help' for the statements, or 'quit'.\n", stderr);
        console_open(&shell->source);
        shell->session.is_interrupted = console_interruption();
    }
    Error error;
    const bool ok = run_script(shell, &error);
    if (shell->is_interactive) console_close();
    /* Unlike a listing, a script that changes a database is not done when its reader is. */
    const bool is_cut_short = !ok && output_was_cut_short(&shell->output) && shell->directory &&
                              shell->session.has_written;
    const Status status = is_cut_short ? cli_fail(&error) : cli_finish(&shell->output, ok, &error);
    warn_if_checkpoints_fail(shell);
    buffer_free(&shell->output.pending);
    session_end(&shell->session, cli_notify, NULL);
    lines_free(&shell->script);
    return status;
}

static void show_opening_progress(void *progress, uint64_t done, uint64_t total) {
    progress_update(progress, done, total);
}

static const char *hint_for(txval_status status) {
    if (status == TXVAL_CORRUPT) return "; --salvage opens what precedes the damage";
    if (status == TXVAL_BUSY) return "; --read-only looks at it all the same";
    return status == TXVAL_IO && strstr(txval_message(), "opened read-only") ? ", with --read-only"
                                                                             : "";
}

/* NULL after telling why. */
static txval_db *open_database(Shell *shell) {
    Progress progress = progress_make("shell: opening the database", true);
    shell->recovery.progress = progress.is_wanted ? show_opening_progress : NULL;
    shell->recovery.context = &progress;
    txval_db *db;
    const txval_status status =
        txval_open_with(shell->directory, &shell->options, &shell->recovery, &db);
    progress_end(&progress);
    if (status != TXVAL_OK)
        fprintf(stderr, "txval: %s%s\n", txval_message(), hint_for(status));
    else if (shell->recovery.salvage)
        fprintf(stderr, "txval: salvage: %s\n",
                txval_damage(db) ? txval_damage(db) : "no damage was found");
    return db;
}

Status shell_main(int argc, char **argv) {
    Shell shell = {0};
    Status status;
    if (!cli_parse(&SYNTAX, argc, argv, &shell, &shell.path, &status)) return status;
    if (!shell.directory && (shell.recovery.salvage || shell.recovery.read_only))
        return cli_usage_error(SYNTAX.name, shell.recovery.salvage ? "--salvage needs --db DIR"
                                                                   : "--read-only needs --db DIR");
    Error error;
    if (is_directory(shell.path)) {
        error_set(
            &error,
            "%s is a directory, not a script; to keep a database in it, use: txval shell --db %s",
            shell.path, shell.path);
        return cli_fail(&error);
    }
    if (!source_open(&shell.source, shell.path, &error)) return cli_fail(&error);
    txval_db *const db = open_database(&shell);
    status = db ? run_session(&shell, db) : STATUS_FAILED;
    if (txval_close(db) != TXVAL_OK) {
        cli_notify(NULL, txval_message());
        status = STATUS_FAILED;
    }
    source_close(&shell.source);
    return status;
}
