#include "search/survivors.h"

void cell_test_exclude(CellTest *test, uint64_t value) {
    if (value - test->low > test->span) return;
    /* Cells wrap, so the interval from value + 1 round to value - 1 is all the others. */
    test->low = value + 1;
    test->span = UINT64_MAX - 1;
}

static const uint8_t *cell_of(const CellTest *test, size_t row) {
    return test->cells + row * test->size;
}

/* Each round first asks for its cells in a burst: see prefetch.h. The first asks only for the ends
 * of its pieces, since asking for all of a long one measured slower. */

void survivors_select(Survivors *left, const Kernels *kernels, uint32_t count) {
    for (const CellTest *test = left->tests; test < left->tests + count; test++) {
        __builtin_prefetch(cell_of(test, test->end - 1U));
        __builtin_prefetch(cell_of(test, test->begin));
    }
    left->word_count = kernels->select(left->words, left->tests, count);
}

void survivors_sift(Survivors *left, const Kernels *kernels) {
    for (const RowWord *word = left->words; word < left->words + left->word_count; word++)
        __builtin_prefetch(cell_of(&left->tests[word->piece], word->first));
    left->word_count = kernels->sift(left->words, left->word_count, left->tests);
}

uint32_t survivors_list_pieces(Survivors *left) {
    const uint32_t words = left->word_count;
    uint32_t count = 0;
    for (uint32_t word = 0, previous = MAX_PIECES; word < words; word++) {
        const uint32_t piece = left->words[word].piece;
        left->starts[count] = word;
        count += piece != previous;
        previous = piece;
    }
    return count;
}

bool survivors_match(const Survivors *left, uint32_t i, const RowFilter *filter, Query query) {
    if (!filter->accepts) return true;
    const uint32_t piece = survivors_listed_piece(left, i);
    for (const RowWord *word = &left->words[left->starts[i]];
         word < left->words + left->word_count && word->piece == piece; word++) {
        const uint64_t first = left->pieces[piece].base + word->first;
        for (uint64_t bits = word->rows; bits; bits &= bits - 1)
            if (filter->accepts(filter->context, query, first + lowest_bit(bits))) return true;
    }
    return false;
}
