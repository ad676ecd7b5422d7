#include "search/hash_advisor.h"

#include "search/ranking.h"

enum {
    TOP_UP_ROWS = SCAN_SETUP_NS / HASH_ROW_NS,
    /* Ranks are renewed when the log has grown by three times the rows that they were drawn from,
     * and at least this often, in case the distribution of the data has changed. */
    RANKING_GROWTH = 3,
    MAX_RANKING_AGE = 1 << 18,
};

void hash_advisor_init(HashAdvisor *advisor, const RowLog *log, RelationSummary *summary,
                       IndexBudget *budget) {
    *advisor = (HashAdvisor){.log = log, .summary = summary, .budget = budget};
}

static ColumnAccount *accounts_of(const HashAdvisor *advisor) {
    return atomic_load_explicit(&advisor->accounts, memory_order_acquire);
}

void hash_advisor_free(HashAdvisor *advisor) {
    hash_advisor_drop_before(advisor, UINT64_MAX);
    heap_free(advisor->budget->heap, accounts_of(advisor));
    heap_free(advisor->budget->heap, advisor->ranks);
}

/* ---- ranks ---- */

static void renew_ranks(HashAdvisor *advisor, RowRange rows) {
    Heap *const heap = advisor->budget->heap;
    const uint32_t width = advisor->summary->width;
    estimate_set(&advisor->ranking_credit, 0);
    uint8_t *const ranks = ranking_create(heap, advisor->log, width, rows);
    if (!ranks) return;
    atomic_store_explicit(&advisor->summary->ranks, ranks, memory_order_release);
    heap_defer_free(heap, advisor->ranks);
    advisor->ranks = ranks;
    const uint64_t age = min_u64((rows.end - rows.begin) * RANKING_GROWTH, MAX_RANKING_AGE);
    atomic_store_explicit(&advisor->rank_again_at, rows.end + age, memory_order_relaxed);
    if (!accounts_of(advisor))
        atomic_store_explicit(&advisor->accounts,
                              heap_alloc_zeroed(heap, USE_RELATIONS, width * sizeof(ColumnAccount)),
                              memory_order_release);
}

static void charge_ranking(HashAdvisor *advisor, uint64_t cost, RowRange rows) {
    if (rows.end < atomic_load_explicit(&advisor->rank_again_at, memory_order_relaxed)) return;
    const uint64_t price =
        min_u64(rows.end - rows.begin, RANKING_SAMPLE) * advisor->summary->width * RANKING_CELL_NS;
    const uint64_t credit = estimate_read(&advisor->ranking_credit) + cost;
    if (estimate_set(&advisor->ranking_credit, credit) < price || !try_claim(&advisor->is_busy))
        return;
    renew_ranks(advisor, rows);
    release_claim(&advisor->is_busy);
}

/* ---- indexes ---- */

static void replace_index(HashAdvisor *advisor, ColumnAccount *account, HashIndex *index) {
    HashIndex *const old = atomic_exchange_explicit(&account->index, index, memory_order_acq_rel);
    advisor->index_count += (uint32_t)((index != NULL) - (old != NULL));
    heap_defer_free(advisor->budget->heap, old);
}

/* A relation's only index is always allowed, or a narrow relation could never afford one. */
static bool can_afford(const HashAdvisor *advisor, bool replacing, uint64_t rows) {
    return advisor->index_count == (replacing ? 1 : 0) ||
           index_budget_allows(advisor->budget, hash_index_bytes(rows));
}

/* The rows after the index's end must still be remembered, and must fit. */
static bool can_extend(const HashIndex *index, RowRange remembered) {
    return index && hash_index_end(index) >= remembered.begin && remembered.end <= index->limit;
}

