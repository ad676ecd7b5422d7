/* SearchGroup: takes the queries that a ProbeGroup kept through the walk, tree and scan stages.
 * Scans of few rows are run together, in its Sieve.
 *
 * Any reader of the log, with its own group. It waits only for threads that took some of its scans.
 * See search.h for the costs. */
#ifndef TXVAL_SEARCH_SEARCH_GROUP_H
#define TXVAL_SEARCH_SEARCH_GROUP_H

#include "base/task_board.h"
#include "search/sieve.h"

/* Zeroed, with the first three, is ready. */
typedef struct {
    const ProbeGroup *probes;
    SearchContext *context;
    TaskBoard *board; /* or NULL; a helper's tools are its own SearchContext */
    Sieve sieve;
    const Probe *sources[MAX_GROUP]; /* this and the next are by search */
    RowRange ranges[MAX_GROUP];
    Search searches[MAX_GROUP];    /* one for each probe that was kept, unless the sieve took it */
    Search *active[MAX_GROUP + 1]; /* in the stage under way; the last takes an unwanted store */
    uint32_t active_count;
    uint64_t work_before[MAX_GROUP + 1]; /* in rows, by active search, while they are shared */
} SearchGroup;

/* Sets the conflict of each validation that has a match. */
void search_group_run(SearchGroup *group);

#endif
