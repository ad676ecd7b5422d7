#include "search/search.h"

enum {
    /* A step along a chain takes about as long as scanning this many rows. A walk that finds its
     * rows closer together than that, after a few steps of grace, leaves the rest to the scan. */
    ROWS_PER_STEP = 256,
    GRACE_STEPS = 4,
    /* A row that fails nearly always does so on one of its first predicates. */
    PREFETCHED_PREDICATES = 2,
    /* Each walk may test rows against every predicate, so their number must have a bound. */
    MAX_WALKS = 64,
};

/* ---- walking ---- */

/* Cuts off the rows that the chain has passed over. Returns whether to go on. */
static bool arrive(Search *search) {
    const uint64_t position = chain_position(search->chain);
    const uint64_t skipped = excess(search->rows.end, position);
    search->rows.end -= skipped;
    search->allowance += (int64_t)skipped - ROWS_PER_STEP;
    return search->rows.end > max_u64(search->rows.begin, search->chain.index->first) &&
           search->allowance >= 0;
}

bool search_start_walk(Search *search, uint32_t position) {
    const Predicate predicate = query_predicate(search->query, position);
    if (predicate.op != OP_EQ) return false;
    const HashIndex *const index = advisor_index(&search->relation->advisor, predicate.column);
    if (!index || hash_index_end(index) < search->rows.end) return false;
    search->has_walked = true;
    search->chain = chain_start(index, predicate.constant);
    search->allowance = (int64_t)GRACE_STEPS * ROWS_PER_STEP;
    return arrive(search);
}

/* The chain may start among rows that are newer than the range. */
static bool is_at_wanted_row(const Search *search) {
    return chain_position(search->chain) == search->rows.end;
}

void search_prefetch(const Search *search) {
    __builtin_prefetch(chain_next(search->chain));
    const uint64_t row = search->rows.end - 1;
    const Block *const block = row_log_block(&search->relation->log, row);
    for (uint32_t i = 0; i < min_u32(search->query.count, PREFETCHED_PREDICATES); i++) {
        const ColumnView column = block_column(block, query_predicate(search->query, i).column);
        __builtin_prefetch(column.cells + (row % BLOCK_ROWS << column.size_log2));
    }
}

static bool row_matches(const Search *search, uint64_t row) {
    const Block *const block = row_log_block(&search->relation->log, row);
    for (uint32_t i = 0; i < search->query.count; i++) {
        const Predicate predicate = query_predicate(search->query, i);
        const uint64_t value =
            column_value(block_column(block, predicate.column), row % BLOCK_ROWS);
        if (!predicate_holds(predicate, value)) return false;
    }
    return true;
}

bool search_step(Search *search, SearchContext *context) {
    context->counters[COUNTER_ROWS_WALKED]++;
    if (is_at_wanted_row(search)) search->has_matched = row_matches(search, --search->rows.end);
    search->chain.link = *chain_next(search->chain);
    return !search->has_matched && arrive(search);
}

static void walk(Search *search, SearchContext *context, uint32_t position) {
    if (search_is_settled(search) || !search_start_walk(search, position)) return;
    while (search_step(search, context)) continue;
}

/* ---- scanning ---- */

/* Scans the rows from `begin` on, cuts them off, and charges the advisor. */
static void scan_from(Search *search, SearchContext *context, uint64_t begin) {
    const ScanResult result = scanner_run(&context->scanner, &search->relation->log, search->query,
                                          search->lead, (RowRange){begin, search->rows.end});
    search->rows.end = begin;
    search->has_matched = result.matched;
    context->counters[COUNTER_ROWS_SCANNED] += result.rows;
    if (search->lead == NO_LEAD) return;
    context->counters[COUNTER_ROWS_INDEXED] += advisor_charge(
        &search->relation->advisor,
        (ScanCost){result.column, result.rows, result.hits, search->rows.begin, search->floor});
}

/* Where the lead's index lags behind the log, only the rows that it lacks need a scan. */
static void bridge_to_index(Search *search, SearchContext *context) {
    const Predicate lead = query_predicate(search->query, search->lead);
    const HashIndex *const index = advisor_index(&search->relation->advisor, lead.column);
    const uint64_t indexed = index ? hash_index_end(index) : 0;
    if (indexed <= search->rows.begin || indexed >= search->rows.end) return;
    scan_from(search, context, indexed);
    walk(search, context, search->lead);
}

void search_finish(Search *search, SearchContext *context) {
    const bool has_lead = search->lead != NO_LEAD;
    /* An earlier search of the same group may have paid for the lead's index meanwhile. */
    if (has_lead && !search->has_walked) walk(search, context, search->lead);
    const uint32_t walks = has_lead ? min_u32(search->query.count, MAX_WALKS) : 0;
    for (uint32_t i = 0; i < walks && !search_is_settled(search); i++)
        if (i != search->lead) walk(search, context, i);
    const SearchCounter if_settled = search->has_walked ? COUNTER_WALKED : COUNTER_NO_ROWS;
    context->counters[search_is_settled(search) ? if_settled : COUNTER_SCANNED]++;
    if (has_lead && !search_is_settled(search)) bridge_to_index(search, context);
    if (!search_is_settled(search)) scan_from(search, context, search->rows.begin);
}
