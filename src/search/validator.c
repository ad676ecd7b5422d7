#include "search/validator.h"

#include "search/kd_search.h"
#include "search/search_group.h"

struct Validator {
    const History *history;
    SearchContext context;
    Plan plan;
    ProbeGroup probes;
    SearchGroup searches;
};

Validator *validator_create(const History *history, TaskBoard *board) {
    Validator *const validator =
        heap_alloc_zeroed(history->heap, USE_VALIDATORS, sizeof *validator);
    if (!validator) return NULL;
    validator->history = history;
    validator->searches.probes = &validator->probes;
    validator->searches.context = &validator->context;
    validator->searches.board = board;
    validator->context.kd_walks = kd_walks_create(history->heap);
    validator->plan.summaries = history->summaries;
    validator->plan.relation_count = history->relation_count;
    if (validator->context.kd_walks &&
        scanner_init(&validator->context.scanner, history->heap, history->max_width,
                     &validator->context.survivors))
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

bool validator_help(Validator *validator) {
    return task_board_help(validator->searches.board, &validator->context);
}

static void settle_group(Validator *validator) {
    probe_group_run(&validator->probes, validator->history, validator->context.counters);
    search_group_run(&validator->searches);
}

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
        if (!validator->history->kernels->plan(plan)) return false;
        validator->context.counters[has_conflict(validation) ? COUNTER_SKIPPED : COUNTER_NO_ROWS] +=
            taken - plan->count;
        probe_group_add(&validator->probes, validator->history, plan, validation);
        if (validator->probes.count >= GROUP_QUERIES) settle_group(validator);
    }
    return true;
}

size_t validator_run(Validator *validator, Validation *validations, size_t count) {
    size_t admitted = 0;
    while (admitted < count && admit(validator, &validations[admitted])) admitted++;
    settle_group(validator);
    return admitted;
}
