#include "search/sieve.h"

_Static_assert(SIEVE_ROWS <= (int)BLOCK_ROWS, "a short scan reaches into at most two blocks");

/* A charge costs as much as a short scan, so only one in this many makes one. It is not weighted to
 * make up for the rest: then a lucky run of misses buys an index that does not pay. */
enum { SAMPLE_STRIDE = 7 };

/* Of the first 64 predicates, the first whose column an earlier one seems to test too, or else the
 * first of all. Columns are told apart only by their low six bits. */
static uint32_t find_repeat(Query query) {
    uint64_t seen = 0;
    uint64_t repeats = 0;
    for (uint32_t i = 0; i < min_u32(query.count, 64); i++) {
        const uint32_t column = query_predicate(query, i).column % 64;
        repeats |= (seen >> column & 1) << i;
        seen |= (uint64_t)1 << column;
    }
    return repeats ? lowest_bit(repeats) : 0;
}

static void start_piece(Sieve *sieve, Survivors *left, uint32_t piece, const Probe *probe) {
    const Query query = query_at(probe->candidate.query);
    const uint32_t lead = probe->candidate.lead;
    if (lead != NO_LEAD) {
        const Predicate first = query_predicate(query, lead);
        sieve->cursors[piece] = (SieveCursor){probe, query, lead, query.count - 1};
        survivors_aim(left, piece, first.column, (Interval){first.constant, first.constant});
        return;
    }
    /* The best guess is a column that is bounded on both sides. Its bounds leave out any !=, so
     * every predicate is still to be tried. */
    const uint32_t position = find_repeat(query);
    const uint32_t column = query.count ? query_predicate(query, position).column : 0;
    sieve->cursors[piece] = (SieveCursor){probe, query, position, query.count};
    survivors_aim(left, piece, column, query_bounds(query, column));
}

/* After the first round, which shows how often an index of the lead would have had a hit. */
static void charge_sample(Sieve *sieve, uint32_t count, SearchContext *context) {
    uint32_t piece = sieve->until_sample;
    for (; piece < count; piece += SAMPLE_STRIDE) {
        const SieveCursor *const cursor = &sieve->cursors[piece];
        const Probe *const probe = cursor->probe;
        if (probe->candidate.lead == NO_LEAD) continue;
        const CellTest *const test = &context->survivors.tests[piece];
        const Window window = probe->validation->window;
        const ScanCost cost = {
            query_predicate(cursor->query, probe->candidate.lead).column,
            sieve_ns((uint64_t)test->end - test->begin, test->size), walk_ns(test->selected),
            step_function_at(&probe->relation->log.positions, window.begin), window.floor};
        context->counters[COUNTER_ROWS_INDEXED] +=
            hash_advisor_charge(&probe->relation->hash_advisor, cost);
    }
    sieve->until_sample = piece - count;
}

/* Aims a listed piece at its next predicate. If there is none, its rows match. */
static void advance(Sieve *sieve, Survivors *left, uint32_t i) {
    const uint32_t piece = survivors_listed_piece(left, i);
    SieveCursor *const cursor = &sieve->cursors[piece];
    if (cursor->untried == 0) {
        Validation *const validation = cursor->probe->validation;
        if (!has_conflict(validation) &&
            survivors_match(left, i, &cursor->probe->relation->filter, cursor->query))
            set_conflict(validation, true);
        survivors_dismiss(left, piece);
        return;
    }
    cursor->untried--;
    const uint32_t next = cursor->position + 1;
    cursor->position = min_u32(next, next - cursor->query.count); /* wraps round to the first */
    survivors_aim_predicate(left, piece, query_predicate(cursor->query, cursor->position));
}

static void settle_pieces(Sieve *sieve, uint32_t count, SearchContext *context) {
    Survivors *const left = &context->survivors;
    const Kernels *const kernels = sieve->cursors[0].probe->relation->log.kernels;
    survivors_select(left, kernels, count);
    charge_sample(sieve, count, context);
    while (left->word_count) {
        const uint32_t listed = survivors_list_pieces(left);
        for (uint32_t i = 0; i < listed; i++) advance(sieve, left, i);
        survivors_sift(left, kernels);
    }
}

void sieve_run(Sieve *sieve, SearchContext *context) {
    uint64_t rows = 0;
    for (uint32_t taken = 0; taken < sieve->count;) {
        uint32_t piece = 0;
        for (; piece < MAX_PIECES && taken < sieve->count; piece++) {
            const ShortScan scan = sieve->scans[taken++];
            const uint64_t begin =
                survivors_cut(&context->survivors, piece, &scan.probe->relation->log, scan.rows);
            sieve_offer(sieve, (ShortScan){scan.probe, {scan.rows.begin, begin}},
                        scan.rows.begin < begin);
            start_piece(sieve, &context->survivors, piece, scan.probe);
            rows += scan.rows.end - begin;
        }
        settle_pieces(sieve, piece, context);
    }
    sieve->count = 0;
    context->counters[COUNTER_ROWS_SCANNED] += rows;
}
