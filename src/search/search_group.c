#include "search/search_group.h"

#include "search/kd_search.h"

enum {
    /* After so many steps along a lead's chain, a k-d index is tried, and after so many more, one
     * is called for. */
    SHORT_WALK_STEPS = 6,
    LONG_WALK_STEPS = 16,
    /* Scans are shared in pieces of about 15 microseconds, which hides the cost of handing one
     * over. A few pieces are offered only if a thread is idle; many, in case one becomes so. */
    TASK_ROWS = 1 << 17,
    MIN_TASKS = 2,
    ALWAYS_SHARED_TASKS = 16,
    SETUP_ROWS = SCAN_SETUP_NS * SCAN_ROWS_PER_NS,
};

/* Finds each query's rows. With few of them and no chain, it goes straight to the sieve. Returns
 * how many others have rows to search. */
static uint32_t find_ranges(SearchGroup *group) {
    const ProbeGroup *const probes = group->probes;
    uint32_t count = 0;
    for (uint32_t i = 0; i < probes->kept_count; i++) {
        const Probe *const probe = probes->kept[i];
        const Window *const window = &probe->validation->window;
        const RowRange range = row_log_range(&probe->relation->log, window->begin, window->end);
        const uint64_t rows = excess(range.end, range.begin);
        const uint64_t most_sieved = probe->index ? 0 : SIEVE_ROWS;
        sieve_offer(&group->sieve, (ShortScan){probe, range}, (rows > 0) & (rows <= most_sieved));
        group->sources[count] = probe;
        group->ranges[count] = range;
        count += rows > most_sieved;
    }
    group->context->counters[COUNTER_SCANNED] += group->sieve.count;
    group->context->counters[COUNTER_NO_ROWS] += probes->kept_count - group->sieve.count - count;
    return count;
}

/* Makes active those of the searches that have a chain to walk. */
static void start_searches(SearchGroup *group, uint32_t count) {
    uint32_t active = 0;
    for (uint32_t i = 0; i < count; i++) {
        const Probe *const probe = group->sources[i];
        const Candidate candidate = probe->candidate;
        Search *const search = &group->searches[i];
        search->relation = probe->relation;
        search->query = query_at(candidate.query);
        search->lead = candidate.lead;
        search->first_test = candidate.lead + 1 < search->query.count ? candidate.lead + 1 : 0;
        search->settled_by = COUNTER_NO_ROWS;
        search->has_matched = search->has_walked = search->is_walking = search->has_tried_tree =
            false;
        search->floor = probe->validation->window.floor;
        search->rows = search->range = group->ranges[i];
        group->active[active] = search;
        active += candidate.lead != NO_LEAD && search_start_walk(search, candidate.lead);
    }
    group->active_count = active;
}

/* Takes the active searches up to `rounds` steps further. Those that could go on stay active. */
static void walk_in_rounds(SearchGroup *group, uint64_t rounds) {
    Search **const walking = group->active;
    Prefetches lines;
    lines.count = 0;
    for (; group->active_count && rounds; rounds--) {
        const uint32_t count = group->active_count;
        for (uint32_t i = 0; i < count; i++) {
            prefetches_add(&lines, chain_next(walking[i]->chain));
            search_prefetch_zones(walking[i], walking[i]->rows.end - 1, &lines);
        }
        prefetches_issue(&lines);
        for (uint32_t i = 0; i < count; i++)
            search_prefetch_cells(walking[i], walking[i]->rows.end - 1, &lines);
        prefetches_issue(&lines);
        uint32_t kept = 0;
        for (uint32_t i = 0; i < count; i++) {
            walking[kept] = walking[i];
            kept += search_step(walking[i], group->context);
        }
        group->active_count = kept;
    }
}

static Validation *validation_of(const SearchGroup *group, const Search *search) {
    return group->sources[search - group->searches]->validation;
}

static void search_trees(SearchGroup *group, uint32_t count) {
    uint32_t active = 0;
    for (Search *search = group->searches; search < group->searches + count; search++) {
        group->active[active] = search;
        active += kd_search_is_worth_trying(search);
    }
    if (active) kd_search_all(group->active, active, group->context);
}

/* A long chain is better than a scan, but it still grows with the range, which a k-d index on the
 * lead and some other column would not. */
