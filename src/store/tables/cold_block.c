#include "store/tables/cold_block.h"

enum {
    /* A megabyte of values, which takes about a millisecond to pack. */
    MAX_BLOCK_VALUES = 1 << 17,
    /* Evenly spread keys are nearly always this close to where their value suggests. */
    GUESS_ERROR = 32,
    /* From so many rows of a word on, unpacking all of them is quicker than picking some. */
    MANY_ROWS = 16,
    /* The zones of so many columns. */
    PREFETCHED_COLUMNS = 12,
};

/* ---- making ---- */

uint32_t cold_capacity(uint32_t width) {
    return min_u32(BLOCK_ROWS, MAX_BLOCK_VALUES / (width + 1) / WORD_ROWS * WORD_ROWS);
}

ColdBlock *cold_block_create(ColdSpace *space, int64_t *rows, uint32_t count,
                             const Layout *layout) {
    const uint32_t width = layout->width;
    const size_t stride = width + 1;
    const uint8_t *starts[BLOCK_ROWS];
    bool has_payloads = false;
    for (size_t i = 0; i < count; i++) {
        starts[i] = (const uint8_t *)(rows + i * stride);
        has_payloads |= rows[i * stride + width] != 0;
    }
    for (size_t i = 0; i < count * stride; i++) rows[i] = (int64_t)flip_sign((uint64_t)rows[i]);
    /* The kernels take whole words of rows. */
    const BlockShape shape = {.width = width + has_payloads,
                              .capacity = count + -count % WORD_ROWS,
                              .front = sizeof(ColdBlock)};
    Block *const cells =
        block_reshape(&space->heap, space->kernels, NULL, shape, (RowList){starts, count});
    if (!cells) return NULL;
    ColdBlock *const block = (ColdBlock *)(void *)cells - 1;
    *block = (ColdBlock){.layout = layout,
                         .live = (uint16_t)count,
                         .count = (uint16_t)count,
                         .has_payloads = has_payloads};
    for (uint32_t first = 0; first < count; first += WORD_ROWS)
        atomic_init(&block->present[first / WORD_ROWS],
                    low_bits(min_u32(count - first, WORD_ROWS)));
    return block;
}

void cold_block_free(ColdSpace *space, ColdBlock *block) {
    heap_free(&space->heap, block);
}

static Payload payload_at(const ColdBlock *block, uint32_t position) {
    return block->has_payloads ? (Payload)cold_value(block, cold_cells(block)->width - 1, position)
                               : 0;
}

void cold_block_free_payloads(const ColdBlock *block, PoolCache *cache) {
    for (uint32_t position = 0; block->has_payloads && position < block->count; position++)
        if (cold_is_present(block, position)) payload_free(cache, payload_at(block, position));
}

/* ---- moving out ---- */

bool cold_block_lock(ColdBlock *block) {
    for (uint32_t tries = 0;; back_off(&tries)) {
        const uint64_t version = version_now(&block->lock);
        if (version & RETIRED) return false;
        if (!(version & LOCKED) && version_try_lock(&block->lock, version)) return true;
    }
}

uint32_t cold_block_move_out(ColdBlock *block, uint32_t position) {
    const uint32_t word = position / WORD_ROWS;
    const uint32_t live = cold_live(block) - 1;
    atomic_store_explicit(&block->present[word],
                          cold_present_word(block, word) & ~((uint64_t)1 << position % WORD_ROWS),
                          memory_order_release);
    atomic_store_explicit(&block->live, (uint16_t)live, memory_order_relaxed);
    return live;
}

/* ---- finding ---- */

static bool is_sequential(const ColdBlock *block, ColumnView keys) {
    return keys.max - keys.min == block->count - 1U;
}

/* For a key in the zone: the positions where it is likely to be, whose cells it starts to fetch. */
static ALWAYS_INLINE Interval guess_positions(ColumnView keys, uint32_t count, uint64_t key) {
    /* Halved, they convert as signed numbers, which is one instruction. */
    const int64_t offset = (int64_t)((key - keys.min) / 2);
    const int64_t span = (int64_t)((keys.max - keys.min) / 2);
    const uint32_t guess = (uint32_t)((double)offset / ((double)span + 1) * count);
    const Interval likely = {excess(guess, GUESS_ERROR), min_u32(guess + GUESS_ERROR, count - 1)};
    for (size_t at = likely.low * keys.size; at < likely.high * keys.size; at += CACHE_LINE)
        __builtin_prefetch(keys.cells + at);
    return likely;
}

/* Likewise. */
static uint32_t search(ColumnView keys, uint32_t count, uint64_t key) {
    const Interval likely = guess_positions(keys, count, key);
    uint32_t low = (uint32_t)likely.low;
    uint32_t high = (uint32_t)likely.high;
    if (column_value(keys, high) < key)
        high = count - 1;
    else if (column_value(keys, low) > key)
        low = 0;
    /* Three loads at a time wait no longer than one. */
    uint32_t left = high - low + 1;
    for (; left > 3; left -= 3 * (left / 4)) {
        const uint32_t quarter = left / 4;
        uint32_t below = 0;
#pragma GCC unroll 3
        for (uint32_t i = 1; i < 4; i++) below += column_value(keys, low + i * quarter - 1) < key;
        low += below * quarter;
    }
    for (; left > 1; left -= left / 2)
        low += left / 2 & -(uint32_t)(column_value(keys, low + left / 2 - 1) < key);
    return low;
}

