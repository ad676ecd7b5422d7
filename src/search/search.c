#include "search/search.h"

enum {
    /* A walk that finds its rows closer together than this, after a few steps of grace, leaves the
     * rest to the scan. */
    ROWS_PER_STEP = CHAIN_STEP_NS * SCAN_ROWS_PER_NS,
    GRACE_STEPS = 4,
    /* Each walk may test rows against every predicate, so their number must have a bound. */
    MAX_WALKS = 64,
    /* Slowness is explained by a scan of up to so many rows. Fewer often hide a needed column. */
    EXPLAINED_ROWS = 1 << 16,
    /* That is done once this many times its cost has gathered. */
    EXPLAIN_FACTOR = 10,
    /* The other chains are walked one cache miss at a time, and are worse than the lead's. */
    MIN_ROWS_FOR_OTHER_WALKS = 8192,
};

/* ---- walking ---- */

/* Cuts off the rows that the chain has passed over. Returns whether to go on. */
static bool arrive(Search *search) {
    const uint64_t position = chain_position(search->chain);
    const uint64_t skipped = excess(search->rows.end, position);
    search->rows.end -= skipped;
    search->allowance += (int64_t)skipped - ROWS_PER_STEP;
    search->is_walking =
        search->rows.end > max_u64(search->rows.begin, search->chain.index->first) &&
        search->allowance >= 0;
    return search->is_walking;
}

bool search_start_walk(Search *search, uint32_t position) {
    const Predicate predicate = query_predicate(search->query, position);
    if (predicate.op != OP_EQ) return false;
    const HashIndex *const index =
        hash_advisor_index(&search->relation->hash_advisor, predicate.column);
    if (!index || hash_index_end(index) < search->rows.end) return false;
    search->has_walked = true;
    search->settled_by = COUNTER_WALKED;
    search->chain = chain_start(index, predicate.constant);
    search->steps = 0;
    search->allowance = (int64_t)GRACE_STEPS * ROWS_PER_STEP;
    return arrive(search);
}

/* The chain may start among rows that are newer than the range. */
static bool is_at_wanted_row(const Search *search) {
    return chain_position(search->chain) == search->rows.end;
}

bool search_row_matches(const Search *search, uint64_t row) {
    const Block *const block = row_log_block(&search->relation->log, row);
    const Query query = search->query;
    for (uint32_t left = query.count, i = search->first_test; left; left--) {
        const Predicate predicate = query_predicate(query, i);
        i = i + 1 < query.count ? i + 1 : 0;
        const uint64_t value =
            column_value(block_column(block, predicate.column), row % BLOCK_ROWS);
        if (!predicate_holds(predicate, value)) return false;
    }
    const RowFilter filter = search->relation->filter;
    return !filter.accepts || filter.accepts(filter.context, query, row);
}

bool search_step(Search *search, SearchContext *context) {
    context->counters[COUNTER_ROWS_WALKED]++;
    search->steps++;
    if (is_at_wanted_row(search))
        search->has_matched = search_row_matches(search, --search->rows.end);
    search->chain.link = *chain_next(search->chain);
    return !search->has_matched && arrive(search);
}

uint64_t search_walk_ns(const Search *search) {
    const uint64_t rows_per_step = (search->range.end - search->rows.end) / (search->steps + 1) + 1;
    return walk_ns((search->rows.end - search->rows.begin) / rows_per_step + 1);
}

static void walk(Search *search, SearchContext *context, uint32_t position) {
    if (search_is_settled(search) || !search_start_walk(search, position)) return;
    while (search_step(search, context)) continue;
}

void search_walk_the_rest(Search *search, SearchContext *context) {
    if (search->lead == NO_LEAD) return;
    /* An earlier search of the same group may have paid for the lead's index meanwhile. */
    if (!search->has_walked) walk(search, context, search->lead);
    if (excess(search->rows.end, search->rows.begin) < MIN_ROWS_FOR_OTHER_WALKS) return;
    const uint32_t walks = min_u32(search->query.count, MAX_WALKS);
    for (uint32_t i = 0; i < walks && !search_is_settled(search); i++)
        if (i != search->lead) walk(search, context, i);
}

