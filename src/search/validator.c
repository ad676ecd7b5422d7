#include "search/validator.h"

/* A group is settled once it has this many queries: enough that a prefetch has landed by then,
 * and few enough that it has not left the cache again. */
enum { GROUP_QUERIES = 256, MAX_GROUP = GROUP_QUERIES + PLAN_QUERIES };

/* A query that been planned, and the test that its lead's head must pass. */
typedef struct {
    Candidate candidate;
    Validation *validation;
    const _Atomic Link *head;
    Link least; /* a lower link is of a row before the range */
    uint32_t tag;
} Probe;

struct Validator {
    const History *history;
    SearchContext context;
    Plan plan;
    uint32_t probe_count;
    Probe probes[MAX_GROUP];
    Search searches[MAX_GROUP]; /* one for each probe that is left */
    Search *walking[MAX_GROUP];
};

Validator *validator_create(const History *history, const Kernels *kernels) {
    Validator *const validator =
        heap_alloc_zeroed(history->heap, USE_VALIDATORS, sizeof *validator);
    if (!validator) return NULL;
    validator->history = history;
    validator->plan.summaries = history->summaries;
    validator->plan.relation_count = history->relation_count;
    if (scanner_init(&validator->context.scanner, history->heap, kernels, history->max_width))
        return validator;
    validator_destroy(validator);
    return NULL;
}

void validator_destroy(Validator *validator) {
    if (!validator) return;
    scanner_free(&validator->context.scanner, validator->history->heap);
    heap_free(validator->history->heap, validator);
}

const uint64_t *validator_counters(const Validator *validator) {
    return validator->context.counters;
}

/* ---- probe ---- */

/* The index of a column, if it has one that holds every row logged so far. */
static const HashIndex *current_index(Validator *validator, RelationHistory *relation,
                                      uint32_t column, Timestamp floor) {
    const HashIndex *const index = advisor_index(&relation->advisor, column);
    const uint64_t end = row_log_end(&relation->log);
    if (!index || hash_index_end(index) >= end) return index;
    validator->context.counters[COUNTER_ROWS_INDEXED] +=
        advisor_top_up(&relation->advisor, column, floor);
    return hash_index_end(index) >= end ? index : NULL;
}

static void aim_probe(Validator *validator, Probe *probe, const Window *window) {
    static const _Atomic Link PASSES_ANY_TEST = UINT32_MAX;
    probe->head = &PASSES_ANY_TEST;
    const Candidate candidate = probe->candidate;
    if (candidate.lead == NO_LEAD) return;
    RelationHistory *const relation = validator->history->relations[candidate.relation];
    const Predicate lead = query_predicate(query_at(candidate.query), candidate.lead);
    const HashIndex *const index = current_index(validator, relation, lead.column, window->floor);
    const uint64_t begin = step_function_lower_bound(&relation->log.positions, window->begin);
    if (!index || begin < index->first) return;
    const ChainKey key = chain_key(index->head_count, index->filter_bits, lead.constant);
    probe->head = &index->heads[key.head];
    probe->least = (Link)(begin - index->first + 1) << index->filter_bits;
    probe->tag = key.tag;
    __builtin_prefetch(probe->head);
}

/* Keeps the probes that need a closer look, with no branch to mispredict. Returns how many. */
static uint32_t read_probes(Validator *validator) {
    Probe *const probes = validator->probes;
    const uint32_t count = validator->probe_count;
    uint32_t kept = 0;
    for (uint32_t i = 0; i < count; i++) {
        const Probe probe = probes[i];
        const Link head = atomic_load_explicit(probe.head, memory_order_relaxed);
        probes[kept] = probe;
        kept += (uint32_t)((head >= probe.least) & ((head & probe.tag) == probe.tag));
    }
    validator->context.counters[COUNTER_PROBED] += count - kept;
    validator->probe_count = 0;
    return kept;
}

/* ---- walk and scan ---- */

/* Returns how many of the searches have a chain to walk. */
static uint32_t start_searches(Validator *validator, uint32_t count) {
    uint32_t walking = 0;
    for (uint32_t i = 0; i < count; i++) {
        const Candidate candidate = validator->probes[i].candidate;
        const Window *const window = &validator->probes[i].validation->window;
        Search *const search = &validator->searches[i];
        search->relation = validator->history->relations[candidate.relation];
        search->query = query_at(candidate.query);
        search->lead = candidate.lead;
        search->has_matched = search->has_walked = false;
        search->floor = window->floor;
        search->rows = row_log_range(&search->relation->log, window->begin, window->end);
        validator->walking[walking] = search;
        walking += candidate.lead != NO_LEAD && search_start_walk(search, candidate.lead);
    }
    return walking;
}

static void walk_in_rounds(Validator *validator, uint32_t count) {
    Search **const walking = validator->walking;
    while (count) {
        for (uint32_t i = 0; i < count; i++) search_prefetch(walking[i]);
        uint32_t kept = 0;
        for (uint32_t i = 0; i < count; i++) {
            walking[kept] = walking[i];
            kept += search_step(walking[i], &validator->context);
        }
        count = kept;
    }
}

static void settle_group(Validator *validator) {
    const uint32_t count = read_probes(validator);
    walk_in_rounds(validator, start_searches(validator, count));
    for (uint32_t i = 0; i < count; i++)
        validator->probes[i].validation->conflicts |= validator->searches[i].has_matched;
    for (uint32_t i = 0; i < count; i++) {
        Validation *const validation = validator->probes[i].validation;
        Search *const search = &validator->searches[i];
        if (validation->conflicts && !search_is_settled(search)) {
            validator->context.counters[COUNTER_SKIPPED]++;
            continue;
        }
        search_finish(search, &validator->context);
        validation->conflicts |= search->has_matched;
    }
}

/* ---- plan ---- */

/* Adds the validation's queries to the group, settling it whenever it is full. */
static bool admit(Validator *validator, Validation *validation) {
    Plan *const plan = &validator->plan;
    const Window *const window = &validation->window;
    validation->conflicts = false;
    plan->queries = validation->queries;
    while (plan->queries.count) {
        /* With nothing to look for, the queries are only checked. */
        const bool is_open = window->begin < window->end && !validation->conflicts;
        plan->since = is_open ? window->begin : UINT64_MAX;
        const uint32_t taken = min_u32(plan->queries.count, PLAN_QUERIES);
        if (!validator->context.scanner.kernels->plan(plan)) return false;
        const uint32_t count = plan->count;
        validator->context.counters[validation->conflicts ? COUNTER_SKIPPED : COUNTER_NO_ROWS] +=
            taken - count;
        Probe *const probes = validator->probes + validator->probe_count;
        for (uint32_t i = 0; i < count; i++) {
            probes[i].candidate = plan->candidates[i];
            probes[i].validation = validation;
            aim_probe(validator, &probes[i], window);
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
