#include "search/advisor.h"

#include "search/ranking.h"

/* Rough costs, read off profiles of the benchmark workloads. Only their ratios matter. */
enum {
    SCAN_SETUP_NS = 120,
    SCAN_ROWS_PER_NS = 8,
    CHAIN_STEP_NS = 15,
    INDEX_SETUP_NS = 300,
    INDEX_ROW_NS = 2,
    RANKING_CELL_NS = 4,
    TOP_UP_ROWS = SCAN_SETUP_NS / INDEX_ROW_NS,
};

enum {
    /* Ranks are renewed when the log has grown by three times the rows that they were drawn from,
     * and at least this often, in case the distribution of the data has changed. */
    RANKING_GROWTH = 3,
    MAX_RANKING_AGE = 1 << 18,
    /* Indexes may take this much, plus half of the size that the remembered rows arrived in. Blocks
     * take about two fifths, so the total stays under that size. */
    FREE_INDEX_BYTES = 12 << 20,
    INDEX_SHARE_DIVISOR = 2,
};

void advisor_init(Advisor *advisor, const RowLog *log, RelationSummary *summary,
                  IndexBudget *budget) {
    *advisor = (Advisor){.log = log, .summary = summary, .budget = budget};
}

static ColumnAccount *accounts_of(const Advisor *advisor) {
    return atomic_load_explicit(&advisor->accounts, memory_order_acquire);
}

void advisor_free(Advisor *advisor) {
    advisor_drop_before(advisor, UINT64_MAX);
    heap_free(advisor->budget->heap, accounts_of(advisor));
    heap_free(advisor->budget->heap, advisor->ranks);
}

static bool try_lock(Advisor *advisor) {
    return !atomic_exchange_explicit(&advisor->busy, true, memory_order_acquire);
}

static void unlock(Advisor *advisor) {
    atomic_store_explicit(&advisor->busy, false, memory_order_release);
}

static uint32_t read_counter(const _Atomic uint32_t *counter) {
    return atomic_load_explicit(counter, memory_order_relaxed);
}

static uint32_t set_counter(_Atomic uint32_t *counter, uint64_t value) {
    const uint32_t saturated = (uint32_t)min_u64(value, UINT32_MAX);
    atomic_store_explicit(counter, saturated, memory_order_relaxed);
    return saturated;
}

static RowRange remembered_rows(const Advisor *advisor, Timestamp floor) {
    return (RowRange){step_function_at(&advisor->log->positions, floor), row_log_end(advisor->log)};
}

/* ---- ranks ---- */

