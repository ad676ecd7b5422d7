#include "solver/appender.h"

#include "solver/key_runs.h"

/* Rows handed to the log at a time: enough to spread the cost of each column's zone, and few enough
 * that they are still in L1 when the last column is stored. */
enum { PENDING_ROWS = 256 };

#define NO_CHANGE UINT32_MAX

struct AppendedRelation {
    KeyRuns runs;
    uint32_t number;
    bool is_touched;
    AppendedRelation *next;
    AppendedRelation *next_touched;
    uint32_t first_change; /* of a chain through the list, or NO_CHANGE */
    uint32_t last_change;
};

/* Rows of one relation that wait to be appended together. */
typedef struct {
    History *history;
    AppendedRelation *relation;
    uint32_t count;
    uint32_t stretch_count;
    const uint8_t *rows[PENDING_ROWS];
    Timestamp times[PENDING_ROWS];
    struct {
        uint32_t first;
        uint32_t count;
    } rising[PENDING_ROWS];
} Pending;

static void touch(Appender *appender, AppendedRelation *relation) {
    if (relation->is_touched) return;
    relation->is_touched = true;
    relation->next_touched = appender->touched;
    appender->touched = relation;
}

static void keep_block(void *context, void *attachment, Block *block) {
    Appender *const appender = context;
    AppendedRelation *const relation = attachment;
    key_runs_keep(&relation->runs, appender->history->heap, block);
    touch(appender, relation);
}

void appender_init(Appender *appender, History *history) {
    *appender = (Appender){.history = history};
    history->sink = (BlockSink){keep_block, appender};
}

void appender_free(Appender *appender) {
    while (appender->all) {
        AppendedRelation *const relation = appender->all;
        appender->all = relation->next;
        key_runs_free(&relation->runs, appender->history->heap);
        heap_free(appender->history->heap, relation);
    }
}

/* NULL until its first change. */
static AppendedRelation *find_relation(const Appender *appender, uint32_t number) {
    const RelationHistory *const logged = appender->history->relations[number];
    return logged ? logged->attachment : NULL;
}

uint64_t appender_live_rows(const Appender *appender, uint32_t relation) {
    return find_relation(appender, relation) ? find_relation(appender, relation)->runs.live_rows
                                             : 0;
}

/* ---- deleting from the key runs ---- */

typedef struct {
    Removal removals[REMOVAL_GROUP];
    Change *changes[REMOVAL_GROUP];
    uint32_t count;
} Removals;

static void run_removals(Removals *group) {
    key_runs_remove(group->removals, group->count);
    for (uint32_t i = 0; i < group->count; i++) {
        const bool is_absent = group->removals[i].values && !group->removals[i].was_live;
        group->changes[i]->kind = is_absent ? CHANGE_NOTHING : CHANGE_RESOLVED;
    }
    group->count = 0;
}

static void add_removal(Removals *group, KeyRuns *runs, Change *change) {
    /* The row of a CHANGE_DELETE is in the list's own buffer, so it may be written. */
    uint8_t *const values = change->kind == CHANGE_DELETE ? (uint8_t *)change->row : NULL;
    group->removals[group->count] = (Removal){runs, load_u64(change->row), values, false};
    group->changes[group->count++] = change;
    if (group->count == REMOVAL_GROUP) run_removals(group);
}

static bool needs_removal(const Change *change) {
    return change->kind == CHANGE_DELETE || change->kind == CHANGE_PUT;
}

static AppendedRelation *add_relation(Appender *appender, uint32_t number) {
    RelationHistory *const logged = history_relation(appender->history, number);
    AppendedRelation *const relation =
        logged ? heap_alloc(appender->history->heap, USE_RELATIONS, sizeof *relation) : NULL;
    if (!relation) return NULL;
    *relation =
        (AppendedRelation){.number = number, .next = appender->all, .first_change = NO_CHANGE};
    logged->attachment = appender->all = relation;
    return relation;
}

/* Chains the changes by relation. Keys that rose before this list are removed on the way, across
 * relations, so that their cache misses overlap; nothing else in the list can affect them. */
