#include "log/block_writer.h"

/* Real data widens a block a few times. Data that widens one column after another would make the
 * copying quadratic, so after this many it gets full-size cells. */
enum { MAX_WIDENINGS = 16 };

/* Moves the writer to a new block that has its rows so far, and then `rows`. */
static bool append_to_copy(BlockWriter *writer, Heap *heap, RowList rows) {
    BlockShape shape = {.width = writer->width,
                        .capacity = writer->block ? writer->block->capacity : 0,
                        .kept = writer->rows,
                        .full_size = false};
    const uint32_t needed = writer->rows + rows.count;
    if (needed > shape.capacity) {
        shape.capacity = min_u32(BLOCK_ROWS, max_u32(needed, shape.capacity * 2));
        writer->widenings = 0;
    } else {
        shape.full_size = ++writer->widenings > MAX_WIDENINGS;
    }
    writer->block = block_reshape(heap, writer->kernels, writer->block, shape, rows);
    return writer->block != NULL;
}

uint32_t block_writer_append(BlockWriter *writer, Heap *heap, RowList rows, Block **replaced) {
    *replaced = NULL;
    BlockWriter next = *writer;
    /* A sequence that has filled one block gets a whole one next; a new one starts small. */
    const bool starts_block = writer->rows == BLOCK_ROWS;
    if (starts_block) {
        block_writer_reset(&next);
        next.block = block_like(heap, writer->block);
        if (!next.block) return 0;
    }
    rows.count = min_u32(rows.count, BLOCK_ROWS - next.rows);
    Block *const first_try = next.block;
    if (!first_try || !block_append(first_try, next.kernels, next.rows, rows)) {
        const bool copied = append_to_copy(&next, heap, rows);
        if (starts_block) heap_free(heap, first_try);
        if (!copied) return 0;
        if (!starts_block) *replaced = first_try;
    }
    next.rows += rows.count;
    *writer = next;
    return rows.count;
}
