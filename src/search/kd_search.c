#include "search/kd_search.h"

enum {
    /* Searches and chains that are walked together, and the most chains for one search. */
    MAX_ATTEMPTS = 128,
    MAX_CHAINS = 1024,
    MAX_CHAINS_EACH = MAX_CHAINS / 2,
    /* An attempt may take this fraction of the time of the other way, so giving up loses little. */
    ALLOWANCE_DIVISOR = 2,
    /* What a search of a well-fitted index takes. Only time beyond it counts towards a rebuild. */
    EXPECTED_NS = KD_SEARCH_NS + 100,
    /* Cells inside the box whose newest row is tested at once, as it is likely to match. */
    EARLY_TESTS = 2,
};

/* One search in one index. */
typedef struct {
    Search *search;
    const KdIndex *index;
    uint32_t slot;
    KdLink after;      /* the rows that are wanted come after this one */
    uint64_t other_ns; /* what a scan of them would take, or a walk that is under way */
    uint64_t spent_ns;
    bool is_given_up; /* before its walk */
} Attempt;

typedef struct {
    Attempt *attempt;
    KdLink row; /* the next to test */
} Walk;

struct KdWalks {
    uint32_t attempt_count;
    uint32_t walk_count;
    Attempt attempts[MAX_ATTEMPTS];
    Walk walks[MAX_CHAINS];
};

KdWalks *kd_walks_create(Heap *heap) {
    KdWalks *const all = heap_alloc(heap, USE_VALIDATORS, sizeof *all);
    if (all) all->attempt_count = all->walk_count = 0;
    return all;
}

static uint64_t row_of(const Attempt *attempt, KdLink link) {
    return attempt->index->first + link - 1;
}

/* The rows of the search that the index has. */
static RowRange indexed_rows(const Attempt *attempt) {
    return (RowRange){attempt->index->first + attempt->after, attempt->search->rows.end};
}

static uint64_t allowed_ns(const Attempt *attempt) {
    return KD_SEARCH_NS + attempt->other_ns / ALLOWANCE_DIVISOR;
}

/* ---- walking ---- */

static bool is_going(const Attempt *attempt) {
    return !attempt->search->has_matched && attempt->spent_ns <= allowed_ns(attempt);
}

/* A chain may start among rows that are newer than the range. */
static void test_row(Attempt *attempt, KdLink link) {
    Search *const search = attempt->search;
    attempt->spent_ns += KD_STEP_NS;
    if (row_of(attempt, link) < search->rows.end)
        search->has_matched = search_row_matches(search, row_of(attempt, link));
}

static void walk_in_rounds(KdWalks *all, SearchContext *context) {
    Prefetches lines;
    lines.count = 0;
    while (all->walk_count) {
        const Walk *const end = all->walks + all->walk_count;
        for (const Walk *w = all->walks; w < end; w++) {
            prefetches_add(&lines, kd_index_link(w->attempt->index, w->row));
            search_prefetch_zones(w->attempt->search, row_of(w->attempt, w->row), &lines);
        }
        prefetches_issue(&lines);
        for (const Walk *w = all->walks; w < end; w++)
            search_prefetch_cells(w->attempt->search, row_of(w->attempt, w->row), &lines);
        prefetches_issue(&lines);
        context->counters[COUNTER_ROWS_WALKED] += all->walk_count;
        all->walk_count = 0;
        for (const Walk *w = all->walks; w < end; w++) {
            if (!is_going(w->attempt)) continue;
            test_row(w->attempt, w->row);
            const Walk next = {w->attempt, *kd_index_link(w->attempt->index, w->row)};
            all->walks[all->walk_count] = next;
            all->walk_count += next.row > next.attempt->after;
        }
    }
}

/* The accounts are shared between threads, so a run of attempts on one index is posted at once. */
static const Attempt *post_accounts(const Attempt *first, const Attempt *end,
                                    SearchContext *context) {
    uint64_t spared_ns = 0;
    uint64_t spent_ns = 0;
    const Attempt *attempt = first;
    for (; attempt < end && attempt->index == first->index; attempt++) {
        Search *const search = attempt->search;
        const RowRange rows = indexed_rows(attempt);
        spent_ns += attempt->spent_ns;
        if (attempt->is_given_up || attempt->spent_ns > allowed_ns(attempt)) continue;
        if (attempt->spent_ns > EXPECTED_NS)
            search_charge_slowness(search, context, attempt->index,
                                   attempt->spent_ns - EXPECTED_NS);
        /* A scan that finds a match stops early, so less was saved. */
        spared_ns += search->has_matched ? attempt->spent_ns : attempt->other_ns;
        search->rows.end = rows.begin;
        search->settled_by = COUNTER_TREE;
        search->is_walking = false;
    }
    KdAdvisor *const advisor = &first->search->relation->kd_advisor;
    kd_advisor_credit(advisor, first->slot, spared_ns, spent_ns);
    return attempt;
}

static void finish_attempts(KdWalks *all, SearchContext *context) {
    walk_in_rounds(all, context);
    const Attempt *const end = all->attempts + all->attempt_count;
    for (const Attempt *attempt = all->attempts; attempt < end;)
        attempt = post_accounts(attempt, end, context);
    all->attempt_count = 0;
}

