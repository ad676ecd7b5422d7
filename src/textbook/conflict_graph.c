#include "textbook/conflict_graph.h"

#include <stdlib.h>

#include "base/sort.h"

/* What one transaction has done to the item so far. */
typedef struct {
    uint32_t item; /* plus one; the rest is stale if that is another */
    uint32_t user_rank;
    uint32_t writer_rank; /* NOWHERE if it has not written */
    uint32_t users_seen;
    uint32_t writers_seen;
} Use;

typedef struct {
    const Schedule *schedule;
    ConflictGraph *graph;
    Use *uses;         /* by transaction */
    uint32_t *users;   /* the first step of each on the item, */
    uint32_t *writers; /* and the first write */
    uint32_t user_count;
    uint32_t writer_count;
} Finder;

static void add_conflict(const Finder *finder, uint32_t earlier, uint32_t later) {
    const TxnStep *const steps = finder->schedule->steps;
    const Conflict conflict = {steps[earlier].txn, steps[later].txn, earlier, later};
    if (conflict.from != conflict.to)
        buffer_append(&finder->graph->conflicts, &conflict, sizeof conflict);
}

static const Use *use_of(const Finder *finder, uint32_t step) {
    return &finder->uses[finder->schedule->steps[step].txn];
}

/* A read conflicts with the writers so far, and a write with all the users. Each of them is met
 * once as the one and once as the other, and counts the first time. */
static void visit_access(Finder *finder, uint32_t position) {
    const TxnStep *const step = &finder->schedule->steps[position];
    Use *const use = &finder->uses[step->txn];
    if (use->item != step->item + 1) {
        *use = (Use){step->item + 1, .writer_rank = NOWHERE, .user_rank = finder->user_count};
        finder->users[finder->user_count++] = position;
    }
    for (; step->kind == STEP_WRITE && use->users_seen < finder->user_count; use->users_seen++)
        if (use_of(finder, finder->users[use->users_seen])->writer_rank >= use->writers_seen)
            add_conflict(finder, finder->users[use->users_seen], position);
    for (; use->writers_seen < finder->writer_count; use->writers_seen++)
        if (use_of(finder, finder->writers[use->writers_seen])->user_rank >= use->users_seen)
            add_conflict(finder, finder->writers[use->writers_seen], position);
    if (step->kind != STEP_WRITE || use->writer_rank != NOWHERE) return;
    use->writer_rank = finder->writer_count;
    finder->writers[finder->writer_count++] = position;
}

/* `accesses` has room for twice the steps. */
static bool find_conflicts(Finder *finder, SortItem *accesses, Error *error) {
    const Schedule *const schedule = finder->schedule;
    const Buffer *const conflicts = &finder->graph->conflicts;
    size_t count = 0;
    for (uint32_t i = 0; i < schedule->step_count; i++)
        if (is_access(&schedule->steps[i]) && schedule->txns[schedule->steps[i].txn].commits)
            accesses[count++] = (SortItem){schedule->steps[i].item, .offset = i};
    sort_items(accesses, count);
    for (size_t i = 0; i < count; i++) {
        if (i && accesses[i].key != accesses[i - 1].key)
            finder->user_count = finder->writer_count = 0;
        visit_access(finder, (uint32_t)accesses[i].offset);
        if (conflicts->failed) return FAIL_OUT_OF_MEMORY(error);
        if (conflicts->size > MAX_CONFLICTS * sizeof(Conflict))
            return FAIL(error, "the schedule has more than %d conflicts", MAX_CONFLICTS);
    }
    return true;
}

static int compare_conflicts(const void *a, const void *b) {
    const Conflict *const x = a;
    const Conflict *const y = b;
    if (x->from != y->from) return x->from < y->from ? -1 : 1;
    if (x->to != y->to) return x->to < y->to ? -1 : 1;
    return (x->later > y->later) - (x->later < y->later);
}

static void index_conflicts(ConflictGraph *graph) {
    const uint32_t count = (uint32_t)(graph->conflicts.size / sizeof(Conflict));
    if (count) qsort(graph->conflicts.data, count, sizeof(Conflict), compare_conflicts);
    for (uint32_t txn = 0, position = 0; txn <= graph->txn_count; txn++) {
        while (position < count && conflict_at(graph, position)->from < txn) position++;
        graph->first[txn] = position;
    }
}

bool conflict_graph_build(ConflictGraph *graph, const Schedule *schedule, Error *error) {
    const size_t txns = schedule->txn_count;
    *graph = (ConflictGraph){.first = calloc(txns + 1, sizeof(uint32_t)),
                             .txn_count = schedule->txn_count};
    Finder finder = {schedule, graph, calloc(txns, sizeof(Use)),
                     .users = calloc(txns, sizeof(uint32_t)),
                     .writers = calloc(txns, sizeof(uint32_t))};
    SortItem *const accesses = calloc(2 * (size_t)schedule->step_count, sizeof *accesses);
    const bool ok = graph->first && finder.uses && finder.users && finder.writers && accesses
                        ? find_conflicts(&finder, accesses, error)
                        : FAIL_OUT_OF_MEMORY(error);
    free(finder.uses);
    free(finder.users);
    free(finder.writers);
    free(accesses);
    if (ok) index_conflicts(graph);
    return ok;
}

void conflict_graph_free(ConflictGraph *graph) {
    buffer_free(&graph->conflicts);
    free(graph->first);
}

uint32_t conflict_graph_edge_end(const ConflictGraph *graph, uint32_t position) {
    const Conflict *const edge = conflict_at(graph, position);
    while (position < graph->first[edge->from + 1] && conflict_at(graph, position)->to == edge->to)
        position++;
    return position;
}
