/* Cells: the low `size` bytes of each value of a column, end to end, for a size from 1 to 8.
 *
 * Nothing here touches a byte after the cell, which another thread may be storing.
 * Pure functions: any thread, a handful of instructions each. */
#ifndef TXVAL_KERNELS_CELLS_H
#define TXVAL_KERNELS_CELLS_H

#include "base/bytes.h"

enum { MAX_CELL_BYTES = 8 };

/* The smallest that tells apart values that are up to `span` from each other. */
static inline uint32_t cell_size_for(uint64_t span) {
    return (bit_length(span | 1) + 7) / 8;
}

static inline uint64_t cell_mask(uint32_t size) {
    return low_bits(8 * size);
}

/* Takes the word that ends with the cell, so that no branch depends on the size. */
static ALWAYS_INLINE uint64_t load_cell(const uint8_t *cells, size_t row, uint32_t size) {
    const size_t end = (row + 1) * size;
    uint64_t word = 0;
    if (end >= sizeof word)
        word = load_u64(cells + end - sizeof word);
    else
        for (size_t i = 0; i < end; i++) word = word >> 8 | (uint64_t)cells[i] << 56;
    return word >> (64 - 8 * size) % 64;
}

/* Whether cell - low <= span, all three cut to the size of a cell. */
static ALWAYS_INLINE bool cell_passes(uint64_t cell, uint32_t size, uint64_t low, uint64_t span) {
    return ((cell - low) & cell_mask(size)) <= (span & cell_mask(size));
}

/* The first value from `least` on that ends in the low bytes of `cell`. */
static inline uint64_t cell_decode(uint64_t cell, uint32_t size, uint64_t least) {
    return least + ((cell - least) & cell_mask(size));
}

#endif
