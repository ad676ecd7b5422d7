/* What to send a terminal so that it shows a line that is being edited. A line that does not fit
 * scrolls sideways, so only the cursor's row is ever drawn.
 *
 * For the main thread. O(bytes shown). */
#ifndef TXVAL_SHELL_LINE_DISPLAY_H
#define TXVAL_SHELL_LINE_DISPLAY_H

#include "shell/line_editor.h"

/* Adds to `screen`. It leaves the terminal's cursor at the editor's. */
void line_display_draw(const LineEditor *editor, const char *prompt, uint32_t columns,
                       Buffer *screen);
/* The same for a line that is finished: all of it, with the cursor at its end. */
void line_display_finish(const LineEditor *editor, const char *prompt, Buffer *screen);
/* How many columns the first so many characters of a line take. */
uint64_t line_display_width(Bytes line, uint64_t characters);

#endif
