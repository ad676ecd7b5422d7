#include "search/hash_advisor.h"

void hash_advisor_init(HashAdvisor *advisor, const RowLog *log, RelationSummary *summary,
                       IndexBudget *budget) {
    *advisor = (HashAdvisor){.log = log,
                             .budget = budget,
                             .width = summary->width,
                             .ranking = {.log = log, .summary = summary, .heap = budget->heap}};
}

static _Atomic(HashIndex *) *indexes_of(const HashAdvisor *advisor) {
    return atomic_load_explicit(&advisor->indexes, memory_order_acquire);
}

void hash_advisor_free(HashAdvisor *advisor) {
    hash_advisor_drop_before(advisor, UINT64_MAX);
    heap_free(advisor->budget->heap, indexes_of(advisor));
    ranking_free(&advisor->ranking);
}

/* Returns whether they are open. The claim is kept once they are. */
static bool open_accounts(HashAdvisor *advisor) {
    if (!try_claim(&advisor->is_opening)) return indexes_of(advisor) != NULL;
    size_t index_bytes = advisor->width * sizeof(HashIndex *);
    index_bytes += -index_bytes % CACHE_LINE;
    uint8_t *const memory = heap_alloc_zeroed(advisor->budget->heap, USE_RELATIONS,
                                              index_bytes + advisor->width * sizeof(ColumnAccount));
    if (!memory) {
        release_claim(&advisor->is_opening);
        return false;
    }
    advisor->accounts = (void *)(memory + index_bytes);
    atomic_store_explicit(&advisor->indexes, (void *)memory, memory_order_release);
    return true;
}

static uint32_t index_count(const HashAdvisor *advisor) {
    return atomic_load_explicit(&advisor->index_count, memory_order_relaxed);
}

/* With the column's claim. */
static void replace_index(HashAdvisor *advisor, uint32_t column, HashIndex *index) {
    HashIndex *const old =
        atomic_exchange_explicit(&indexes_of(advisor)[column], index, memory_order_acq_rel);
    atomic_fetch_add_explicit(&advisor->index_count, (uint32_t)((index != NULL) - (old != NULL)),
                              memory_order_release);
    heap_defer_free(advisor->budget->heap, old);
}

/* A relation's only index is always allowed, or a narrow relation could never afford one. */
static bool can_afford(HashAdvisor *advisor, const HashIndex *old, uint64_t rows) {
    if (index_count(advisor) == (old ? 1 : 0) ||
        index_budget_allows(advisor->budget, hash_index_bytes(rows)))
        return true;
    /* An index that is in use keeps up with the log, so those far behind it make room. */
    hash_advisor_drop_before(advisor, row_log_end(advisor->log) - rows / 2);
    return false;
}

/* A query's use of a column. */
typedef struct {
    uint32_t column;
    uint64_t begin;  /* the first row of its range */
    Timestamp floor; /* of its window */
} Demand;

typedef struct {
    HashIndex *index; /* as it is now */
    bool extends;     /* else it is rebuilt */
    RowRange rows;    /* to be indexed */
    uint64_t price;
} IndexWork;

/* What it would take for the column's index to serve such queries. */
static IndexWork plan_work(const HashAdvisor *advisor, Demand demand) {
    HashIndex *const index =
        atomic_load_explicit(&indexes_of(advisor)[demand.column], memory_order_acquire);
    const uint64_t indexed = index ? hash_index_end(index) : 0;
    const uint64_t end = row_log_end(advisor->log);
    Estimate *const seen = &advisor->accounts[demand.column].reach;
    if (end - demand.begin > estimate_read(seen)) estimate_set(seen, end - demand.begin);
    /* The rows after the index's end must fit, and must still be remembered, as the query's are. */
    if (index && index->first <= demand.begin && end <= index->limit &&
        (indexed >= demand.begin || indexed >= row_log_since(advisor->log, demand.floor).begin))
        return (IndexWork){index, true, {indexed, end}, (end - indexed) * HASH_ROW_NS};
    /* A quarter more than the reach seen, since the next query may look further back. */
    const uint64_t reach = max_u64(estimate_read(seen), end - demand.begin);
    const uint64_t rows = min_u64(end - row_log_since(advisor->log, demand.floor).begin,
                                  min_u64(reach + reach / 4, MAX_INDEX_ROWS));
    return (IndexWork){index, false, {end - rows, end}, HASH_SETUP_NS + rows * HASH_ROW_NS};
}

