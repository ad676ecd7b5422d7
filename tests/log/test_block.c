#include "../support/harness.h"

static void check_cell_size(uint64_t base, uint64_t span, uint32_t size) {
    const Kernels *const kernels = kernels_for(ISA_AUTO);
    Heap heap = HEAP_INITIALIZER;
    const uint64_t values[] = {base + span, base, base + span / 2};
    const uint8_t *const bytes = (const uint8_t *)values;
    const RowList rows = {(const uint8_t *[]){bytes, bytes + 8, bytes + 16}, 3};
    Block *const block =
        block_reshape(&heap, kernels, NULL, (BlockShape){.width = 1, .capacity = 3}, rows);
    assert_false(block_append(block, kernels, 3, ONE_ROW(values)));
    assert_int_equal(block_column(block, 0).size, size);
    for (size_t row = 0; row < 3; row++)
        assert_int_equal(column_value(block_column(block, 0), row), values[row]);
    assert_int_equal(block_find_key(block, kernels, 0, 7, values[0]), 1);
    if (size < MAX_CELL_BYTES) /* a key with the same cell */
        assert_int_equal(block_find_key(block, kernels, 0, 7, base - (1ULL << 8 * size)), 0);
    heap_free(&heap, block);
    heap_destroy(&heap);
}

TEST(a_column_takes_the_narrowest_cells_that_fit_its_span) {
    static const uint64_t BASES[] = {0, 200, UINT32_MAX, INT64_MAX, UINT64_MAX - (1ULL << 56)};
    for (size_t i = 0; i < COUNT_OF(BASES); i++) {
        check_cell_size(BASES[i], 0, 1);
        for (uint32_t size = 1; size < MAX_CELL_BYTES; size++) {
            check_cell_size(BASES[i], (1ULL << 8 * size) - 1, size);
            check_cell_size(BASES[i], 1ULL << 8 * size, size + 1);
        }
    }
    check_cell_size(0, UINT64_MAX, 8);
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

/* Column c has values of c + 1 bytes. */
static uint64_t value_at(uint32_t row, uint32_t column) {
    return hash_u64(row * 8 + column) >> (56 - 8 * column);
}

TEST(filling_a_column_to_its_end_leaves_the_next_one_whole) {
    enum { WIDTH = MAX_CELL_BYTES };
    static uint64_t values[BLOCK_ROWS][WIDTH];
    const uint8_t *rows[BLOCK_ROWS];
    for (uint32_t row = 0; row < BLOCK_ROWS; row++) {
        for (uint32_t column = 0; column < WIDTH; column++)
            values[row][column] = value_at(row, column);
        rows[row] = (const uint8_t *)values[row];
    }
    for (uint32_t at_once = 1; at_once <= 40; at_once++) {
        Heap heap = HEAP_INITIALIZER;
        BlockWriter writer = {.kernels = kernels_for(ISA_AUTO), .width = WIDTH};
        while (writer.rows < BLOCK_ROWS) {
            Block *replaced;
            const RowList some = {rows + writer.rows, min_u32(at_once, BLOCK_ROWS - writer.rows)};
            require(block_writer_append(&writer, &heap, some, &replaced));
            heap_free(&heap, replaced);
        }
        for (uint32_t column = 0; column < WIDTH; column++) {
            const ColumnView view = block_column(writer.block, column);
            assert_int_equal(view.size, column + 1);
            for (uint32_t row = 0; row < BLOCK_ROWS; row++)
                require(column_value(view, row) == values[row][column]);
        }
        heap_free(&heap, writer.block);
        heap_destroy(&heap);
    }
}
