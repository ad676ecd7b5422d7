#include "search/probe.h"

/* The loops here are short, and their branches seldom depend on a load that misses the
 * cache, so that the misses of many queries overlap. */

/* Rankings see one query in this many. A prime, so as not to keep step with the validations. */
enum { SAMPLE_STRIDE = 13 };

void probe_group_add(ProbeGroup *group, const History *history, const Plan *plan,
                     Validation *validation) {
    RelationHistory *const *const relations = history->relations;
    const uint32_t count = plan->count;
    Probe *probe = group->probes + group->count;
    uint32_t indexed = group->indexed_count;
    uint32_t kept = group->count - indexed; /* those with no index are kept at once */
    for (uint32_t i = 0; i < count; i++, probe++) {
        const Candidate candidate = plan->candidates[i];
        RelationHistory *const relation = relations[candidate.relation];
        const HashIndex *index = NULL;
        if (candidate.lead != NO_LEAD) {
            const Predicate lead = query_predicate(query_at(candidate.query), candidate.lead);
            index = hash_advisor_index(&relation->hash_advisor, lead.column);
            group->constants[indexed] = lead.constant;
        }
        *probe = (Probe){candidate, validation, relation, index};
        group->indexed[indexed] = probe;
        group->kept[kept] = probe;
        indexed += index != NULL;
        kept += index == NULL;
    }
    group->count += count;
    group->indexed_count = indexed;
}

static void aim_probe(ProbeGroup *group, uint32_t i, uint64_t *counters) {
    Probe *const probe = group->indexed[i];
    const Window *const window = &probe->validation->window;
    const HashIndex *index = probe->index;
    const uint64_t end = row_log_end(&probe->relation->log);
    if (hash_index_end(index) < end) {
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
    const HashIndex *const index = group->indexed[i]->index;
    return index ? &index->heads[group->heads[i]] : &PASSES_ANY_TEST;
}

/* Whether the head is of a row that may be in the window. */
static bool is_recent(const Probe *probe, Link head) {
    const HashIndex *const index = probe->index;
    return (index ? index->first + (head >> index->shape.filter_bits) : UINT64_MAX) >
           step_function_lower_bound(&probe->relation->log.positions,
                                     probe->validation->window.begin);
}

/* Lists the probes that need a closer look, with no branch to mispredict. Returns how many. */
static uint32_t read_probes(const ProbeGroup *group, const Probe **kept) {
    const uint32_t count = group->indexed_count;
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
        kept[tagged] = group->indexed[i];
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
    const uint32_t indexed = group->indexed_count;
    const Probe *const probes = group->probes;
    for (uint32_t i = 0; i < indexed; i++) {
        __builtin_prefetch(group->indexed[i]->index);
        step_function_prefetch(&group->indexed[i]->relation->log.positions);
    }
    for (uint32_t i = 0; i < count; i += SAMPLE_STRIDE)
        ranking_sample(&probes[i].relation->hash_advisor.ranking,
                       query_at(probes[i].candidate.query));
    for (uint32_t i = 0; i < indexed; i++) aim_probe(group, i, counters);
    history->kernels->hash_each(group->heads, group->tags, group->constants, indexed,
                                group->shapes);
    group->kept_count = count - indexed + read_probes(group, group->kept + count - indexed);
    counters[COUNTER_PROBED] += count - group->kept_count;
    group->count = group->indexed_count = 0;
}
