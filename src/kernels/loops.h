/* The loops that all instruction sets share. Each file passes in its own innermost step, and the
 * compiler inlines both into one function for that target. Private to the kernels. */
#ifndef TXVAL_KERNELS_LOOPS_H
#define TXVAL_KERNELS_LOOPS_H

#include "kernels/kernels.h"

extern const Kernels PORTABLE_KERNELS, AVX2_KERNELS, AVX512_KERNELS;

/* A step of planning: false if a predicate is out of range, else sets the query's lead. */
typedef bool FindLead(Query query, uint32_t width, const uint8_t *ranks, uint32_t *lead);
/* A step of filter: a bit for each of 64 cells of 1 << size_log2 bytes, set if it passes. */
typedef uint64_t TestWord(const uint8_t *cells, uint32_t size_log2, uint64_t low, uint64_t span);

enum {
    NOT_EQUALITY = WORST_RANK + 1, /* the rank of a predicate that cannot lead */
    VECTOR_PREDICATES = 16,
    /* Each query's length says where the next starts, so a miss in L1 would stall them all. A
     * typical query is two cache lines. */
    PREFETCH_AHEAD = QUERY_READ_AHEAD - 2 * CACHE_LINE,
};

static ALWAYS_INLINE bool find_lead_scalar(Query query, uint32_t width, const uint8_t *ranks,
                                           uint32_t *lead) {
    /* Rank above position, so that a plain minimum finds both. */
    uint64_t best = (uint64_t)WORST_RANK << 32 | NO_LEAD;
    for (uint32_t i = 0; i < query.count; i++) {
        const Predicate predicate = query_predicate(query, i);
        if (predicate.column >= width || predicate.op >= OPERATOR_COUNT) return false;
        const uint64_t rank = ranks[predicate.column] + (uint64_t)predicate.op * NOT_EQUALITY;
        best = min_u64(best, rank << 32 | i);
    }
    *lead = (uint32_t)best;
    return true;
}

/* `find_short` sees only queries and relations that fit in its registers. */
static ALWAYS_INLINE bool plan_loop(Plan *plan, FindLead *find_short) {
    const RelationSummary *const summaries = plan->summaries;
    const uint32_t relation_count = plan->relation_count;
    const uint64_t since = plan->since;
    QueryList list = plan->queries;
    Candidate *candidate = plan->candidates;
    for (uint32_t left = min_u32(list.count, PLAN_QUERIES); left; left--) {
        const uint8_t *const packed = list.bytes.data;
        Query query;
        __builtin_prefetch(packed + PREFETCH_AHEAD);
        __builtin_prefetch(packed + PREFETCH_AHEAD + CACHE_LINE);
        if (!query_list_take(&list, &query) || query.relation >= relation_count) return false;
        const RelationSummary *const summary = &summaries[query.relation];
        const uint8_t *const ranks = atomic_load_explicit(&summary->ranks, memory_order_acquire);
        uint32_t lead;
        const bool is_short = query.count <= VECTOR_PREDICATES && summary->width <= VECTOR_RANKS;
        if (!(is_short ? find_short(query, summary->width, ranks, &lead)
                       : find_lead_scalar(query, summary->width, ranks, &lead)))
            return false;
        *candidate = (Candidate){packed, query.relation, lead};
        candidate += atomic_load_explicit(&summary->unchanged_since, memory_order_acquire) > since;
    }
    plan->queries = list;
    plan->count = (uint32_t)(candidate - plan->candidates);
    return true;
}

static ALWAYS_INLINE void filter_loop(Selection *selection, const uint8_t *cells,
                                      uint32_t size_log2, uint64_t low, uint64_t span,
                                      TestWord *test) {
    const uint32_t first = selection->first;
    const uint32_t last = selection->last;
    uint64_t live = 0;
    for (uint64_t left = selection->live; left; left &= left - 1) {
        const uint32_t word = lowest_bit(left);
        const size_t row = min_u32(first + word * WORD_ROWS, last);
        const uint64_t kept =
            selection->words[word] & test(cells + (row << size_log2), size_log2, low, span);
        selection->words[word] = kept;
        live |= (uint64_t)(kept != 0) << word;
    }
    selection->live = live;
}

/* Defines filter_0 to filter_3, one for each size of cell. */
#define DEFINE_FILTER(attributes, size_log2, test)                                                 \
    attributes static void filter_##size_log2(Selection *selection, const uint8_t *cells,          \
                                              uint64_t low, uint64_t span) {                       \
        filter_loop(selection, cells, size_log2, low, span, test);                                 \
    }
#define DEFINE_FILTERS(attributes, test)                                                           \
    DEFINE_FILTER(attributes, 0, test)                                                             \
    DEFINE_FILTER(attributes, 1, test)                                                             \
    DEFINE_FILTER(attributes, 2, test)                                                             \
    DEFINE_FILTER(attributes, 3, test)

#endif
