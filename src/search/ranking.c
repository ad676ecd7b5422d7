#include "search/ranking.h"

enum {
    /* Shows repeats in columns of up to about 10,000 values; beyond that, any column leads well. */
    SAMPLED_ROWS = 256,
    TABLE_LOG2 = 9, /* twice the sample */
    TABLE_SIZE = 1 << TABLE_LOG2,
    /* Fewer equal pairs than this are chance, or one row seen as inserted and as deleted. */
    SIGNIFICANT_PAIRS = 4,
    /* Columns of more than 2^16 values are all as good. Calling them equal keeps the order stable,
     * so that the same few columns stay indexed. */
    TOP_GRADE = 17,
    /* Tells how often a column is asked about to within a few percent. */
    SAMPLED_QUERIES = 128,
    /* As many as let a score, of grade and then demand, fit in a byte. */
    DEMAND_LEVELS = (UINT8_MAX + 1) / (TOP_GRADE + 1),
    SCORES = (TOP_GRADE + 1) * DEMAND_LEVELS,
    /* Ranks are renewed when the log has grown by three times the rows that they were drawn from,
     * and at least this often, in case the data or the queries have changed. */
    RENEWAL_GROWTH = 3,
    MAX_AGE_ROWS = 1 << 18,
};

static Estimate *equalities_of(const Ranking *ranking) {
    return atomic_load_explicit(&ranking->equalities, memory_order_acquire);
}

void ranking_free(Ranking *ranking) {
    heap_free(ranking->heap, equalities_of(ranking));
    heap_free(ranking->heap, ranking->ranks);
}

/* ---- the queries ---- */

static bool has_full_sample(const Ranking *ranking) {
    return estimate_read(&ranking->sampled) >= SAMPLED_QUERIES;
}

void ranking_sample(Ranking *ranking, Query query) {
    Estimate *const equalities = equalities_of(ranking);
    if (!equalities || has_full_sample(ranking)) return;
    estimate_set(&ranking->sampled, estimate_read(&ranking->sampled) + 1);
    for (uint32_t i = 0; i < query.count; i++) {
        const Predicate predicate = query_predicate(query, i);
        Estimate *const count = &equalities[predicate.column];
        estimate_set(count, estimate_read(count) + (predicate.op == OP_EQ));
    }
}

/* Makes room for newer queries. */
static void halve_sample(Ranking *ranking) {
    Estimate *const equalities = equalities_of(ranking);
    for (uint32_t column = 0; column < ranking->summary->width; column++)
        estimate_set(&equalities[column], estimate_read(&equalities[column]) / 2);
    estimate_set(&ranking->sampled, SAMPLED_QUERIES / 2);
}

static uint32_t demand_level(const Ranking *ranking, uint32_t column) {
    const Estimate *const equalities = equalities_of(ranking);
    const uint64_t count = equalities ? estimate_read(&equalities[column]) : 0;
    return (uint32_t)min_u64(count * DEMAND_LEVELS / SAMPLED_QUERIES, DEMAND_LEVELS - 1);
}

/* ---- the rows ---- */

/* About log2 of the number of values that the column spreads its rows over. */
static uint32_t grade_column(const RowLog *log, uint32_t column, RowRange rows) {
    const uint64_t sampled = min_u64(rows.end - rows.begin, SAMPLED_ROWS);
    const uint64_t stride = (rows.end - rows.begin) / sampled;
    uint64_t values[TABLE_SIZE];
    uint16_t counts[TABLE_SIZE] = {0};
    uint64_t equal_pairs = 0;
    uint64_t min = UINT64_MAX;
    uint64_t max = 0;
    for (uint64_t i = 0; i < sampled; i++) {
        const uint64_t value = row_log_value(log, rows.begin + i * stride, column);
        size_t at = hash_u64(value) >> (64 - TABLE_LOG2);
        while (counts[at] && values[at] != value) at = (at + 1) % TABLE_SIZE;
        values[at] = value;
        equal_pairs += counts[at]++;
        min = min_u64(min, value);
        max = max_u64(max, value);
    }
    if (equal_pairs >= SIGNIFICANT_PAIRS)
        return bit_length(sampled * (sampled - 1) / 2 / equal_pairs);
    return column == 0 ? TOP_GRADE : min_u32(bit_length(max - min), TOP_GRADE);
}

/* ---- the ranks ---- */

/* A counting sort by score, best first, with the scores held in `ranks` meanwhile. */
static void fill_ranks(const Ranking *ranking, RowRange rows, uint8_t *ranks) {
    const uint32_t width = ranking->summary->width;
    uint32_t counts[SCORES] = {0};
    for (uint32_t column = 0; column < width; column++) {
        ranks[column] = (uint8_t)(grade_column(ranking->log, column, rows) * DEMAND_LEVELS +
                                  demand_level(ranking, column));
        counts[ranks[column]]++;
    }
    uint32_t next_rank[SCORES];
    for (uint32_t score = SCORES, better = 0; score > 0; score--) {
        next_rank[score - 1] = better;
        better += counts[score - 1];
    }
    for (uint32_t column = 0; column < width; column++)
        ranks[column] = (uint8_t)min_u32(next_rank[ranks[column]]++, WORST_RANK);
}

/* With the claim. */
static void renew(Ranking *ranking, RowRange rows) {
    const uint32_t width = ranking->summary->width;
    estimate_set(&ranking->credit, 0);
    uint8_t *const ranks =
        heap_alloc_zeroed(ranking->heap, USE_RELATIONS, max_u32(width, VECTOR_RANKS));
    if (!ranks) return;
    fill_ranks(ranking, rows, ranks);
    atomic_store_explicit(&ranking->summary->ranks, ranks, memory_order_release);
    heap_defer_free(ranking->heap, ranking->ranks);
    ranking->ranks = ranks;
    const uint64_t age = min_u64((rows.end - rows.begin) * RENEWAL_GROWTH, MAX_AGE_ROWS);
    atomic_store_explicit(&ranking->renew_at, rows.end + age, memory_order_relaxed);
    if (!equalities_of(ranking)) {
        atomic_store_explicit(
            &ranking->equalities,
            heap_alloc_zeroed(ranking->heap, USE_RELATIONS, width * sizeof(Estimate)),
            memory_order_release);
    } else if (has_full_sample(ranking)) {
        atomic_store_explicit(&ranking->knows_demand, true, memory_order_relaxed);
        halve_sample(ranking);
    }
}

static bool is_due(const Ranking *ranking) {
    return row_log_end(ranking->log) >=
               atomic_load_explicit(&ranking->renew_at, memory_order_relaxed) ||
           (!atomic_load_explicit(&ranking->knows_demand, memory_order_relaxed) &&
            has_full_sample(ranking));
}

bool ranking_charge(Ranking *ranking, uint64_t ns, Timestamp floor) {
    if (!is_due(ranking)) return true;
    const RowRange rows = row_log_since(ranking->log, floor);
    const uint64_t price =
        min_u64(rows.end - rows.begin, SAMPLED_ROWS) * ranking->summary->width * RANKING_CELL_NS;
    const uint64_t credit = estimate_set(&ranking->credit, estimate_read(&ranking->credit) + ns);
    if (credit >= price && try_claim(&ranking->is_busy)) {
        renew(ranking, rows);
        release_claim(&ranking->is_busy);
    }
    return atomic_load_explicit(&ranking->renew_at, memory_order_relaxed) > 0;
}