static void finish_long_walks(SearchGroup *group, uint32_t count) {
    uint32_t active = 0;
    for (Search *search = group->searches; search < group->searches + count; search++) {
        group->active[active] = search;
        active += search->is_walking && !search->has_matched;
    }
    group->active_count = active;
    while (group->active_count) {
        walk_in_rounds(group, LONG_WALK_STEPS);
        for (uint32_t i = 0; i < group->active_count; i++)
            search_charge_slowness(group->active[i], group->context, NULL,
                                   (uint64_t)LONG_WALK_STEPS * CHAIN_STEP_NS);
    }
}

/* An earlier search may have paid for an index meanwhile, so each gets another try. */
static void finish_search(Search *search, Validation *validation, SearchContext *context) {
    if (has_conflict(validation)) {
        search->settled_by = COUNTER_SKIPPED;
        return;
    }
    search_walk_the_rest(search, context);
    if (kd_search_is_worth_trying(search)) kd_search_all(&search, 1, context);
    search_scan_the_rest(search, context);
    if (search->has_matched) set_conflict(validation, true);
}

/* The active searches are laid end to end, each as its setup and then its rows from the newest. A
 * task is an equal piece of that, so it may be many short searches or a part of a long one. */
static void run_task(void *context, void *tools, uint64_t task) {
    const SearchGroup *const owner = context;
    const uint64_t from = task * TASK_ROWS;
    for (uint32_t i = 0; i < owner->active_count && owner->work_before[i] < from + TASK_ROWS; i++) {
        if (owner->work_before[i + 1] <= from) continue;
        Search part = *owner->active[i];
        const uint64_t start = owner->work_before[i] + SETUP_ROWS;
        const uint64_t rows = part.rows.end - part.rows.begin;
        part.rows = (RowRange){part.rows.end - min_u64(excess(from + TASK_ROWS, start), rows),
                               part.rows.end - excess(from, start)};
        finish_search(&part, validation_of(owner, owner->active[i]), tools);
    }
}

/* Sieves the searches that have few rows left, and makes active those that have more. The sieve
 * goes first, since it may spare a long scan of the same validation. */
static void sieve_searches(SearchGroup *group, uint32_t count) {
    uint32_t active = 0;
    for (uint32_t i = 0; i < count; i++) {
        Search *const search = &group->searches[i];
        if (search->has_matched) set_conflict(group->sources[i]->validation, true);
        const uint64_t rows =
            search->has_matched ? 0 : excess(search->rows.end, search->rows.begin);
        const bool is_short = (rows > 0) & (rows <= SIEVE_ROWS);
        sieve_offer(&group->sieve, (ShortScan){group->sources[i], search->rows}, is_short);
        search->settled_by = is_short ? COUNTER_SCANNED : search->settled_by;
        group->active[active] = search;
        active += rows > SIEVE_ROWS;
    }
    group->active_count = active;
    sieve_run(&group->sieve, group->context);
}

static void finish_active(SearchGroup *group) {
    const uint32_t active = group->active_count;
    for (uint32_t i = 0; i < active; i++) {
        const RowRange rows = group->active[i]->rows;
        group->work_before[i + 1] = group->work_before[i] + SETUP_ROWS + rows.end - rows.begin;
    }
    const uint64_t tasks = (group->work_before[active] + TASK_ROWS - 1) / TASK_ROWS;
    const bool shares = group->board && tasks > MIN_TASKS &&
                        (tasks > ALWAYS_SHARED_TASKS || task_board_has_idler(group->board));
    if (shares) task_board_run(group->board, (Tasks){run_task, group, tasks}, group->context);
    for (uint32_t i = 0; i < active; i++) {
        Search *const search = group->active[i];
        if (shares)
            search->settled_by = COUNTER_SCANNED;
        else
            finish_search(search, validation_of(group, search), group->context);
    }
}

void search_group_run(SearchGroup *group) {
    const uint32_t count = find_ranges(group);
    start_searches(group, count);
    walk_in_rounds(group, SHORT_WALK_STEPS);
    const bool has_long_walks = group->active_count > 0;
    search_trees(group, count);
    if (has_long_walks) finish_long_walks(group, count);
    sieve_searches(group, count);
    finish_active(group);
    for (uint32_t i = 0; i < count; i++) group->context->counters[group->searches[i].settled_by]++;
}