/* Extends the index if that is possible and no more than `most` rows. Returns the rows added. */
static uint64_t extend(HashAdvisor *advisor, ColumnAccount *account, RowRange remembered,
                       uint64_t most) {
    if (!try_claim(&advisor->is_busy)) return 0;
    HashIndex *const index = atomic_load_explicit(&account->index, memory_order_relaxed);
    uint64_t added =
        can_extend(index, remembered) ? excess(remembered.end, hash_index_end(index)) : 0;
    if (added > most) added = 0;
    if (added) hash_index_extend(index, advisor->log, remembered.end);
    release_claim(&advisor->is_busy);
    return added;
}

static uint64_t rebuild(HashAdvisor *advisor, uint32_t column, RowRange rows) {
    if (!try_claim(&advisor->is_busy)) return 0;
    ColumnAccount *const account = &accounts_of(advisor)[column];
    HashIndex *index = NULL;
    if (can_afford(advisor, hash_advisor_index(advisor, column) != NULL, rows.end - rows.begin))
        index = hash_index_create(advisor->budget->heap, advisor->log, column, rows);
    replace_index(advisor, account, index);
    estimate_set(&account->reach, 0);
    release_claim(&advisor->is_busy);
    return index ? rows.end - rows.begin : 0;
}

uint64_t hash_advisor_charge(HashAdvisor *advisor, ScanCost scan) {
    const uint64_t cost = scan_ns(scan.rows);
    const RowRange remembered = row_log_since(advisor->log, scan.floor);
    charge_ranking(advisor, cost, remembered);
    ColumnAccount *const accounts = accounts_of(advisor);
    if (!accounts) return 0;
    ColumnAccount *const account = &accounts[scan.column];
    /* With a hit, the probe would have led on to a walk, which has a setup of its own. */
    const uint64_t walk = scan.hits ? SCAN_SETUP_NS + scan.hits * CHAIN_STEP_NS : 0;
    const uint64_t credit = excess(estimate_read(&account->credit) + cost, walk);
    estimate_set(&account->credit, credit);
    const uint64_t reach = estimate_set(
        &account->reach, max_u64(estimate_read(&account->reach), remembered.end - scan.begin));

    const HashIndex *const index = hash_advisor_index(advisor, scan.column);
    const bool extending = can_extend(index, remembered) && index->first <= scan.begin;
    /* A quarter more than the reach seen, since the next query may look further back. */
    const uint64_t rows = extending ? excess(remembered.end, hash_index_end(index))
                                    : min_u64(remembered.end - remembered.begin,
                                              min_u64(reach + reach / 4, MAX_INDEX_ROWS));
    if (rows == 0 || credit < rows * HASH_ROW_NS + (extending ? 0 : HASH_SETUP_NS)) return 0;
    estimate_set(&account->credit, 0);
    return extending
               ? extend(advisor, account, remembered, rows)
               : rebuild(advisor, scan.column, (RowRange){remembered.end - rows, remembered.end});
}

uint64_t hash_advisor_top_up(HashAdvisor *advisor, uint32_t column, Timestamp floor) {
    const HashIndex *const index = hash_advisor_index(advisor, column);
    if (!index) return 0;
    const uint64_t end = row_log_end(advisor->log);
    const uint64_t lag = excess(end, hash_index_end(index));
    if (lag == 0 || lag > TOP_UP_ROWS || end > index->limit) return 0;
    return extend(advisor, &accounts_of(advisor)[column], row_log_since(advisor->log, floor),
                  TOP_UP_ROWS);
}

void hash_advisor_drop_before(HashAdvisor *advisor, uint64_t row) {
    if (!try_claim(&advisor->is_busy))
        return; /* the next block to be forgotten will bring us back */
    for (uint32_t column = 0; advisor->index_count && column < advisor->summary->width; column++) {
        const HashIndex *const index = hash_advisor_index(advisor, column);
        if (index && hash_index_end(index) <= row)
            replace_index(advisor, &accounts_of(advisor)[column], NULL);
    }
    release_claim(&advisor->is_busy);
}