/* ---- starting ---- */

/* Lists the chains to walk. False if they would take too long. */
static bool list_chains(KdWalks *all, Attempt *attempt, KdCursor *cursor) {
    const uint64_t indexed = kd_index_end(attempt->index) - attempt->index->first;
    const uint32_t most = all->walk_count + MAX_CHAINS_EACH;
    uint64_t rows_in_cells = 0;
    uint32_t early_tests = 0;
    kd_cursor_start(cursor);
    for (KdCell cell; !attempt->search->has_matched && kd_cursor_next(cursor, &cell);) {
        if (cell.is_inside && early_tests++ < EARLY_TESTS) test_row(attempt, cell.newest);
        rows_in_cells += cell.count;
        /* The steps that are to be expected, if each cell's rows are spread evenly over time. */
        const double steps =
            (double)rows_in_cells * (double)(indexed - attempt->after) / (double)indexed;
        if (all->walk_count == most || steps * KD_STEP_NS > (double)allowed_ns(attempt))
            return attempt->search->has_matched;
        all->walks[all->walk_count++] = (Walk){attempt, cell.newest};
    }
    return true;
}

/* A != alone leaves nearly every cell, unless it names what nearly every row has. */
static bool is_promising(const Search *search, const KdRegion *region, const ColumnSet *set) {
    if (region->has_bounds) return true;
    for (uint32_t i = 0; i < set->count; i++) {
        const uint64_t value =
            row_log_value(&search->relation->log, search->rows.end - 1, set->columns[i]);
        if (kd_region_excludes_all(region, i, (Interval){value, value})) return true;
    }
    return false;
}

/* Returns whether the search needs no other index. */
static bool try_index(Search *search, const KdIndex *index, uint32_t slot, SearchContext *context) {
    KdCursor cursor;
    if (search->rows.begin >= search->rows.end ||
        !kd_region_find(&cursor.region, search->query, &index->set) ||
        !is_promising(search, &cursor.region, &index->set))
        return false;
    if (kd_index_end(index) < search->rows.end)
        context->counters[COUNTER_ROWS_INDEXED] += kd_advisor_catch_up(
            &search->relation->kd_advisor, slot, search->rows.end, search->floor);
    const uint64_t end = min_u64(kd_index_end(index), search->rows.end);
    const uint64_t begin = max_u64(index->first, search->rows.begin);
    if (excess(end, begin) < MIN_KD_ROWS) return false;
    const uint64_t walking_ns = search->is_walking ? search_walk_ns(search) : UINT64_MAX;
    if (walking_ns < KD_SEARCH_NS + first_test_ns(search->rows.end - end, sizeof(uint64_t)))
        return false;
    search->has_tried_tree = true;
    if (end < search->rows.end) search_scan_from(search, context, end);
    if (search->has_matched) return true;

    KdWalks *const all = context->kd_walks;
    if (all->attempt_count == MAX_ATTEMPTS || all->walk_count > MAX_CHAINS - MAX_CHAINS_EACH)
        finish_attempts(all, context);
    Attempt *const attempt = &all->attempts[all->attempt_count];
    const ColumnView first = row_log_column(&search->relation->log, end - 1, index->set.columns[0]);
    *attempt = (Attempt){.search = search,
                         .index = index,
                         .slot = slot,
                         .after = (KdLink)(begin - index->first),
                         .other_ns = min_u64(scan_ns(end - begin, first.size), walking_ns),
                         .spent_ns = KD_SEARCH_NS};
    cursor.index = index;
    cursor.after = attempt->after;
    const uint32_t walk_count = all->walk_count;
    attempt->is_given_up = !list_chains(all, attempt, &cursor);
    attempt->spent_ns += (uint64_t)cursor.visits * KD_VISIT_NS;
    if (attempt->is_given_up) all->walk_count = walk_count;
    all->attempt_count++;
    return !attempt->is_given_up;
}

/* More columns rule out more rows, so those indexes are tried first. */
static void start(Search *search, SearchContext *context) {
    const KdAccounts *const table = kd_advisor_table(&search->relation->kd_advisor);
    uint64_t named = 0;
    for (uint32_t i = 0; i < search->query.count; i++)
        named |= column_bit(query_predicate(search->query, i).column);
    struct {
        const KdIndex *index;
        uint32_t slot;
    } order[KD_ACCOUNTS];
    uint32_t count = 0;
    for (uint32_t slots = kd_advisor_slots(table); slots; slots &= slots - 1) {
        const KdIndex *const index = kd_advisor_index(table, lowest_bit(slots));
        if (!index || (index->column_bits & ~named) != 0) continue;
        uint32_t at = count++;
        for (; at && order[at - 1].index->set.count < index->set.count; at--)
            order[at] = order[at - 1];
        order[at].index = index;
        order[at].slot = lowest_bit(slots);
    }
    for (uint32_t i = 0; i < count; i++)
        if (try_index(search, order[i].index, order[i].slot, context)) return;
}

void kd_search_all(Search *const *searches, uint32_t count, SearchContext *context) {
    /* The last has the newest rows, so one extension of an index serves them all. */
    while (count--) start(searches[count], context);
    finish_attempts(context->kd_walks, context);
}
