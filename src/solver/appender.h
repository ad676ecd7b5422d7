/* Appender: the second half of applying transactions. It finds the rising keys that a resolved
 * ChangeList deletes, and appends the list to the History, a relation at a time.
 *
 * appender_fetch is for any thread, inside an epoch of the heap, and the rest for the History's
 * writer. Amortised O(width + log rows) per row. A false return means that memory ran out. */
#ifndef TXVAL_SOLVER_APPENDER_H
#define TXVAL_SOLVER_APPENDER_H

#include "base/task_board.h"
#include "search/history.h"
#include "solver/changes.h"
#include "solver/live_relation.h"

typedef struct {
    History *history;
    LiveRelation *const *relations;
    _Alignas(CACHE_LINE)
        LiveRelation *touched; /* a list of those with changes to append or blocks to compact */
} Appender;

/* Becomes the History's sink, so `relations` must outlive that. */
void appender_init(Appender *appender, History *history, LiveRelation *const *relations);
/* Copies out the rows that the list will delete, as far as they are in the log by now. Many are
 * shared on `board`, which may be NULL. */
bool appender_fetch(const Appender *appender, ChangeList *list, TaskBoard *board);
/* After that: raises the History's floor, and appends the list. */
bool appender_run(Appender *appender, ChangeList *list, Timestamp floor);

#endif
