#include "search/validator.h"

#include "search/kd_search.h"

enum {
    /* A group is settled once it has this many queries: enough for its cache misses to overlap, and
     * few enough that what they fetched is still there. */
    GROUP_QUERIES = 256,
    MAX_GROUP = GROUP_QUERIES + PLAN_QUERIES,
    /* After so many steps along a lead's chain, a k-d index is tried, and after so many more, one
     * is called for. */
    SHORT_WALK_STEPS = 6,
    LONG_WALK_STEPS = 16,
    /* Scans are shared in pieces of about 30 microseconds, which hides the cost of handing one
     * over, and only if there are a few pieces. */
    TASK_ROWS = 1 << 18,
    MIN_TASKS = 2,
    SETUP_ROWS = SCAN_SETUP_NS * SCAN_ROWS_PER_NS,
};

/* A query that been planned, and the test that its lead's head must pass. */
typedef struct {
    Candidate candidate;
    Validation *validation;
    const _Atomic Link *head;
    RelationHistory *relation;
    const HashIndex *index; /* of the lead; once aimed, NULL unless it has all of the window */
    uint32_t tag;
} Probe;

struct Validator {
    const History *history;
    TaskBoard *board;
    SearchContext context;
    Plan plan;
    uint32_t probe_count;
    Probe probes[MAX_GROUP];
    const Probe *kept[MAX_GROUP];
    Search searches[MAX_GROUP]; /* one for each probe that is kept */
    Search *active[MAX_GROUP];  /* those that take part in the stage under way */
    uint32_t active_count;
    uint64_t work_before[MAX_GROUP + 1]; /* in rows, by active search, while they are shared */
};

Validator *validator_create(const History *history, TaskBoard *board) {
    Validator *const validator =
        heap_alloc_zeroed(history->heap, USE_VALIDATORS, sizeof *validator);
    if (!validator) return NULL;
    validator->history = history;
    validator->board = board;
    validator->context.kd_walks = kd_walks_create(history->heap);
    validator->plan.summaries = history->summaries;
    validator->plan.relation_count = history->relation_count;
    if (validator->context.kd_walks && scanner_init(&validator->context.scanner, history->heap,
                                                    history->kernels, history->max_width))
        return validator;
    validator_destroy(validator);
    return NULL;
}

void validator_destroy(Validator *validator) {
    if (!validator) return;
    scanner_free(&validator->context.scanner, validator->history->heap);
    heap_free(validator->history->heap, validator->context.kd_walks);
    heap_free(validator->history->heap, validator);
}

const uint64_t *validator_counters(const Validator *validator) {
    return validator->context.counters;
}

static bool has_conflict(const Validation *validation) {
    return atomic_load_explicit(&validation->conflicts, memory_order_relaxed);
}

static void set_conflict(Validation *validation, bool conflicts) {
    atomic_store_explicit(&validation->conflicts, conflicts, memory_order_relaxed);
}

/* ---- probe ---- */

/* The loops from here on are short, and their branches seldom depend on a load that misses the
 * cache, so that the misses of many queries overlap. */

static Predicate lead_of(const Probe *probe) {
    return query_predicate(query_at(probe->candidate.query), probe->candidate.lead);
}

static void find_indexes(Validator *validator) {
    RelationHistory *const *const relations = validator->history->relations;
    const Probe *const end = validator->probes + validator->probe_count;
    for (Probe *probe = validator->probes; probe < end; probe++) {
        probe->relation = relations[probe->candidate.relation];
        probe->index =
            probe->candidate.lead == NO_LEAD
                ? NULL
                : hash_advisor_index(&probe->relation->hash_advisor, lead_of(probe).column);
    }
    for (const Probe *probe = validator->probes; probe < end; probe++) {
        __builtin_prefetch(probe->index);
        step_function_prefetch(&probe->relation->log.positions);
    }
}

