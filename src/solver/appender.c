#include "solver/appender.h"

/* Rows handed to the log at a time: enough to spread the cost of each column's zone, and few enough
 * that they are still in L1 when the last column is stored. */
enum { PENDING_ROWS = 256 };
/* A group of removals takes some microseconds to find, so a few are worth another thread's help. */
enum { MIN_SHARED_GROUPS = 4 };

/* Rows of one relation that wait to be appended together. */
typedef struct {
    History *history;
    LiveRelation *relation;
    uint32_t count;
    uint32_t stretch_count;
    const uint8_t *rows[PENDING_ROWS];
    Timestamp times[PENDING_ROWS];
    struct {
        uint32_t first;
        uint32_t count;
    } rising[PENDING_ROWS];
} Pending;

static void touch(Appender *appender, LiveRelation *relation) {
    if (relation->is_touched) return;
    relation->is_touched = true;
    relation->next_touched = appender->touched;
    appender->touched = relation;
}

static void keep_block(void *context, uint32_t relation, Block *block) {
    Appender *const appender = context;
    key_runs_keep(&appender->relations[relation]->runs, appender->history->heap, block);
    touch(appender, appender->relations[relation]);
}

void appender_init(Appender *appender, History *history, LiveRelation *const *relations) {
    *appender = (Appender){.history = history, .relations = relations};
    history->sink = (BlockSink){keep_block, appender};
}

/* ---- deleting from the key runs ---- */

static bool needs_removal(const Change *change) {
    return change->kind == CHANGE_DELETE || change->kind == CHANGE_PUT;
}

static Removal removal_for(LiveRelation *relation, const Change *change, uint32_t position) {
    /* The row of a delete is in the list's own buffer by now, so it may be written. */
    return (Removal){.runs = &relation->runs,
                     .key = load_u64(change->row),
                     .values = change->kind == CHANGE_DELETE ? (uint8_t *)change->row : NULL,
                     .origin = position};
}

static void settle(Change *change, Finding finding) {
    change->kind =
        change->kind == CHANGE_DELETE && finding != KEY_FOUND ? CHANGE_NOTHING : CHANGE_RESOLVED;
}

static size_t removal_count(const ChangeList *list) {
    return list->removals.size / sizeof(Removal);
}

static size_t group_count(const ChangeList *list) {
    return (removal_count(list) + REMOVAL_GROUP - 1) / REMOVAL_GROUP;
}

static void run_on_group(void (*run)(Removal *removals, uint32_t count), const ChangeList *list,
                         size_t group) {
    const size_t first = group * REMOVAL_GROUP;
    run((Removal *)(void *)list->removals.data + first,
        (uint32_t)min_u64(removal_count(list) - first, REMOVAL_GROUP));
}

static void find_group(void *list, void *tools, uint64_t group) {
    (void)tools;
    run_on_group(key_runs_find, list, group);
}

bool appender_fetch(const Appender *appender, ChangeList *list, TaskBoard *board) {
    const Change *const changes = change_list_begin(list);
    const uint32_t count = change_list_count(list);
    for (uint32_t i = 0; i < count; i++) {
        if (!needs_removal(&changes[i])) continue;
        const Removal removal =
            removal_for(appender->relations[changes[i].relation], &changes[i], i);
        if (!buffer_append(&list->removals, &removal, sizeof removal)) return false;
    }
    task_board_run(group_count(list) >= MIN_SHARED_GROUPS ? board : NULL,
                   (Tasks){find_group, list, group_count(list)}, NULL);
    return true;
}

/* Those that rose before this list. Nothing else in the list can affect them, so they go first. */
static void remove_old_keys(const ChangeList *list) {
    for (size_t group = 0; group < group_count(list); group++)
        run_on_group(key_runs_remove, list, group);
    const Removal *const removals = (const void *)list->removals.data;
    for (size_t i = 0; i < removal_count(list); i++)
        if (removals[i].finding != KEY_NOT_SOUGHT)
            settle(change_list_begin(list) + removals[i].origin, removals[i].finding);
}

/* ---- appending ---- */

/* Links the stretches of each relation's changes into a chain. */
static void sort_changes(Appender *appender, Change *changes, uint32_t count) {
    for (uint32_t i = 0; i < count;) {
        const uint32_t number = changes[i].relation;
        LiveRelation *const relation = appender->relations[number];
        touch(appender, relation);
        *(relation->first_change == NO_CHANGE ? &relation->first_change
                                              : &changes[relation->last_change].next) = i;
        while (i < count && changes[i].relation == number) i++;
        changes[i - 1].next = NO_CHANGE;
        relation->last_change = i - 1;
    }
}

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
    const RelationHistory *const target = history_relation(history, pending->relation->number);
    if (!target) return false;
    const RowLog *const log = &target->log;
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
        for (uint32_t i = first; i < first + count; i++, row += row_bytes) pending->rows[i] = row;
        const Timestamp time = change->time;
        for (uint32_t i = first; i < first + count; i++) pending->times[i] = time;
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
    Removal removal = removal_for(pending->relation, change, 0);
    key_runs_remove(&removal, 1);
    settle(change, removal.finding);
    return true;
}

static ALWAYS_INLINE bool append_change(Pending *pending, Change *change) {
    if (change->kind != CHANGE_RESOLVED) {
        if (change->kind == CHANGE_RISING) return add_rising(pending, change);
        if (needs_removal(change) && !remove_recent_key(pending, change)) return false;
        if (change->kind != CHANGE_RESOLVED) return true;
    }
    pending->rows[pending->count] = change->row;
    pending->times[pending->count++] = change->time;
    return pending->count < PENDING_ROWS || flush(pending);
}

static bool append_changes(Pending *pending, Change *changes, uint32_t count) {
    const uint32_t number = pending->relation->number;
    for (uint32_t i = pending->relation->first_change; i != NO_CHANGE; i = changes[i - 1].next)
        for (; i < count && changes[i].relation == number; i++)
            if (!append_change(pending, &changes[i])) return false;
    return flush(pending);
}

bool appender_run(Appender *appender, ChangeList *list, Timestamp floor) {
    history_forget(appender->history, floor);
    remove_old_keys(list);
    sort_changes(appender, change_list_begin(list), change_list_count(list));
    Pending pending;
    pending.history = appender->history;
    pending.count = pending.stretch_count = 0;
    while (appender->touched) {
        LiveRelation *const relation = pending.relation = appender->touched;
        if (!append_changes(&pending, change_list_begin(list), change_list_count(list)) ||
            !key_runs_compact(&relation->runs, appender->history->heap))
            return false;
        relation->first_change = NO_CHANGE;
        relation->is_touched = false;
        appender->touched = relation->next_touched;
    }
    return true;
}
