/* Survivors: the rows of one block that have passed every test so far. Each test is compared with
 * its column's zone first, and only then with the cells of the rows that are left.
 *
 * Private to the scans, as readers of the log. A test is O(words that have a row left). */
#ifndef TXVAL_SEARCH_SURVIVORS_H
#define TXVAL_SEARCH_SURVIVORS_H

#include "search/history.h"

_Static_assert(BLOCK_ROWS <= MAX_SELECTION_WORDS * WORD_ROWS, "a Selection holds a block");

typedef struct {
    Selection selection;
    bool is_short; /* the block may have fewer published rows than a kernel would read */
} Survivors;

static ALWAYS_INLINE void survivors_start(Survivors *rows, uint32_t begin, uint32_t end) {
    Selection *const selection = &rows->selection;
    const uint32_t words = (end - begin + WORD_ROWS - 1) / WORD_ROWS;
    rows->is_short = end < WORD_ROWS;
    selection->last = (uint32_t)excess(end, WORD_ROWS);
    selection->first = min_u32(begin, selection->last);
    selection->live = low_bits(words);
    memset(selection->words, 0xff, BLOCK_ROWS / 8);
    selection->words[0] = low_bits(min_u32(end - begin, WORD_ROWS)) << (begin - selection->first);
}

static inline void filter_short(Selection *selection, ColumnView column, uint64_t low,
                                uint64_t span) {
    uint64_t kept = 0;
    for (uint64_t left = selection->words[0]; left; left &= left - 1) {
        const uint32_t row = lowest_bit(left);
        const uint64_t cell = load_cell(column.cells, row, column.size);
        kept |= (uint64_t)cell_passes(cell, column.size, low, span) << row;
    }
    selection->words[0] = kept;
    selection->live = kept != 0;
}

static ALWAYS_INLINE void survivors_filter(Survivors *rows, const Kernels *kernels,
                                           ColumnView column, uint64_t low, uint64_t span) {
    if (rows->is_short)
        filter_short(&rows->selection, column, low, span);
    else
        kernels->cells[column.size].filter(&rows->selection, column.cells, low, span);
}

/* Returns false if the zone alone ruled the block out. */
static ALWAYS_INLINE bool survivors_keep(Survivors *rows, const Kernels *kernels, ColumnView column,
                                         Interval wanted) {
    const Interval values = interval_intersection(wanted, (Interval){column.min, column.max});
    if (values.low > values.high) return false;
    if (values.low != column.min || values.high != column.max)
        survivors_filter(rows, kernels, column, values.low, values.high - values.low);
    return true;
}

/* For a predicate with !=. */
static inline void survivors_exclude(Survivors *rows, const Kernels *kernels, const Block *block,
                                     Predicate predicate) {
    const ColumnView column = block_column(block, predicate.column);
    /* Cells wrap, so the interval from constant + 1 round to constant - 1 is all the others. */
    if (predicate.constant >= column.min && predicate.constant <= column.max)
        survivors_filter(rows, kernels, column, predicate.constant + 1, UINT64_MAX - 1);
}

/* Whether any of the rows that passed every predicate passes the front end's filter too. `base` is
 * the number of their block's first row. */
static inline bool survivors_match(const Survivors *rows, const RowFilter *filter, Query query,
                                   uint64_t base) {
    const Selection *const selection = &rows->selection;
    if (!selection->live || !filter->accepts) return selection->live != 0;
    for (uint64_t live = selection->live; live; live &= live - 1) {
        const uint32_t word = lowest_bit(live);
        const uint64_t first = base + min_u32(selection->first + word * WORD_ROWS, selection->last);
        for (uint64_t bits = selection->words[word]; bits; bits &= bits - 1)
            if (filter->accepts(filter->context, query, first + lowest_bit(bits))) return true;
    }
    return false;
}

#endif