static void aim_probe(Validator *validator, Probe *probe) {
    static const _Atomic Link PASSES_ANY_TEST = UINT32_MAX;
    const Window *const window = &probe->validation->window;
    const HashIndex *index = probe->index;
    const uint64_t end = row_log_end(&probe->relation->log);
    if (index && hash_index_end(index) < end) {
        HashAdvisor *const advisor = &probe->relation->hash_advisor;
        validator->context.counters[COUNTER_ROWS_INDEXED] +=
            hash_advisor_catch_up(advisor, index->column, *window);
        index = hash_advisor_index(advisor, index->column);
    }
    if (!index || hash_index_end(index) < end || index->first_time > window->begin) {
        probe->index = NULL;
        probe->head = &PASSES_ANY_TEST;
        return;
    }
    const ChainKey key = chain_key(index->shape, lead_of(probe).constant);
    probe->index = index;
    probe->head = &index->heads[key.head];
    probe->tag = key.tag;
}

/* Whether the head is of a row that may be in the window. */
static bool is_recent(const Probe *probe) {
    const HashIndex *const index = probe->index;
    const Link head = atomic_load_explicit(probe->head, memory_order_relaxed);
    return (index ? index->first + (head >> index->shape.filter_bits) : UINT64_MAX) >
           step_function_lower_bound(&probe->relation->log.positions,
                                     probe->validation->window.begin);
}

/* Keeps the probes that need a closer look, with no branch to mispredict. Returns how many. */
static uint32_t read_probes(Validator *validator) {
    const Probe *const probes = validator->probes;
    const Probe **const kept = validator->kept;
    const uint32_t count = validator->probe_count;
    for (uint32_t i = 0; i < count; i++) __builtin_prefetch(probes[i].head); /* see prefetch.h */
    uint32_t tagged = 0;
    for (const Probe *probe = probes; probe < probes + count; probe++) {
        kept[tagged] = probe;
        tagged +=
            (atomic_load_explicit(probe->head, memory_order_relaxed) & probe->tag) == probe->tag;
    }
    uint32_t recent = 0;
    for (uint32_t i = 0; i < tagged; i++) {
        kept[recent] = kept[i];
        recent += is_recent(kept[i]);
        step_function_prefetch_last(&kept[i]->relation->log.positions);
    }
    validator->context.counters[COUNTER_PROBED] += count - recent;
    validator->probe_count = 0;
    return recent;
}

/* ---- walk, tree and scan ---- */

/* Makes active those of the searches that have a chain to walk. */
static void start_searches(Validator *validator, uint32_t count) {
    uint32_t active = 0;
    for (uint32_t i = 0; i < count; i++) {
        const Candidate candidate = validator->kept[i]->candidate;
        const Window *const window = &validator->kept[i]->validation->window;
        Search *const search = &validator->searches[i];
        search->relation = validator->kept[i]->relation;
        search->query = query_at(candidate.query);
        search->lead = candidate.lead;
        search->first_test = candidate.lead + 1 < search->query.count ? candidate.lead + 1 : 0;
        search->settled_by = COUNTER_NO_ROWS;
        search->has_matched = search->has_walked = search->is_walking = search->has_tried_tree =
            false;
        search->floor = window->floor;
        search->rows = search->range =
            row_log_range(&search->relation->log, window->begin, window->end);
        validator->active[active] = search;
        active += candidate.lead != NO_LEAD && search_start_walk(search, candidate.lead);
    }
    validator->active_count = active;
}

/* Takes the active searches up to `rounds` steps further. Those that could go on stay active. */
static void walk_in_rounds(Validator *validator, uint64_t rounds) {
    Search **const walking = validator->active;
    Prefetches lines;
    lines.count = 0;
    for (; validator->active_count && rounds; rounds--) {
        const uint32_t count = validator->active_count;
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
            kept += search_step(walking[i], &validator->context);
        }
        validator->active_count = kept;
    }
}

static Validation *validation_of(const Validator *validator, const Search *search) {
    return validator->kept[search - validator->searches]->validation;
}

static void search_trees(Validator *validator, uint32_t count) {
    uint32_t active = 0;
    for (Search *search = validator->searches; search < validator->searches + count; search++) {
        validator->active[active] = search;
        active += kd_search_is_worth_trying(search);
    }
    if (active) kd_search_all(validator->active, active, &validator->context);
}

/* A long chain is better than a scan, but it still grows with the range, which a k-d index on the
 * lead and some other column would not. */