/* ---- scanning ---- */

static bool has_equality(Query query, uint32_t column) {
    for (uint32_t i = 0; i < query.count; i++)
        if (query_predicate(query, i).column == column && query_predicate(query, i).op == OP_EQ)
            return true;
    return false;
}

static ColumnSet needed_columns(const Search *search, const ScanResult *scan) {
    return scan_selective_columns(scan, search->range.end - search->range.begin);
}

static void charge_trees(const Search *search, SearchContext *context, ColumnSet set, uint64_t ns) {
    const bool suits_hash_index = set.count == 1 && has_equality(search->query, set.columns[0]);
    if (set.count && !suits_hash_index)
        context->counters[COUNTER_ROWS_INDEXED] += kd_advisor_charge(
            &search->relation->kd_advisor, set, (KdCharge){ns, search->range.begin, search->floor});
}

void search_charge_slowness(const Search *search, SearchContext *context, const KdIndex *used,
                            uint64_t ns) {
    const uint64_t rows = min_u64(search->range.end - search->range.begin, EXPLAINED_ROWS);
    if (rows < MIN_KD_ROWS) return;
    context->unexplained_ns += ns;
    if (context->unexplained_ns < EXPLAIN_FACTOR * scan_ns(rows, sizeof(uint64_t))) return;
    /* From anywhere in the range, since a column that moves with time has its rows in one place. */
    const uint64_t choices = search->range.end - search->range.begin - rows + 1;
    const uint64_t begin =
        search->range.begin + hash_u64(context->counters[COUNTER_ROWS_WALKED]) % choices;
    const ScanResult scan = scanner_run(&context->scanner, search->relation, search->query,
                                        search->lead, (RowRange){begin, begin + rows});
    ColumnSet set = needed_columns(search, &scan);
    /* An index on fewer of the same columns would never be chosen over that one. */
    if (used && set.count && set.count < used->set.count &&
        (column_set_bits(&set) & ~used->column_bits) == 0)
        set = used->set;
    charge_trees(search, context, set, context->unexplained_ns);
    context->unexplained_ns = 0;
}

void search_scan_from(Search *search, SearchContext *context, uint64_t begin) {
    const ScanResult scan = scanner_run(&context->scanner, search->relation, search->query,
                                        search->lead, (RowRange){begin, search->rows.end});
    search->rows.end = begin;
    search->settled_by = COUNTER_SCANNED;
    search->has_matched = scan.matched;
    context->counters[COUNTER_ROWS_SCANNED] += scan.rows;
    context->counters[COUNTER_ROWS_SKIPPED] += scan.skipped;
    if (search->lead != NO_LEAD)
        context->counters[COUNTER_ROWS_INDEXED] += hash_advisor_charge(
            &search->relation->hash_advisor, (ScanCost){scan.column, scan.ns, walk_ns(scan.hits),
                                                        search->rows.begin, search->floor});
    if (scan.rows >= MIN_KD_ROWS)
        charge_trees(search, context, needed_columns(search, &scan),
                     scan.ns + scan.later_ns - KD_SEARCH_NS);
}

/* Where the lead's index lags behind the log, only the rows that it lacks need a scan. */
static void bridge_to_index(Search *search, SearchContext *context) {
    const Predicate lead = query_predicate(search->query, search->lead);
    const HashIndex *const index = hash_advisor_index(&search->relation->hash_advisor, lead.column);
    const uint64_t indexed = index ? hash_index_end(index) : 0;
    if (indexed <= search->rows.begin || indexed >= search->rows.end) return;
    search_scan_from(search, context, indexed);
    walk(search, context, search->lead);
    search->settled_by = COUNTER_SCANNED;
}

void search_scan_the_rest(Search *search, SearchContext *context) {
    if (search->lead != NO_LEAD && !search_is_settled(search)) bridge_to_index(search, context);
    if (!search_is_settled(search)) search_scan_from(search, context, search->rows.begin);
}
