/* Survivors: the rows of many pieces of blocks that have passed every test so far.
 *
 * They are tested in rounds. Each piece is aimed at a column and an interval, which is cut to the
 * column's zone there, and then one call tests them all, so that their cache misses overlap. The
 * pieces may be of one query (scan.h) or of many (sieve.h).
 *
 * One for each thread, as a reader of the log. A round is O(words that have a row left). */
#ifndef TXVAL_SEARCH_SURVIVORS_H
#define TXVAL_SEARCH_SURVIVORS_H

#include "search/history.h"

/* Twice as many measured no faster. */
enum { MAX_PIECES = 128, MAX_WORDS = 512 };

typedef struct {
    const Block *block;
    uint64_t base;       /* the number of the block's first row */
    uint8_t vector_mask; /* all ones if the block has a word's worth of published rows, else 0 */
} BlockPiece;

typedef struct {
    uint32_t word_count;
    BlockPiece pieces[MAX_PIECES];
    CellTest tests[MAX_PIECES];
    uint32_t starts[MAX_PIECES + 1]; /* see survivors_list_pieces; the last is a spare */
    RowWord words[MAX_WORDS];
} Survivors;

/* Makes a piece of those of the rows that share a block with the newest. Returns its first row. */
static ALWAYS_INLINE uint64_t survivors_cut(Survivors *left, uint32_t piece, const RowLog *log,
                                            RowRange rows) {
    const uint64_t base = (rows.end - 1) / BLOCK_ROWS * BLOCK_ROWS;
    const uint64_t begin = max_u64(base, rows.begin);
    /* Before the block is looked up, since later rows may be only in a larger copy of it. */
    const bool has_word = row_log_end(log) - base >= WORD_ROWS;
    left->pieces[piece] = (BlockPiece){row_log_block(log, base), base, (uint8_t)-has_word};
    left->tests[piece].begin = (uint16_t)(begin - base);
    left->tests[piece].end = (uint16_t)(rows.end - base);
    return begin;
}

/* Sets the piece's next test. Returns false if the zone alone rules the piece out. */
static ALWAYS_INLINE bool survivors_aim(Survivors *left, uint32_t piece, uint32_t column,
                                        Interval wanted) {
    const ColumnView view = block_column(left->pieces[piece].block, column);
    const Interval values = interval_intersection(wanted, (Interval){view.min, view.max});
    const bool is_in_zone = values.low <= values.high;
    const uint8_t size = (uint8_t)(view.size & -(uint32_t)is_in_zone);
    CellTest *const test = &left->tests[piece];
    test->cells = view.cells;
    test->low = values.low;
    test->span = values.high - values.low;
    test->vector_size = size & left->pieces[piece].vector_mask;
    test->size = size;
    return is_in_zone;
}

/* Turns a test that passes the whole zone into one that passes all of it but a value. */
void cell_test_exclude(CellTest *test, uint64_t value);

static ALWAYS_INLINE void survivors_aim_predicate(Survivors *left, uint32_t piece,
                                                  Predicate predicate) {
    survivors_aim(left, piece, predicate.column, predicate_interval(predicate));
    if (predicate.op == OP_NE) cell_test_exclude(&left->tests[piece], predicate.constant);
}

/* Sets the piece's next test to one that no row passes. */
static inline void survivors_dismiss(Survivors *left, uint32_t piece) {
    left->tests[piece].size = left->tests[piece].vector_size = 0;
}

/* The first round, of all the rows of pieces 0 to `count` - 1, which must fit in MAX_WORDS. */
void survivors_select(Survivors *left, const Kernels *kernels, uint32_t count);
/* A later round. Each piece that has a row left must have been aimed again. */
void survivors_sift(Survivors *left, const Kernels *kernels);
/* Lists in `starts` the first word of each piece that has a row left, and returns how many. */
uint32_t survivors_list_pieces(Survivors *left);

static inline uint32_t survivors_listed_piece(const Survivors *left, uint32_t i) {
    return left->words[left->starts[i]].piece;
}

/* For a listed piece whose rows have passed every predicate: whether any passes the front end's
 * filter too. */
bool survivors_match(const Survivors *left, uint32_t i, const RowFilter *filter, Query query);

#endif