static bool sort_changes(Appender *appender, Change *changes, uint32_t count) {
    Removals group;
    group.count = 0;
    for (uint32_t i = 0; i < count; i++) {
        Change *const change = &changes[i];
        AppendedRelation *relation = find_relation(appender, change->relation);
        if (!relation) relation = add_relation(appender, change->relation);
        if (!relation) return false;
        if (relation->first_change == NO_CHANGE) {
            touch(appender, relation);
            relation->first_change = i;
        } else {
            changes[relation->last_change].next = i;
        }
        relation->last_change = i;
        change->next = NO_CHANGE;
        if (needs_removal(change) && load_u64(change->row) <= relation->runs.last_key)
            add_removal(&group, &relation->runs, change);
    }
    if (group.count) run_removals(&group);
    return true;
}

/* ---- appending ---- */

static bool add_to_runs(KeyRuns *runs, Heap *heap, const RowLog *log, uint64_t row,
                        uint32_t count) {
    while (count) {
        const uint32_t in_block = min_u32(count, BLOCK_ROWS - row % BLOCK_ROWS);
        if (!key_runs_add(runs, heap, row_log_block(log, row), row % BLOCK_ROWS, in_block))
            return false;
        row += in_block;
        count -= in_block;
    }
    return true;
}

static bool flush(Pending *pending) {
    if (pending->count == 0) return true;
    History *const history = pending->history;
    KeyRuns *const runs = &pending->relation->runs;
    const RowLog *const log = &history->relations[pending->relation->number]->log;
    const Block *const tail = log->tail.block;
    const uint64_t end = row_log_end(log);
    if (!history_append(history, pending->relation->number,
                        (RowList){pending->rows, pending->count}, pending->times))
        return false;
    if (end > log->first_block * BLOCK_ROWS && row_log_block(log, end - 1) != tail)
        key_runs_follow_copy(runs, tail, row_log_block(log, end - 1));
    const uint64_t first = row_log_end(log) - pending->count;
    for (uint32_t i = 0; i < pending->stretch_count; i++)
        if (!add_to_runs(runs, history->heap, log, first + pending->rising[i].first,
                         pending->rising[i].count))
            return false;
    pending->count = pending->stretch_count = 0;
    return true;
}

static bool add_rising(Pending *pending, const Change *change) {
    const size_t row_bytes = pending->history->summaries[change->relation].width * sizeof(uint64_t);
    const uint8_t *row = change->row;
    for (uint32_t left = change->count; left;) {
        const uint32_t first = pending->count;
        const uint32_t count = min_u32(left, PENDING_ROWS - first);
        for (uint32_t i = first; i < first + count; i++, row += row_bytes) {
            pending->rows[i] = row;
            pending->times[i] = change->time;
        }
        pending->rising[pending->stretch_count].first = first;
        pending->rising[pending->stretch_count++].count = count;
        pending->count += count;
        left -= count;
        if (pending->count == PENDING_ROWS && !flush(pending)) return false;
    }
    return true;
}

/* For a key that may have risen earlier in this same list. */
static bool remove_recent_key(Pending *pending, Change *change) {
    KeyRuns *const runs = &pending->relation->runs;
    if (load_u64(change->row) > runs->last_key && pending->stretch_count && !flush(pending))
        return false;
    Removals group;
    group.count = 0;
    add_removal(&group, runs, change);
    run_removals(&group);
    return true;
}

static bool append_changes(Pending *pending, Change *changes) {
    for (uint32_t i = pending->relation->first_change; i != NO_CHANGE; i = changes[i].next) {
        Change *const change = &changes[i];
        if (change->kind != CHANGE_RESOLVED) {
            if (change->kind == CHANGE_RISING && !add_rising(pending, change)) return false;
            if (needs_removal(change) && !remove_recent_key(pending, change)) return false;
            if (change->kind != CHANGE_RESOLVED) continue;
        }
        pending->rows[pending->count] = change->row;
        pending->times[pending->count++] = change->time;
        if (pending->count == PENDING_ROWS && !flush(pending)) return false;
    }
    return flush(pending);
}

bool appender_run(Appender *appender, ChangeList *list, Timestamp floor) {
    history_forget(appender->history, floor);
    if (!sort_changes(appender, change_list_begin(list), change_list_count(list))) return false;
    Pending pending;
    pending.history = appender->history;
    pending.count = pending.stretch_count = 0;
    while (appender->touched) {
        AppendedRelation *const relation = pending.relation = appender->touched;
        if (!append_changes(&pending, change_list_begin(list)) ||
            !key_runs_compact(&relation->runs, appender->history->heap))
            return false;
        relation->first_change = NO_CHANGE;
        relation->is_touched = false;
        appender->touched = relation->next_touched;
    }
    return true;
}
