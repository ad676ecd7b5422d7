/* BlockWriter: adds a sequence of rows to one block after another.
 *
 * It starts a new block when the last is full, and replaces a block by a larger copy when the rows
 * need more room or wider cells. The blocks belong to the caller, who zeroes the writer before
 * freeing its current one. Zeroed is the start of a sequence.
 *
 * One thread at a time. Amortised O(width) per row. */
#ifndef TXVAL_LOG_BLOCK_WRITER_H
#define TXVAL_LOG_BLOCK_WRITER_H

#include "log/block.h"

typedef struct {
    Block *block;
    uint32_t rows;      /* in that block */
    uint32_t widenings; /* copies made of it at its present capacity */
} BlockWriter;

/* Adds as many of `rows` as go into one block. Returns how many, or 0 if memory ran out, which
 * leaves the writer as it was. If the block was copied, `*replaced` is the old copy, for the caller
 * to free; otherwise it is NULL. */
uint32_t block_writer_append(BlockWriter *writer, Heap *heap, uint32_t width, RowList rows,
                             Block **replaced);

#endif
