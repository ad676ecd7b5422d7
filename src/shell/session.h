/* Session: runs the lines of a script on a database, and keeps its transactions by their labels.
 * Results go to the output, a line for each statement. A conflict is a result. What was written as
 * part of a transaction never runs outside it, even if that has ended early or could not begin.
 *
 * Zeroed, with a database and an output, is the start. One thread at a time; a statement costs what
 * the store's calls do, and O(log labels). */
#ifndef TXVAL_SHELL_SESSION_H
#define TXVAL_SHELL_SESSION_H

#include <stdatomic.h>

#include "shell/execution.h"

typedef struct Label Label;

typedef struct {
    txval_db *db;
    Output *output;
    bool aligns_rows;
    /* Or NULL. While it is set, an import and the statements that only read stop. */
    const atomic_bool *is_interrupted;
    ProgressSink progress;
    Error note; /* for the user, about the last line, which was no mistake; or "" */
    bool has_quit;
    bool has_written;            /* or tried to */
    bool has_just_committed;     /* the last line was a commit, or a write of its own */
    bool is_skipping;            /* the rest of an unlabelled transaction that failed */
    bool has_told_of_checkpoint; /* a checkpoint statement has run; its owner clears this */
    bool has_part_of_mark;       /* all that it has read is the start of a dump's first line */
    uint64_t padded_line;        /* the first that ended in zero bytes, or 0 */
    uint64_t dump_line;          /* where a dump began that has not ended, or 0 */
    Statement statement;
    void *labels_by_name;
    Label *labels; /* in the order that they first began */
    Label *last_label;
} Session;

/* False, with the mistake, if the line was refused or the store failed. The session may go on. */
bool session_run(Session *session, Bytes line, uint64_t line_number, Mistake *mistake);
/* At the end of a script. False, with the error, if that is in the middle of a dump. */
bool session_check_end(const Session *session, Error *error);
/* It shows whether the transaction that has no label is open, or has failed. */
const char *session_prompt(Session *session);
/* Rolls back what is open, with a note for each, and frees the session. */
void session_end(Session *session, void (*notify)(void *context, const char *text), void *context);

#endif
