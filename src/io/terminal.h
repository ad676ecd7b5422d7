/* Terminal: takes a terminal's keys one at a time, for a line editor, and gives it back as it was.
 *
 * For the main thread, but terminal_restore is safe in a signal handler. A system call or two each.
 */
#ifndef TXVAL_IO_TERMINAL_H
#define TXVAL_IO_TERMINAL_H

#include <termios.h>

#include "base/buffer.h"

typedef struct {
    int fd;
    struct termios original;
} Terminal;

/* False if `fd` is no terminal, or is one that cannot move its cursor; or if whoever made it turned
 * its echo off, and so does the editing. */
bool terminal_open(Terminal *terminal, int fd);
/* Adds the whole lines that were typed before, and each Ctrl-D, which a change of mode would lose.
 */
void terminal_take_typed(const Terminal *terminal, Buffer *keys);
/* Nothing is echoed. Ctrl-C and its like are keys too, unless `sends_signals`. */
void terminal_take_keys(const Terminal *terminal, bool sends_signals);
void terminal_restore(const Terminal *terminal);
uint32_t terminal_columns(const Terminal *terminal);

#endif
