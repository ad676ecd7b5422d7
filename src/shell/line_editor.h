/* LineEditor: turns the bytes of a terminal's keys into lines, with Emacs's keys, the arrows, and a
 * history. It does no I/O.
 *
 * Zeroed is ready for use. One thread at a time. A key is O(bytes after the cursor). */
#ifndef TXVAL_SHELL_LINE_EDITOR_H
#define TXVAL_SHELL_LINE_EDITOR_H

#include "base/buffer.h"

typedef enum {
    EDIT_GOES_ON,
    EDIT_ENTERED,
    EDIT_CANCELLED, /* Ctrl-C */
    EDIT_ENDED,     /* Ctrl-D, on an empty line */
    EDIT_SUSPENDED, /* Ctrl-Z */
    EDIT_QUIT,      /* Ctrl-\ */
    EDIT_CLEARED,   /* Ctrl-L */
} EditEvent;

enum { HISTORY_LINES = 1000, MAX_SEQUENCE_BYTES = 16 };

typedef struct {
    Buffer line; /* `failed` is set if memory ran out, and some of it is lost */
    size_t cursor;
    bool follows_return;
    uint32_t sequence_size; /* of the escape sequence that is under way */
    char sequence[MAX_SEQUENCE_BYTES];
    Buffer draft;       /* what the line was before a look into the history */
    size_t looked_back; /* by so many lines */
    size_t entered;     /* lines that were ever added to the history, which is a ring */
    Buffer history[HISTORY_LINES];
} LineEditor;

void line_editor_free(LineEditor *editor);
EditEvent line_editor_feed(LineEditor *editor, uint8_t byte);
/* Starts the next line, after one was entered or cancelled. */
void line_editor_clear(LineEditor *editor);

#endif
