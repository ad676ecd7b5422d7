/* Hints for those who type SQL, or sqlite3's dot commands: our form of what they meant.
 * One thread at a time; O(bytes of the line). */
#ifndef TXVAL_SHELL_SQL_H
#define TXVAL_SHELL_SQL_H

#include "shell/statement.h"

/* For a line that did not parse, and has this label or "". If it looks like SQL, the cause says so.
 */
void sql_explain(Bytes line, const char *label, Mistake *mistake);
/* For a statement that has run. Sets the note if it was most likely meant as SQL. */
void sql_note(const Statement *statement, Error *note);

#endif
