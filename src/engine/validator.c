#include "txval/engine/validator.h"

enum {
    /* A step along a chain takes about as long as scanning this many rows. A walk that finds its
     * rows closer together than that, after a few steps of grace, leaves the rest to the scan. */
    ROWS_PER_STEP = 256,
    GRACE_STEPS = 6,
};

/* One query on its way through the walk and the scan. */
typedef struct {
    Validator *validator;
    Relation *relation;
    Query query;
    uint32_t lead;
    Moment floor;
    RowRange rows; /* those not yet ruled out; it shrinks from the end */
} Search;

bool validator_init(Validator *validator, const Engine *engine, const Kernels *kernels) {
    *validator = (Validator){
        .engine = engine,
        .triage = {.digests = engine->digests, .relation_count = engine->relation_count}};
    return scanner_init(&validator->scanner, kernels, engine->max_width);
}

void validator_free(Validator *validator) {
    scanner_free(&validator->scanner);
}

/* ---- probe ---- */

static bool probe_rules_out(const Relation *relation, Predicate lead, Moment since) {
    const ChainIndex *const index = advisor_index(&relation->advisor, lead.column);
    if (!index) return false;
    const bool is_current = chain_index_end(index) >= row_log_end(&relation->log);
    /* A head is never below the index's first row, so this also fails if the range starts earlier.
     */
    return is_current & (chain_head(index, lead.constant) <=
                         staircase_height_at_least(&relation->log.positions, since));
}

/* Keeps the candidates that need a closer look, and returns how many. */
static uint32_t probe(const Engine *engine, Triage *triage) {
    const uint32_t count = triage->count;
    const Moment since = triage->since;
    uint32_t kept = 0;
    for (uint32_t i = 0; i < count; i++) {
        const Candidate candidate = triage->candidates[i];
        triage->candidates[kept] = candidate;
        kept += candidate.lead == NO_LEAD ||
                !probe_rules_out(engine->relations[candidate.relation],
                                 query_predicate(query_at(candidate.query), candidate.lead), since);
    }
    return kept;
}

/* ---- walk ---- */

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

/* Returns whether it found a match. If not, the rows that it covered are cut from the search.
 * The index reaches the end of the search's rows. */
static bool walk(Search *search, const ChainIndex *index, uint64_t value) {
    const uint64_t end = search->rows.end;
    const uint64_t stop = max_u64(search->rows.begin, index->first);
    uint64_t position = chain_head(index, value);
    uint64_t steps = 0;
    bool found = false;
    for (; position > stop && !found; position = chain_next(index, position), steps++) {
        if (steps >= GRACE_STEPS + excess(end, position) / ROWS_PER_STEP) break;
        found = position <= end && row_matches(search, position - 1);
    }
    search->validator->tallies[TALLY_ROWS_WALKED] += steps;
    search->rows.end = min_u64(end, position);
    return found;
}

static bool is_settled(const Search *search) {
    return search->rows.begin >= search->rows.end;
}

/* Walks the index of one predicate, if it is an equality and has an index that is current. */
static bool try_walk(Search *search, uint32_t position) {
    const Predicate predicate = query_predicate(search->query, position);
    if (predicate.op != OP_EQ) return false;
    const ChainIndex *const index = advisor_index(&search->relation->advisor, predicate.column);
    return index && chain_index_end(index) >= search->rows.end &&
           walk(search, index, predicate.constant);
}

/* ---- scan ---- */

/* Scans the search's rows from `begin` on, cuts them from it, and bills the advisor. */
static bool scan_from(Search *search, uint64_t begin) {
    Validator *const validator = search->validator;
    const ScanResult result =
        scanner_run(&validator->scanner, &search->relation->log, search->query, search->lead,
                    (RowRange){begin, search->rows.end});
    search->rows.end = begin;
    validator->tallies[TALLY_ROWS_SCANNED] += result.rows;
    if (search->lead != NO_LEAD)
        validator->tallies[TALLY_ROWS_INDEXED] += advisor_charge(
            &search->relation->advisor,
            (ScanBill){result.column, result.rows, result.hits, search->rows.begin, search->floor});
    return result.matched;
}

/* Where the lead's index lags behind the log, only the rows that it lacks are scanned. */
static bool scan(Search *search) {
    if (search->lead != NO_LEAD) {
        const Predicate lead = query_predicate(search->query, search->lead);
        const ChainIndex *const index = advisor_index(&search->relation->advisor, lead.column);
        const uint64_t indexed = index ? chain_index_end(index) : 0;
        if (indexed > search->rows.begin && indexed < search->rows.end &&
            (scan_from(search, indexed) || walk(search, index, lead.constant)))
            return true;
    }
    return !is_settled(search) && scan_from(search, search->rows.begin);
}

/* ---- the stages together ---- */

static bool walk_indexes(Search *search) {
    search->validator->tallies[TALLY_ROWS_INDEXED] +=
        advisor_top_up(&search->relation->advisor,
                       query_predicate(search->query, search->lead).column, search->floor);
    if (try_walk(search, search->lead)) return true;
    /* Each walk may test a row against every predicate, so their number must be bounded. */
    const uint32_t tried = min_u32(search->query.count, VECTOR_RANKS);
    for (uint32_t i = 0; i < tried && !is_settled(search); i++)
        if (i != search->lead && try_walk(search, i)) return true;
    return false;
}

static bool candidate_matches(Validator *validator, Candidate candidate, const Window *window) {
    Relation *const relation = validator->engine->relations[candidate.relation];
    Search search = {
        validator,      relation,      query_at(candidate.query),
        candidate.lead, window->floor, row_log_range(&relation->log, window->begin, window->end)};
    if (is_settled(&search)) {
        validator->tallies[TALLY_QUIET]++;
        return false;
    }
    const bool found = search.lead != NO_LEAD && walk_indexes(&search);
    const bool needs_scan = !found && !is_settled(&search);
    validator->tallies[needs_scan ? TALLY_SCANNED : TALLY_WALKED]++;
    return needs_scan ? scan(&search) : found;
}

Verdict validator_run(Validator *validator, Window window, QueryList queries) {
    Triage *const triage = &validator->triage;
    uint64_t *const tallies = validator->tallies;
    bool conflict = false;
    triage->queries = queries;
    triage->since = window.begin < window.end ? window.begin : UINT64_MAX;
    while (triage->queries.count) {
        const uint32_t taken = min_u32(triage->queries.count, TRIAGE_QUERIES);
        if (!validator->scanner.kernels->triage(triage)) return VERDICT_MALFORMED;
        tallies[conflict ? TALLY_SKIPPED : TALLY_QUIET] += taken - triage->count;
        const uint32_t kept = probe(validator->engine, triage);
        tallies[TALLY_PROBED] += triage->count - kept;
        uint32_t tried = 0;
        while (tried < kept && !conflict)
            conflict = candidate_matches(validator, triage->candidates[tried++], &window);
        tallies[TALLY_SKIPPED] += kept - tried;
        if (conflict) triage->since = UINT64_MAX; /* the rest are only checked */
    }
    return conflict ? VERDICT_CONFLICT : VERDICT_CLEAR;
}