/* With the column's claim. Returns the rows that it indexed. */
static uint64_t do_work(HashAdvisor *advisor, Demand demand, IndexWork work) {
    const uint64_t rows = work.rows.end - work.rows.begin;
    if (work.extends) {
        hash_index_extend(work.index, advisor->log, work.rows.end);
        return rows;
    }
    HashIndex *const made = can_afford(advisor, work.index, rows)
                                ? hash_index_create(advisor->budget->heap, advisor->log,
                                                    demand.column, work.rows, demand.floor)
                                : NULL;
    replace_index(advisor, demand.column, made);
    estimate_set(&advisor->accounts[demand.column].reach, 0);
    return made ? rows : 0;
}

static bool is_due(IndexWork work, uint64_t credit) {
    return work.rows.begin < work.rows.end && work.price <= credit;
}

static uint64_t add_credit(HashAdvisor *advisor, Demand demand, uint64_t saved_ns,
                           uint64_t lost_ns) {
    ColumnAccount *const account = &advisor->accounts[demand.column];
    const uint64_t before = estimate_read(&account->credit);
    /* As is usual where no index pays. Without a store, each thread keeps its copy of the line. */
    if (before == 0 && saved_ns <= lost_ns) return 0;
    const uint64_t credit = estimate_set(&account->credit, excess(before + saved_ns, lost_ns));
    if (!is_due(plan_work(advisor, demand), credit) || !try_claim(&account->is_busy)) return 0;
    /* Another thread may have done the work meanwhile. */
    const IndexWork work = plan_work(advisor, demand);
    uint64_t rows = 0;
    if (is_due(work, credit)) {
        rows = do_work(advisor, demand, work);
        estimate_set(&account->credit, work.extends ? credit - work.price : 0);
    }
    release_claim(&account->is_busy);
    /* Better ranks might do with fewer indexes. */
    ranking_charge(&advisor->ranking, rows * HASH_ROW_NS, demand.floor);
    return rows;
}

uint64_t hash_advisor_charge(HashAdvisor *advisor, ScanCost scan) {
    if (!ranking_charge(&advisor->ranking, scan.scan_ns, scan.floor) || !open_accounts(advisor))
        return 0;
    return add_credit(advisor, (Demand){scan.column, scan.begin, scan.floor}, scan.scan_ns,
                      scan.walk_ns);
}

/* If the account is busy, the index is being changed anyway. */
static void start_afresh(HashAdvisor *advisor, uint32_t column) {
    ColumnAccount *const account = &advisor->accounts[column];
    if (!try_claim(&account->is_busy)) return;
    replace_index(advisor, column, NULL);
    estimate_set(&account->credit, 0);
    release_claim(&account->is_busy);
}

uint64_t hash_advisor_catch_up(HashAdvisor *advisor, uint32_t column, Window window) {
    const HashIndex *const index = hash_advisor_index(advisor, column);
    if (!index) return 0;
    const uint64_t end = row_log_end(advisor->log);
    const uint32_t cell_size = row_log_column(advisor->log, end - 1, column).size;
    /* The credit below takes no account of walks, and with 256 values or fewer they often cost more
     * than the scan. So only scans, which do count their hits, can pay for such an index's
     * successor. */
    if (cell_size == 1 && end > index->limit) {
        start_afresh(advisor, column);
        return 0;
    }
    const uint64_t begin = step_function_at(&advisor->log->positions, window.begin);
    const uint64_t spared = excess(hash_index_end(index), max_u64(begin, index->first));
    return add_credit(advisor, (Demand){column, begin, window.floor},
                      spared ? scan_ns(spared, cell_size) : 0, 0);
}

void hash_advisor_drop_before(HashAdvisor *advisor, uint64_t row) {
    for (uint32_t column = 0; index_count(advisor) && column < advisor->width; column++) {
        const HashIndex *index = hash_advisor_index(advisor, column);
        /* If it is busy, the next block to be forgotten will bring us back. */
        if (!index || hash_index_end(index) > row || !try_claim(&advisor->accounts[column].is_busy))
            continue;
        index = hash_advisor_index(advisor, column);
        if (index && hash_index_end(index) <= row) replace_index(advisor, column, NULL);
        release_claim(&advisor->accounts[column].is_busy);
    }
}
