/* Console: the shell's input from a terminal. It prompts on stderr, edits lines where the terminal
 * allows that, and turns Ctrl-C into a cleared line or a request to stop the running statement.
 *
 * It handles SIGINT, so a process has one, on its main thread. O(bytes typed), plus a row of the
 * screen for each key that is not pasted. */
#ifndef TXVAL_CLI_CONSOLE_H
#define TXVAL_CLI_CONSOLE_H

#include "io/source.h"

void console_open(Source *source);
/* Gives the terminal back as it was. That also happens if a signal ends the process. */
void console_close(void);
/* Adds some input to `lines`, as source_read_more does. `prompt` is NULL in the middle of a line.
 * `*was_cancelled` says that the part of a line that it has given so far is void. */
bool console_read(const char *prompt, Buffer *lines, bool *is_all, bool *was_cancelled,
                  Error *error);
/* Set by Ctrl-C until the next console_read, which drops whatever was typed ahead. */
const atomic_bool *console_interruption(void);

#endif