uint32_t cold_rank(const ColdBlock *block, int64_t key) {
    const ColumnView keys = block_column(cold_cells(block), 0);
    const uint64_t wanted = flip_sign((uint64_t)key);
    if (wanted <= keys.min) return 0;
    if (wanted > keys.max) return block->count;
    return is_sequential(block, keys) ? (uint32_t)(wanted - keys.min)
                                      : search(keys, block->count, wanted);
}

bool cold_find(const ColdBlock *block, int64_t key, uint32_t *position) {
    const ColumnView keys = block_column(cold_cells(block), 0);
    const uint64_t wanted = flip_sign((uint64_t)key);
    if (wanted < keys.min || wanted > keys.max) return false;
    if (is_sequential(block, keys)) {
        *position = (uint32_t)(wanted - keys.min);
    } else {
        *position = search(keys, block->count, wanted);
        if (column_value(keys, *position) != wanted) return false;
    }
    return cold_is_present(block, *position);
}

/* ---- reading ---- */

void cold_read(const ColdBlock *block, uint32_t position, Image *image) {
    int64_t stored[TXVAL_MAX_COLUMNS];
    int64_t *const values = block->layout == image->layout ? image->values : stored;
    for (uint32_t column = 1; column < block->layout->width; column++)
        values[column] = cold_value(block, column, position);
    if (values == stored) layout_map(block->layout, stored, image->layout, image->values);
    image->payload = payload_at(block, position);
}

static void read_whole_word(const ColdBlock *block, const Kernels *kernels, uint32_t column,
                            uint32_t first, size_t stride, int64_t *to) {
    const ColumnView view = block_column(cold_cells(block), column);
    if (column == 0 && is_sequential(block, view)) {
        const int64_t key = cold_low(block) + first;
#pragma GCC unroll 8
        for (size_t i = 0; i < WORD_ROWS; i++) to[i * stride] = key + (int64_t)i;
        return;
    }
    uint64_t values[WORD_ROWS];
    column_values(view, kernels, first, WORD_ROWS, values);
#pragma GCC unroll 8
    for (size_t i = 0; i < WORD_ROWS; i++) to[i * stride] = (int64_t)flip_sign(values[i]);
}

uint32_t cold_read_many(const ColdBlock *block, const Kernels *kernels, RowWord word,
                        uint32_t columns, size_t stride, int64_t *rows) {
    const uint32_t count = count_bits(word.rows);
    for (uint32_t column = 0; column < columns; column++) {
        const ColumnView view = block_column(cold_cells(block), column);
        int64_t *to = rows + column;
        if (count == WORD_ROWS) {
            read_whole_word(block, kernels, column, word.first, stride, to);
        } else if (count < MANY_ROWS) {
            for (uint64_t left = word.rows; left; left &= left - 1, to += stride)
                *to = (int64_t)flip_sign(column_value(view, word.first + lowest_bit(left)));
        } else {
            uint64_t values[WORD_ROWS];
            column_values(view, kernels, word.first, WORD_ROWS, values);
            for (uint64_t left = word.rows; left; left &= left - 1, to += stride)
                *to = (int64_t)flip_sign(values[lowest_bit(left)]);
        }
    }
    return count;
}

void cold_prefetch_head(const ColdBlock *block, uint32_t width) {
    const size_t bytes = sizeof *block + sizeof(Block) +
                         min_u32(width + 1, PREFETCHED_COLUMNS) * sizeof(BlockColumn);
    for (size_t at = 0; at < bytes; at += CACHE_LINE)
        __builtin_prefetch((const uint8_t *)block + at);
}

void cold_prefetch_key(const ColdBlock *block, int64_t key) {
    const ColumnView keys = block_column(cold_cells(block), 0);
    const uint64_t wanted = flip_sign((uint64_t)key);
    if (wanted < keys.min || wanted > keys.max) return;
    if (is_sequential(block, keys))
        cold_prefetch_row(block, (uint32_t)(wanted - keys.min));
    else
        (void)guess_positions(keys, block->count, wanted);
}

void cold_prefetch_row(const ColdBlock *block, uint32_t position) {
    const Block *const cells = cold_cells(block);
    for (uint32_t column = 1; column < min_u32(cells->width, PREFETCHED_COLUMNS); column++) {
        const ColumnView view = block_column(cells, column);
        __builtin_prefetch(view.cells + (size_t)position * view.size);
    }
}

void cold_prefetch_column(const ColdBlock *block, const Layout *layout, uint32_t column) {
    if (!block || block->layout != layout) return;
    const ColumnView view = block_column(cold_cells(block), column);
    for (size_t at = 0; at < (size_t)block->count * view.size; at += CACHE_LINE)
        __builtin_prefetch(view.cells + at);
}

void cold_prefetch_text(const ColdBlock *block, uint32_t position, const Layout *layout,
                        uint32_t column) {
    if (block->layout != layout) return;
    __builtin_prefetch(
        text_at(payload_at(block, position), cold_value(block, column, position)).data);
}
