#include "store/transactions/cold_filter.h"

#include "search/survivors.h"

typedef enum { NONE_PASS, SOME_MAY_PASS, ALL_PASS } Verdict;

/* What the zone says. It sets the test if that does not settle it. */
static Verdict aim(const ColdBlock *block, const Layout *layout, txval_predicate given,
                   CellTest *test) {
    if (given.op == TXVAL_DIVISIBLE) return ALL_PASS;
    const uint32_t position = layout_position(block->layout, layout, given.column);
    if (position == NO_COLUMN)
        return value_passes(given, layout->columns[given.column].initial) ? ALL_PASS : NONE_PASS;
    const Predicate predicate = {position, given.op, flip_sign((uint64_t)given.value)};
    const ColumnView column = block_column(cold_cells(block), position);
    const Interval zone = {column.min, column.max};
    const Interval passing = interval_intersection(predicate_interval(predicate), zone);
    if (passing.low > passing.high) return NONE_PASS;
    *test = (CellTest){.cells = column.cells,
                       .low = passing.low,
                       .span = passing.high - passing.low,
                       .size = (uint8_t)column.size,
                       .vector_size = (uint8_t)column.size};
    if (given.op != TXVAL_NE) return test->span == zone.high - zone.low ? ALL_PASS : SOME_MAY_PASS;
    cell_test_exclude(test, predicate.constant);
    return interval_has(zone, predicate.constant) ? SOME_MAY_PASS : ALL_PASS;
}

/* All the zones come first, since any may spare it the cells. */
void cold_filter(TableScan *scan, const Layout *layout, const Where *where,
                 const Kernels *kernels) {
    CellTest test;
    for (size_t i = 0; i < where->number_count && scan->word_count; i++)
        if (aim(scan->block, layout, where->numbers[i], &test) == NONE_PASS) scan->word_count = 0;
    for (size_t i = 0; i < where->number_count && scan->word_count; i++) {
        if (aim(scan->block, layout, where->numbers[i], &test) == ALL_PASS) continue;
        cold_prefetch_column(scan->next_block, layout, where->numbers[i].column);
        scan->word_count = kernels->sift(scan->words, scan->word_count, &test);
    }
}

bool cold_filter_is_exact(const Where *where) {
    for (size_t i = 0; i < where->number_count; i++)
        if (where->numbers[i].op == TXVAL_DIVISIBLE) return false;
    return where->text_count == 0;
}
