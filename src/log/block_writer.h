/* BlockWriter: adds a sequence of rows to one block after another.
 *
 * It starts a new block when the last is full, and replaces a block by a larger copy when the rows
 * need more room or wider cells. The blocks belong to the caller, who resets the writer before
 * freeing its current one. Zeroed, with a width and kernels, is the start of a sequence.
 *
 * One thread at a time. Amortised O(width) per row. */
#ifndef TXVAL_LOG_BLOCK_WRITER_H
#define TXVAL_LOG_BLOCK_WRITER_H

#include "log/block.h"

typedef struct {
    const Kernels *kernels;
    uint32_t width;
    Block *block;
    uint32_t rows;      /* in that block */
    uint32_t widenings; /* copies made of it at its present capacity */
} BlockWriter;

static inline void block_writer_reset(BlockWriter *writer) {
    *writer = (BlockWriter){.kernels = writer->kernels, .width = writer->width};
}

/* Adds as many of `rows` as go into one block. Returns how many, or 0 if memory ran out, which
 * leaves the writer as it was. If the block was copied, `*replaced` is the old copy, for the caller
 * to free; otherwise it is NULL. */
uint32_t block_writer_append(BlockWriter *writer, Heap *heap, RowList rows, Block **replaced);

#endif