static void finish_long_walks(Validator *validator, uint32_t count) {
    uint32_t active = 0;
    for (Search *search = validator->searches; search < validator->searches + count; search++) {
        validator->active[active] = search;
        active += search->is_walking && !search->has_matched;
    }
    validator->active_count = active;
    while (validator->active_count) {
        walk_in_rounds(validator, LONG_WALK_STEPS);
        for (uint32_t i = 0; i < validator->active_count; i++)
            search_charge_slowness(validator->active[i], &validator->context,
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
    const Validator *const owner = context;
    const uint64_t from = task * TASK_ROWS;
    for (uint32_t i = 0; i < owner->active_count && owner->work_before[i] < from + TASK_ROWS; i++) {
        if (owner->work_before[i + 1] <= from) continue;
        Search part = *owner->active[i];
        const uint64_t start = owner->work_before[i] + SETUP_ROWS;
        const uint64_t rows = part.rows.end - part.rows.begin;
        part.rows = (RowRange){part.rows.end - min_u64(excess(from + TASK_ROWS, start), rows),
                               part.rows.end - excess(from, start)};
        finish_search(&part, validation_of(owner, owner->active[i]),
                      &((Validator *)tools)->context);
    }
}

static void finish_searches(Validator *validator, uint32_t count) {
    for (uint32_t i = 0; i < count; i++)
        if (validator->searches[i].has_matched) set_conflict(validator->kept[i]->validation, true);
    uint32_t active = 0;
    for (Search *search = validator->searches; search < validator->searches + count; search++) {
        if (search_is_settled(search)) continue;
        validator->work_before[active + 1] =
            validator->work_before[active] + SETUP_ROWS + search->rows.end - search->rows.begin;
        validator->active[active++] = search;
    }
    validator->active_count = active;
    const uint64_t tasks = (validator->work_before[active] + TASK_ROWS - 1) / TASK_ROWS;
    const bool shares = validator->board && tasks > MIN_TASKS;
    if (shares) task_board_run(validator->board, (Tasks){run_task, validator, tasks}, validator);
    for (uint32_t i = 0; i < active; i++) {
        Search *const search = validator->active[i];
        if (shares)
            search->settled_by = COUNTER_SCANNED;
        else
            finish_search(search, validation_of(validator, search), &validator->context);
    }
}

static void settle_group(Validator *validator) {
    find_indexes(validator);
    for (uint32_t i = 0; i < validator->probe_count; i++)
        aim_probe(validator, &validator->probes[i]);
    const uint32_t count = read_probes(validator);
    start_searches(validator, count);
    walk_in_rounds(validator, SHORT_WALK_STEPS);
    const bool has_long_walks = validator->active_count > 0;
    search_trees(validator, count);
    if (has_long_walks) finish_long_walks(validator, count);
    finish_searches(validator, count);
    for (uint32_t i = 0; i < count; i++)
        validator->context.counters[validator->searches[i].settled_by]++;
}

/* ---- plan ---- */

/* Adds the validation's queries to the group, settling it whenever it is full. */
static bool admit(Validator *validator, Validation *validation) {
    Plan *const plan = &validator->plan;
    const Window *const window = &validation->window;
    set_conflict(validation, false);
    plan->queries = validation->queries;
    while (plan->queries.count) {
        /* With nothing to look for, the queries are only checked. */
        const bool is_open = window->begin < window->end && !has_conflict(validation);
        plan->since = is_open ? window->begin : UINT64_MAX;
        const uint32_t taken = min_u32(plan->queries.count, PLAN_QUERIES);
        if (!validator->context.scanner.kernels->plan(plan)) return false;
        const uint32_t count = plan->count;
        validator->context.counters[has_conflict(validation) ? COUNTER_SKIPPED : COUNTER_NO_ROWS] +=
            taken - count;
        Probe *const probes = validator->probes + validator->probe_count;
        for (uint32_t i = 0; i < count; i++) {
            probes[i].candidate = plan->candidates[i];
            probes[i].validation = validation;
        }
        validator->probe_count += count;
        if (validator->probe_count >= GROUP_QUERIES) settle_group(validator);
    }
    return true;
}

size_t validator_run(Validator *validator, Validation *validations, size_t count) {
    size_t admitted = 0;
    while (admitted < count && admit(validator, &validations[admitted])) admitted++;
    settle_group(validator);
    return admitted;
}
