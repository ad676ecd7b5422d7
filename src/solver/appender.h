/* Appender: the second half of applying transactions. It appends a resolved ChangeList to the
 * History, a relation at a time, and keeps the live rows that have rising keys.
 *
 * One thread at a time, which is the History's writer. Amortised O(width + log rows) per row. A
 * false return means that memory ran out; only appender_free may follow it. */
#ifndef TXVAL_SOLVER_APPENDER_H
#define TXVAL_SOLVER_APPENDER_H

#include "search/history.h"
#include "solver/changes.h"

typedef struct AppendedRelation AppendedRelation;

typedef struct {
    History *history;
    AppendedRelation *all;     /* a list; each is attached to its relation in the History */
    AppendedRelation *touched; /* a list of those with changes to append or blocks to compact */
} Appender;

/* Becomes the History's sink. appender_free comes after history_free, and also accepts a zeroed
 * Appender. */
void appender_init(Appender *appender, History *history);
void appender_free(Appender *appender);
/* Raises the History's floor, and then appends the list. */
bool appender_run(Appender *appender, ChangeList *list, Timestamp floor);

uint64_t appender_live_rows(const Appender *appender, uint32_t relation);

#endif
