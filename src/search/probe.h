/* ProbeGroup: a few hundred planned queries, and the one look at a hash index that rules out most.
 *
 * Any reader of the log, with its own group. O(1) a query, apart from bringing an index up to date.
 */
#ifndef TXVAL_SEARCH_PROBE_H
#define TXVAL_SEARCH_PROBE_H

#include "search/search.h"
#include "search/validation.h"

enum {
    /* A group is run once it has this many queries: enough for its cache misses to overlap, and few
     * enough that what they fetched is still there. */
    GROUP_QUERIES = 256,
    MAX_GROUP = GROUP_QUERIES + PLAN_QUERIES,
};

typedef struct {
    Candidate candidate;
    Validation *validation;
    RelationHistory *relation;
    const HashIndex *index; /* of the lead; once aimed, NULL unless it has all of the window */
} Probe;

/* Zeroed is empty. */
typedef struct {
    uint32_t count;
    uint32_t kept_count;
    uint32_t indexed_count;
    Probe probes[MAX_GROUP];
    const Probe *kept[MAX_GROUP];
    Probe *indexed[MAX_GROUP]; /* those whose lead had an index when they were added */
    /* For each of those, as the hash kernel wants them. */
    uint64_t constants[MAX_GROUP]; /* of the leads */
    HashShape shapes[MAX_GROUP];
    uint32_t heads[MAX_GROUP];
    uint32_t tags[MAX_GROUP];
} ProbeGroup;

/* Adds the candidates of a plan, to a group of fewer than GROUP_QUERIES. */
void probe_group_add(ProbeGroup *group, const History *history, const Plan *plan,
                     Validation *validation);
/* Lists in `kept` the probes that need a closer look. They last until more are added, which starts
 * from the first place again. */
void probe_group_run(ProbeGroup *group, const History *history, uint64_t *counters);

#endif
