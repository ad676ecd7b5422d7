#include "search/short_scan.h"

#include "search/survivors.h"

/* Of the first 64 predicates, those whose column an earlier one tests too. Columns are told apart
 * only by their low six bits. */
typedef struct {
    uint64_t repeats;
    uint8_t first_test[64 + 1]; /* by column; the last takes the stores that are not wanted */
} Pairs;

static void find_pairs(Query query, Pairs *pairs) {
    uint64_t seen = 0;
    uint64_t repeats = 0;
    for (uint32_t i = 0; i < min_u32(query.count, 64); i++) {
        const uint32_t column = query_predicate(query, i).column % 64;
        const uint64_t is_repeat = seen >> column & 1;
        pairs->first_test[column + (64 - column) * is_repeat] = (uint8_t)i;
        repeats |= is_repeat << i;
        seen |= (uint64_t)1 << column;
    }
    pairs->repeats = repeats;
}

/* Applies each pair as one interval. Returns whether any row is left. */
static bool apply_pairs(Survivors *rows, const Kernels *kernels, const Block *block, Query query) {
    Pairs pairs;
    find_pairs(query, &pairs);
    for (uint64_t left = pairs.repeats; left; left &= left - 1) {
        const Predicate second = query_predicate(query, lowest_bit(left));
        const Predicate first = query_predicate(query, pairs.first_test[second.column % 64]);
        const Interval values =
            interval_intersection(predicate_interval(first), predicate_interval(second));
        if (first.column == second.column &&
            (!survivors_keep(rows, kernels, block_column(block, first.column), values) ||
             !rows->selection.live))
            return false;
    }
    return true;
}

/* Returns how many predicates the rows got through. */
static uint32_t apply_predicates(Survivors *rows, const Kernels *kernels, const Block *block,
                                 Query query, uint32_t lead) {
    if (lead == NO_LEAD && !apply_pairs(rows, kernels, block, query)) return 0;
    uint32_t position = lead == NO_LEAD ? 0 : lead;
    for (uint32_t passed = 0; passed < query.count; passed++) {
        const Predicate predicate = query_predicate(query, position);
        if (predicate.op == OP_NE)
            survivors_exclude(rows, kernels, block, predicate);
        else if (!survivors_keep(rows, kernels, block_column(block, predicate.column),
                                 predicate_interval(predicate)))
            return passed;
        if (!rows->selection.live) return passed;
        position = position + 1 == query.count ? 0 : position + 1;
    }
    return query.count;
}

ShortScanResult short_scan(const RelationHistory *relation, Query query, uint32_t lead,
                           RowRange rows) {
    const RowLog *const log = &relation->log;
    ShortScanResult result = {0};
    for (uint64_t end = rows.end, begin; end > rows.begin && !result.matched; end = begin) {
        const uint64_t base = (end - 1) / BLOCK_ROWS * BLOCK_ROWS;
        begin = max_u64(base, rows.begin);
        Survivors left;
        survivors_start(&left, (uint32_t)(begin - base), (uint32_t)(end - base));
        const uint32_t passed =
            apply_predicates(&left, log->kernels, row_log_block(log, begin), query, lead);
        result.hits += passed > 0;
        result.matched =
            passed == query.count && survivors_match(&left, &relation->filter, query, base);
    }
    return result;
}
