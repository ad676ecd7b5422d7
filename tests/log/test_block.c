#include "../support/harness.h"

TEST(a_column_takes_the_narrowest_cells_that_fit_its_span) {
    static const struct {
        uint64_t span;
        uint32_t size_log2;
    } CASES[] = {{0, 0},     {255, 0},        {256, 1},       {65535, 1},
                 {65536, 2}, {UINT32_MAX, 2}, {1ULL << 32, 3}};
    static const uint64_t BASES[] = {0, 200, (1ULL << 32) - 1, (1ULL << 63) - 1,
                                     UINT64_MAX - (1ULL << 32)};
    Heap heap = HEAP_INITIALIZER;
    for (size_t i = 0; i < COUNT_OF(CASES); i++)
        for (size_t b = 0; b < COUNT_OF(BASES); b++) {
            const uint64_t values[] = {BASES[b] + CASES[i].span, BASES[b],
                                       BASES[b] + CASES[i].span / 2};
            const uint8_t *const bytes = (const uint8_t *)values;
            const RowList rows = {(const uint8_t *[]){bytes, bytes + 8, bytes + 16}, 3};
            Block *const block = block_reshape(&heap, kernels_for(ISA_AUTO), NULL,
                                               (BlockShape){.width = 1, .capacity = 3}, rows);
            assert_false(block_append(block, kernels_for(ISA_AUTO), 3, ONE_ROW(values)));
            assert_int_equal(block_column(block, 0).size_log2, CASES[i].size_log2);
            for (size_t row = 0; row < 3; row++)
                assert_int_equal(column_value(block_column(block, 0), row), values[row]);
            assert_int_equal(block_find_key(block, kernels_for(ISA_AUTO), 0, 7, values[0]), 1);
            assert_int_equal(
                block_find_key(block, kernels_for(ISA_AUTO), 0, 7, values[1] - (1ULL << 32)), 0);
            heap_free(&heap, block);
        }
    heap_destroy(&heap);
}

/* Returns whether the block had to be copied. */
static bool append_row(BlockWriter *writer, Heap *heap, const uint64_t *row) {
    Block *replaced;
    assert_int_equal(block_writer_append(writer, heap, ONE_ROW(row), &replaced), 1);
    heap_free(heap, replaced);
    return replaced != NULL;
}

TEST(widening_column_after_column_is_not_quadratic) {
    enum { WIDTH = 200 };
    Heap heap = HEAP_INITIALIZER;
    BlockWriter writer = {.kernels = kernels_for(ISA_AUTO), .width = WIDTH};
    uint64_t row[WIDTH] = {0};
    for (size_t i = 0; i < 600; i++) append_row(&writer, &heap, row);
    uint32_t copies = 0;
    for (uint32_t column = 0; column < WIDTH; column++) {
        row[column] = 1000 + column;
        copies += append_row(&writer, &heap, row);
    }
    assert_in_range(copies, 2, 20);
    for (uint32_t i = 0; i < WIDTH; i++) {
        block_copy_row(writer.block, 600 + i, (uint8_t *)row);
        for (uint32_t column = 0; column < WIDTH; column++)
            assert_int_equal(row[column], column <= i ? 1000 + column : 0);
    }
    heap_free(&heap, writer.block);
    heap_destroy(&heap);
}
