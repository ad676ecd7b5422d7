/* The kernels in plain C: the definition that the other instruction sets are tested against. */
#include "kernels/loops.h"

static bool plan(Plan *job) {
    return plan_loop(job, find_lead_scalar, 0);
}

static ALWAYS_INLINE bool test_cell(const uint8_t *cells, size_t row, uint32_t size, uint64_t low,
                                    uint64_t span) {
    switch (size) {
    case 1: return (uint8_t)(cells[row] - (uint8_t)low) <= (uint8_t)span;
    case 2: return (uint16_t)(load_u16(cells + row * 2) - (uint16_t)low) <= (uint16_t)span;
    case 4: return load_u32(cells + row * 4) - (uint32_t)low <= (uint32_t)span;
    case 8: return load_u64(cells + row * 8) - low <= span;
    default: return cell_passes(load_cell(cells, row, size), size, low, span);
    }
}

static ALWAYS_INLINE uint64_t test_word(const uint8_t *cells, uint32_t size, uint64_t low,
                                        uint64_t span) {
    /* A byte per row first, which compilers vectorise for any target. */
    uint8_t passed[WORD_ROWS];
    for (size_t row = 0; row < WORD_ROWS; row++)
        passed[row] = test_cell(cells, row, size, low, span);
    /* Multiplying by this moves bit 0 of each of eight bytes into the top byte. */
    const uint64_t gather = 0x0102040810204080U;
    uint64_t bits = 0;
    for (size_t row = 0; row < WORD_ROWS; row += 8)
        bits |= (load_u64(passed + row) * gather >> 56) << row;
    return bits;
}

static void transpose(Tile *tile, RowList rows, uint32_t first, uint32_t width) {
    transpose_scalar(tile, rows, 0, first, width);
}

DEFINE_KERNELS(PORTABLE_KERNELS, "portable", , pack_loop, unpack_loop);
