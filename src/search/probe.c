#include "search/probe.h"

/* The loops here are short, and their branches seldom depend on a load that misses the
 * cache, so that the misses of many queries overlap. */

/* Rankings see one query in this many. A prime, so as not to keep step with the validations. */
enum { SAMPLE_STRIDE = 13 };

static Predicate lead_of(const Probe *probe) {
    return query_predicate(query_at(probe->candidate.query), probe->candidate.lead);
}

static void find_indexes(ProbeGroup *group, RelationHistory *const *relations) {
    const Probe *const end = group->probes + group->count;
    for (Probe *probe = group->probes; probe < end; probe++) {
        probe->relation = relations[probe->candidate.relation];
        probe->index =
            probe->candidate.lead == NO_LEAD
                ? NULL
                : hash_advisor_index(&probe->relation->hash_advisor, lead_of(probe).column);
    }
    for (const Probe *probe = group->probes; probe < end; probe++) {
        __builtin_prefetch(probe->index);
        step_function_prefetch(&probe->relation->log.positions);
    }
}

static void aim_probe(Probe *probe, uint64_t *counters) {
    static const _Atomic Link PASSES_ANY_TEST = UINT32_MAX;
    const Window *const window = &probe->validation->window;
    const HashIndex *index = probe->index;
    const uint64_t end = row_log_end(&probe->relation->log);
    if (index && hash_index_end(index) < end) {
        HashAdvisor *const advisor = &probe->relation->hash_advisor;
        counters[COUNTER_ROWS_INDEXED] += hash_advisor_catch_up(advisor, index->column, *window);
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
static uint32_t read_probes(ProbeGroup *group) {
    const Probe *const probes = group->probes;
    const Probe **const kept = group->kept;
    const uint32_t count = group->count;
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
    return recent;
}

void probe_group_run(ProbeGroup *group, const History *history, uint64_t *counters) {
    find_indexes(group, history->relations);
    for (uint32_t i = 0; i < group->count; i += SAMPLE_STRIDE)
        ranking_sample(&group->probes[i].relation->hash_advisor.ranking,
                       query_at(group->probes[i].candidate.query));
    for (uint32_t i = 0; i < group->count; i++) aim_probe(&group->probes[i], counters);
    group->kept_count = read_probes(group);
    counters[COUNTER_PROBED] += group->count - group->kept_count;
    group->count = 0;
}
