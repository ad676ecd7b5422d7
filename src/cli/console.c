#include "cli/console.h"

#include <errno.h>
#include <unistd.h>

#include "io/output.h"
#include "io/process.h"
#include "io/terminal.h"
#include "shell/line_display.h"

/* The signal handlers use the first two, which are set before they are. */
static struct {
    Source *source;
    Terminal terminal;
    bool edits;
    Output screen;
    Fifo keys;
    LineEditor editor;
} console;

static void interrupt(int number) {
    (void)number;
    const int cause = errno;
    source_interrupt(console.source);
    errno = cause;
}

/* A signal that was ignored at the start stays so. */
static void replace_interrupt_handler(void (*from)(int), void (*to)(int)) {
    struct sigaction current;
    if (sigaction(SIGINT, NULL, &current) == 0 && current.sa_handler == from)
        (void)sigaction(SIGINT, &(struct sigaction){.sa_handler = to, .sa_flags = SA_RESTART},
                        NULL);
}

static void restore_terminal(void) {
    terminal_restore(&console.terminal);
}

void console_open(Source *source) {
    console.source = source;
    console.screen = output_borrow(STDERR_FILENO);
    console.edits = isatty(STDERR_FILENO) && terminal_open(&console.terminal, source->fd);
    /* Without this, a signal just before a read sleeps would wait for the next key. */
    (void)source_allow_threads(source);
    replace_interrupt_handler(SIG_DFL, interrupt);
    if (!console.edits) return;
    process_on_fatal_signal(restore_terminal);
    terminal_take_typed(&console.terminal, &console.keys.buffer);
    terminal_take_keys(&console.terminal, true);
}

void console_close(void) {
    replace_interrupt_handler(interrupt, SIG_DFL);
    if (console.edits) restore_terminal();
    line_editor_free(&console.editor);
    buffer_free(&console.keys.buffer);
    buffer_free(&console.screen.pending);
}

const atomic_bool *console_interruption(void) {
    return &console.source->is_interrupted;
}

static bool take_interruption(void) {
    return atomic_exchange(&console.source->is_interrupted, false);
}

/* A screen that cannot be written is no reason to stop taking statements. */
static void show(const char *text) {
    output_write(&console.screen, text, strlen(text));
    (void)output_flush(&console.screen, &(Error){0});
}

/* The terminal does the editing, and has dropped its line at a Ctrl-C. */
static bool read_plain(const char *prompt, Buffer *lines, bool *is_all, bool *was_cancelled,
                       Error *error) {
    if (prompt) show(prompt);
    const bool ok = source_read_more(console.source, lines, is_all, error);
    *was_cancelled = !ok && take_interruption();
    if (*was_cancelled || *is_all) show("\n");
    return ok || *was_cancelled;
}

/* As the terminal would, if it were not giving us the keys. */
static void signal_job(int number) {
    show("\n");
    restore_terminal();
    kill(0, number);
    terminal_take_keys(&console.terminal, false);
}

/* The line is drawn only when no key is waiting, so a paste costs no more than its length. */
static bool next_event(const char *prompt, EditEvent *event, Error *error) {
    Fifo *const keys = &console.keys;
    for (*event = EDIT_GOES_ON; *event == EDIT_GOES_ON; fifo_pop(keys, 1)) {
        if (fifo_size(keys) == 0) {
            line_display_draw(&console.editor, prompt, terminal_columns(&console.terminal),
                              &console.screen.pending);
            show("");
            bool is_all = false;
            const bool ok = source_read_more(console.source, &keys->buffer, &is_all, error);
            if (!ok || is_all) {
                *event = ok ? EDIT_ENDED : EDIT_CANCELLED;
                return ok || take_interruption();
            }
        }
        *event = line_editor_feed(&console.editor, *(const uint8_t *)fifo_front(keys));
    }
    return true;
}

static bool edit_line(const char *prompt, EditEvent *event, Error *error) {
    while (next_event(prompt, event, error)) {
        if (*event == EDIT_CLEARED)
            show("\033[H\033[2J");
        else if (*event == EDIT_SUSPENDED || *event == EDIT_QUIT)
            signal_job(*event == EDIT_QUIT ? SIGQUIT : SIGTSTP);
        else
            return true;
    }
    return false;
}

static bool read_edited(const char *prompt, Buffer *lines, bool *is_all, Error *error) {
    const Buffer *const line = &console.editor.line;
    EditEvent event;
    terminal_take_keys(&console.terminal, false);
    const bool ok = edit_line(prompt, &event, error);
    terminal_take_keys(&console.terminal, true);
    line_display_finish(&console.editor, prompt, &console.screen.pending);
    show(ok && event == EDIT_CANCELLED ? "^C\n" : "\n");
    *is_all = event == EDIT_ENDED;
    if (!ok) return false;
    if (event == EDIT_ENTERED && (line->failed || !buffer_append(lines, line->data, line->size) ||
                                  !buffer_append(lines, "\n", 1)))
        return FAIL_OUT_OF_MEMORY(error);
    line_editor_clear(&console.editor);
    return true;
}

bool console_read(const char *prompt, Buffer *lines, bool *is_all, bool *was_cancelled,
                  Error *error) {
    *was_cancelled = false;
    if (take_interruption()) console.keys.buffer.size = console.keys.taken = 0;
    return console.edits ? read_edited(prompt, lines, is_all, error)
                         : read_plain(prompt, lines, is_all, was_cancelled, error);
}
