/* The total kernels that this CPU has, against the definition. */
#include "../support/harness.h"

#include <stdlib.h>

#include "workload/random.h"

enum { MOST_WORDS = BLOCK_ROWS / WORD_ROWS };

__extension__ typedef unsigned __int128 Wide;

typedef struct {
    uint32_t size; /* of a cell */
    uint64_t least;
    uint32_t rows;
    uint64_t offsets[BLOCK_ROWS]; /* each value, less the least */
} Column;

static CellTotals total_by_definition(const Column *column, const RowWord *words, uint32_t count,
                                      Wide *sum) {
    CellTotals totals = {.extent = {UINT64_MAX, 0}};
    for (const RowWord *word = words; word < words + count; word++)
        for (uint32_t bit = 0; bit < WORD_ROWS; bit++) {
            if (!(word->rows >> bit & 1)) continue;
            const uint64_t offset = column->offsets[word->first + bit];
            totals.count++;
            *sum += offset;
            if (offset < totals.extent.low) totals.extent.low = offset;
            if (offset > totals.extent.high) totals.extent.high = offset;
        }
    return totals;
}

/* The cells end with the column, so that a sanitizer sees any read beyond them. */
static void check_totals(const Column *column, const RowWord *words, uint32_t count) {
    uint8_t *const cells = malloc((size_t)column->rows * column->size);
    require(cells);
    for (size_t row = 0; row < column->rows; row++)
        memcpy(cells + row * column->size, &(uint64_t){column->least + column->offsets[row]},
               column->size);
    Wide sum = 0;
    const CellTotals expected = total_by_definition(column, words, count, &sum);
    for (uint32_t isa = ISA_AVX512; isa < ISA_COUNT; isa++) {
        const Kernels *const kernels = kernels_for((Isa)isa);
        if (!kernels) continue;
        const CellTotals got =
            kernels->cells[column->size].total(cells, words, count, column->least);
        assert_int_equal(got.count, expected.count);
        assert_true(((Wide)got.high_sum << 32) + got.low_sum == sum);
        assert_int_equal(got.extent.low, expected.extent.low);
        assert_int_equal(got.extent.high, expected.extent.high);
    }
    free(cells);
}

/* The low bytes of its values wrap around, unless the least is 0. */
static void fill_column(Column *column, Random *random) {
    const uint64_t leasts[] = {0, cell_mask(column->size) / 2, INT64_MAX, random_next(random)};
    column->least = leasts[random_index(random, COUNT_OF(leasts))];
    const uint64_t span = min_u64(cell_mask(column->size), UINT64_MAX - column->least);
    const bool has_edges = random_index(random, 2);
    for (size_t row = 0; row < column->rows; row++) {
        const uint64_t edges[] = {0, span, span / 2, span / 2 + 1};
        column->offsets[row] = has_edges && random_index(random, 8) == 0
                                   ? edges[random_index(random, COUNT_OF(edges))]
                                   : random_next(random) % max_u64(span, 1);
    }
}

static uint64_t some_bits(Random *random, uint32_t count) {
    uint64_t bits = 0;
    while (count_bits(bits) < count) bits |= (uint64_t)1 << random_index(random, WORD_ROWS);
    return bits;
}

TEST(totals_are_right_at_every_size_and_density_and_wherever_words_start) {
    enum { ROUNDS = 12, WORDS = 4 };
    static Column column;
    Random random = {1};
    for (column.size = 1; column.size <= MAX_CELL_BYTES; column.size++)
        for (uint32_t density = 1; density <= WORD_ROWS; density++)
            for (uint32_t round = 0; round < ROUNDS; round++) {
                const uint32_t count = (uint32_t)random_in(&random, 1, WORDS);
                const uint32_t skipped = round % 2 ? (uint32_t)random_index(&random, WORD_ROWS) : 0;
                column.rows = skipped + count * WORD_ROWS;
                fill_column(&column, &random);
                RowWord words[WORDS];
                for (uint32_t i = 0; i < count; i++) {
                    const uint32_t rows =
                        i % 2 ? (uint32_t)random_in(&random, 1, WORD_ROWS) : density;
                    words[i] = (RowWord){some_bits(&random, rows), skipped + i * WORD_ROWS, 0};
                }
                check_totals(&column, words, count);
            }
}

TEST(a_whole_block_of_the_greatest_cells_does_not_overflow_a_total) {
    static Column column = {.rows = BLOCK_ROWS};
    RowWord words[MOST_WORDS];
    for (uint32_t i = 0; i < MOST_WORDS; i++) words[i] = (RowWord){UINT64_MAX, i * WORD_ROWS, 0};
    for (column.size = 1; column.size <= MAX_CELL_BYTES; column.size++) {
        for (size_t row = 0; row < BLOCK_ROWS; row++) column.offsets[row] = cell_mask(column.size);
        check_totals(&column, words, MOST_WORDS);
    }
}

TEST(a_row_that_is_left_out_is_in_no_extent) {
    static Column column = {.rows = WORD_ROWS};
    for (column.size = 1; column.size <= MAX_CELL_BYTES; column.size++)
        for (uint32_t out = 0; out < 2 * WORD_ROWS; out++) {
            for (size_t row = 0; row < WORD_ROWS; row++) column.offsets[row] = 100 + row;
            column.offsets[out / 2] = out % 2 ? cell_mask(column.size) : 0;
            check_totals(&column, &(RowWord){~((uint64_t)1 << out / 2), 0, 0}, 1);
        }
}