static void renew_ranks(Advisor *advisor, RowRange rows) {
    Heap *const heap = advisor->budget->heap;
    const uint32_t width = advisor->summary->width;
    set_counter(&advisor->ranking_credit, 0);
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

static void charge_ranking(Advisor *advisor, uint64_t cost, RowRange rows) {
    if (rows.end < atomic_load_explicit(&advisor->rank_again_at, memory_order_relaxed)) return;
    const uint64_t price =
        min_u64(rows.end - rows.begin, RANKING_SAMPLE) * advisor->summary->width * RANKING_CELL_NS;
    const uint64_t credit = read_counter(&advisor->ranking_credit) + cost;
    if (set_counter(&advisor->ranking_credit, credit) < price || !try_lock(advisor)) return;
    renew_ranks(advisor, rows);
    unlock(advisor);
}

/* ---- indexes ---- */

static void replace_index(Advisor *advisor, ColumnAccount *account, HashIndex *index) {
    HashIndex *const old = atomic_exchange_explicit(&account->index, index, memory_order_acq_rel);
    advisor->index_count += (uint32_t)((index != NULL) - (old != NULL));
    heap_defer_free(advisor->budget->heap, old);
}

/* A relation's only index is always allowed, or a narrow relation could never afford one. */
static bool can_afford(const Advisor *advisor, bool replacing, uint64_t rows) {
    if (advisor->index_count == (replacing ? 1 : 0)) return true;
    const IndexBudget *const budget = advisor->budget;
    const size_t logged = atomic_load_explicit(&budget->logged_bytes, memory_order_relaxed);
    const size_t used =
        atomic_load_explicit(&budget->heap->bytes[USE_INDEXES], memory_order_relaxed);
    return used + hash_index_bytes(rows) <= FREE_INDEX_BYTES + logged / INDEX_SHARE_DIVISOR;
}

/* The rows after the index's end must still be remembered, and must fit. */
static bool can_extend(const HashIndex *index, RowRange remembered) {
    return index && hash_index_end(index) >= remembered.begin && remembered.end <= index->limit;
}

/* Extends the index if that is possible and no more than `most` rows. Returns the rows added. */
static uint64_t extend(Advisor *advisor, ColumnAccount *account, RowRange remembered,
                       uint64_t most) {
    if (!try_lock(advisor)) return 0;
    HashIndex *const index = atomic_load_explicit(&account->index, memory_order_relaxed);
    uint64_t added =
        can_extend(index, remembered) ? excess(remembered.end, hash_index_end(index)) : 0;
    if (added > most) added = 0;
    if (added) hash_index_extend(index, advisor->log, remembered.end);
    unlock(advisor);
    return added;
}

static uint64_t rebuild(Advisor *advisor, uint32_t column, RowRange rows) {
    if (!try_lock(advisor)) return 0;
    ColumnAccount *const account = &accounts_of(advisor)[column];
    HashIndex *index = NULL;
    if (can_afford(advisor, advisor_index(advisor, column) != NULL, rows.end - rows.begin))
        index = hash_index_create(advisor->budget->heap, advisor->log, column, rows);
    replace_index(advisor, account, index);
    set_counter(&account->reach, 0);
    unlock(advisor);
    return index ? rows.end - rows.begin : 0;
}

uint64_t advisor_charge(Advisor *advisor, ScanCost scan) {
    const uint64_t cost = SCAN_SETUP_NS + scan.rows / SCAN_ROWS_PER_NS;
    const RowRange remembered = remembered_rows(advisor, scan.floor);
    charge_ranking(advisor, cost, remembered);
    ColumnAccount *const accounts = accounts_of(advisor);
    if (!accounts) return 0;
    ColumnAccount *const account = &accounts[scan.column];
    /* With a hit, the probe would have led on to a walk, which has a setup of its own. */
    const uint64_t walk = scan.hits ? SCAN_SETUP_NS + scan.hits * CHAIN_STEP_NS : 0;
    const uint64_t credit = excess(read_counter(&account->credit) + cost, walk);
    set_counter(&account->credit, credit);
    const uint64_t reach = set_counter(
        &account->reach, max_u64(read_counter(&account->reach), remembered.end - scan.begin));

    const HashIndex *const index = advisor_index(advisor, scan.column);
    const bool extending = can_extend(index, remembered) && index->first <= scan.begin;
    /* A quarter more than the reach seen, since the next query may look further back. */
    const uint64_t rows = extending ? excess(remembered.end, hash_index_end(index))
                                    : min_u64(remembered.end - remembered.begin,
                                              min_u64(reach + reach / 4, MAX_INDEX_ROWS));
    if (rows == 0 || credit < rows * INDEX_ROW_NS + (extending ? 0 : INDEX_SETUP_NS)) return 0;
    set_counter(&account->credit, 0);
    return extending
               ? extend(advisor, account, remembered, rows)
               : rebuild(advisor, scan.column, (RowRange){remembered.end - rows, remembered.end});
}

uint64_t advisor_top_up(Advisor *advisor, uint32_t column, Timestamp floor) {
    const HashIndex *const index = advisor_index(advisor, column);
    if (!index) return 0;
    const uint64_t end = row_log_end(advisor->log);
    const uint64_t lag = excess(end, hash_index_end(index));
    if (lag == 0 || lag > TOP_UP_ROWS || end > index->limit) return 0;
    return extend(advisor, &accounts_of(advisor)[column], remembered_rows(advisor, floor),
                  TOP_UP_ROWS);
}

void advisor_drop_before(Advisor *advisor, uint64_t row) {
    if (!try_lock(advisor)) return; /* the next block to be forgotten will bring us back */
    for (uint32_t column = 0; advisor->index_count && column < advisor->summary->width; column++) {
        const HashIndex *const index = advisor_index(advisor, column);
        if (index && hash_index_end(index) <= row)
            replace_index(advisor, &accounts_of(advisor)[column], NULL);
    }
    unlock(advisor);
}
