#include "search/probe.h"

/* The loops here are short, and their branches seldom depend on a load that misses the
 * cache, so that the misses of many queries overlap. */

/* Rankings see one query in this many. A prime, so as not to keep step with the validations. */
enum { SAMPLE_STRIDE = 13 };

void probe_group_add(ProbeGroup *group, const History *history, const Plan *plan,
                     Validation *validation) {
    RelationHistory *const *const relations = history->relations;
    const uint32_t count = plan->count;
    Probe *const probes = group->probes + group->count;
    uint64_t *const constants = group->constants + group->count;
    for (uint32_t i = 0; i < count; i++) {
        const Candidate candidate = plan->candidates[i];
        RelationHistory *const relation = relations[candidate.relation];
        const HashIndex *index = NULL;
        if (candidate.lead != NO_LEAD) {
            const Predicate lead = query_predicate(query_at(candidate.query), candidate.lead);
            index = hash_advisor_index(&relation->hash_advisor, lead.column);
            constants[i] = lead.constant;
        }
        probes[i] = (Probe){candidate, validation, relation, index};
    }
    group->count += count;
}

static void aim_probe(ProbeGroup *group, uint32_t i, uint64_t *counters) {
    Probe *const probe = &group->probes[i];
    const Window *const window = &probe->validation->window;
    const HashIndex *index = probe->index;
    const uint64_t end = row_log_end(&probe->relation->log);
    if (index && hash_index_end(index) < end) {
        HashAdvisor *const advisor = &probe->relation->hash_advisor;
        counters[COUNTER_ROWS_INDEXED] += hash_advisor_catch_up(advisor, index->column, *window);
        probe->index = index = hash_advisor_index(advisor, index->column);
    }
    if (!index || hash_index_end(index) < end || index->first_time > window->begin)
        probe->index = NULL;
    else
        group->shapes[i] = index->shape;
}

static const _Atomic Link *head_of(const ProbeGroup *group, uint32_t i) {
    static const _Atomic Link PASSES_ANY_TEST = UINT32_MAX;
    const HashIndex *const index = group->probes[i].index;
    return index ? &index->heads[group->heads[i]] : &PASSES_ANY_TEST;
}

/* Whether the head is of a row that may be in the window. */
static bool is_recent(const Probe *probe, Link head) {
    const HashIndex *const index = probe->index;
    return (index ? index->first + (head >> index->shape.filter_bits) : UINT64_MAX) >
           step_function_lower_bound(&probe->relation->log.positions,
                                     probe->validation->window.begin);
}

/* Keeps the probes that need a closer look, with no branch to mispredict. Returns how many. */
static uint32_t read_probes(ProbeGroup *group) {
    const Probe *const probes = group->probes;
    const Probe **const kept = group->kept;
    const uint32_t count = group->count;
    const _Atomic Link *heads[MAX_GROUP];
    Link links[MAX_GROUP];
    for (uint32_t i = 0; i < count; i++) {
        heads[i] = head_of(group, i);
        __builtin_prefetch(heads[i]); /* see prefetch.h */
    }
    uint32_t tagged = 0;
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t tag = group->tags[i];
        const Link head = atomic_load_explicit(heads[i], memory_order_relaxed);
        kept[tagged] = &probes[i];
        links[tagged] = head;
        tagged += (head & tag) == tag;
    }
    uint32_t recent = 0;
    for (uint32_t i = 0; i < tagged; i++) {
        kept[recent] = kept[i];
        recent += is_recent(kept[i], links[i]);
        step_function_prefetch_last(&kept[i]->relation->log.positions);
    }
    return recent;
}

void probe_group_run(ProbeGroup *group, const History *history, uint64_t *counters) {
    const uint32_t count = group->count;
    const Probe *const probes = group->probes;
    for (uint32_t i = 0; i < count; i++) {
        __builtin_prefetch(probes[i].index);
        step_function_prefetch(&probes[i].relation->log.positions);
    }
    for (uint32_t i = 0; i < count; i += SAMPLE_STRIDE)
        ranking_sample(&probes[i].relation->hash_advisor.ranking,
                       query_at(probes[i].candidate.query));
    for (uint32_t i = 0; i < count; i++) aim_probe(group, i, counters);
    history->kernels->hash_each(group->heads, group->tags, group->constants, count, group->shapes);
    group->kept_count = read_probes(group);
    counters[COUNTER_PROBED] += count - group->kept_count;
    group->count = 0;
}
