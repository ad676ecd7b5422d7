#include "log/block.h"

#include <assert.h>

#include "base/query.h"

enum {
    FULL_SIZE_LOG2 = 3,
    /* Rows are turned into columns a tile at a time, so that the tile is read from L1. */
    TILE_BYTES = 16 << 10,
    MIN_TILE_ROWS = 16,

    /* The zones of a dozen columns. Beyond them the hardware prefetcher takes over. */
    PREFETCHED_ZONE_BYTES = 5 * CACHE_LINE,
};

typedef struct {
    uint64_t min;
    uint64_t max;
} Zone;

static const Zone EMPTY_ZONE = {UINT64_MAX, 0};

static Zone zone_of(const Block *block, uint32_t column) {
    const ColumnView view = block_column(block, column);
    return (Zone){view.min, view.max};
}

static Zone zone_with(Zone zone, uint64_t value) {
    return (Zone){min_u64(zone.min, value), max_u64(zone.max, value)};
}

static uint32_t size_log2_for(Zone zone) {
    const uint64_t span = excess(zone.max, zone.min);
    return (uint32_t)((span > UINT8_MAX) + (span > UINT16_MAX) + (span > UINT32_MAX));
}

static uint8_t *cells_of(Block *block, uint32_t column) {
    return (uint8_t *)block + block->columns[column].offset;
}

/* ---- making blocks ---- */

typedef struct {
    const Block *old;
    BlockShape shape;
    RowList coming;
    bool may_narrow;
} Layout;

static uint32_t layout_size_log2(const Layout *layout, uint32_t column) {
    if (layout->shape.full_size) return FULL_SIZE_LOG2;
    Zone zone = layout->old ? zone_of(layout->old, column) : EMPTY_ZONE;
    for (size_t row = 0; row < layout->coming.count; row++)
        zone = zone_with(zone, load_u64(layout->coming.rows[row] + column * sizeof(uint64_t)));
    return max_u32(size_log2_for(zone),
                   layout->may_narrow ? 0 : layout->old->columns[column].size_log2);
}

static Block *create(Heap *heap, const Layout *layout) {
    const uint32_t width = layout->shape.width;
    const size_t capacity = layout->shape.capacity;
    const size_t header = sizeof(Block) + width * sizeof(BlockColumn);
    uint8_t sizes_log2[MAX_COLUMNS];
    size_t bytes = header + sizeof(uint64_t); /* the writer reads any cell as 8 bytes */
    for (uint32_t column = 0; column < width; column++) {
        sizes_log2[column] = (uint8_t)layout_size_log2(layout, column);
        bytes += capacity << sizes_log2[column];
    }
    Block *const block = heap_alloc(heap, USE_BLOCKS, bytes);
    if (!block) return NULL;
    block->width = width;
    block->capacity = (uint32_t)capacity;
    size_t offset = header;
    for (uint32_t column = 0; column < width; column++) {
        const Zone zone = layout->shape.kept ? zone_of(layout->old, column) : EMPTY_ZONE;
        BlockColumn *const c = &block->columns[column];
        atomic_init(&c->min, zone.min);
        atomic_init(&c->max, zone.max);
        c->offset = (uint32_t)offset;
        c->size_log2 = sizes_log2[column];
        offset += capacity << c->size_log2;
    }
    return block;
}

Block *block_like(Heap *heap, const Block *model) {
    return create(heap, &(Layout){.old = model,
                                  .shape = {.width = model->width, .capacity = BLOCK_ROWS},
                                  .may_narrow = true});
}

static void copy_column(Block *to, const Block *from, uint32_t column, size_t rows) {
    const ColumnView source = block_column(from, column);
    const uint32_t size_log2 = to->columns[column].size_log2;
    uint8_t *const cells = cells_of(to, column);
    if (size_log2 == source.size_log2) {
        memcpy(cells, source.cells, rows << size_log2);
        return;
    }
    /* Whole values are stored: the next cell, the next column or the padding takes the overrun. */
    for (size_t row = 0; row < rows; row++) {
        const uint64_t value = column_value(source, row);
        memcpy(cells + (row << size_log2), &value, sizeof value);
    }
}

Block *block_reshape(Heap *heap, const Block *old, BlockShape shape, RowList coming) {
    assert(old || shape.kept == 0);
    /* While the capacity stays the same, cells may only widen. Otherwise one column could narrow as
     * another widens, and each row could force another copy. */
    const bool may_narrow = !old || old->capacity != shape.capacity;
    Block *const block = create(heap, &(Layout){old, shape, coming, may_narrow});
    if (!block) return NULL;
    for (uint32_t column = 0; shape.kept && column < shape.width; column++)
        copy_column(block, old, column, shape.kept);
    const bool fits = block_append(block, shape.kept, coming);
    assert(fits);
    return fits ? block : NULL;
}

/* ---- appending ---- */

/* Stores `size` bytes of each value, a `step` apart. */
static ALWAYS_INLINE Zone store_cells(uint8_t *cells, size_t step, size_t size, RowList rows,
                                      size_t offset, Zone zone) {
    /* Each comparison waits for the one before it. Tracking odd and even rows apart lets two run at
     * once. */
    Zone other = zone;
    size_t row = rows.count % 2;
    if (row) {
        zone = zone_with(zone, load_u64(rows.rows[0] + offset));
        memcpy(cells, rows.rows[0] + offset, size);
    }
    for (; row < rows.count; row += 2) {
        const uint64_t pair[] = {load_u64(rows.rows[row] + offset),
                                 load_u64(rows.rows[row + 1] + offset)};
        zone = zone_with(zone, pair[0]);
        other = zone_with(other, pair[1]);
        memcpy(cells + row * step, &pair[0], size);
        memcpy(cells + (row + 1) * step, &pair[1], size);
    }
    return (Zone){min_u64(zone.min, other.min), max_u64(zone.max, other.max)};
}

/* Stores first and checks afterwards: the rows are not published, so nobody sees a cell that was
 * too small for its value. With `may_overrun`, whole values are stored whatever the size of a cell,
 * which spares a branch that cannot be predicted. */
static ALWAYS_INLINE bool append_column(Block *block, uint32_t column, uint32_t at, RowList rows,
                                        bool may_overrun) {
    BlockColumn *const c = &block->columns[column];
    uint8_t *const cells = cells_of(block, column) + ((size_t)at << c->size_log2);
    const size_t offset = column * sizeof(uint64_t);
    const Zone old = zone_of(block, column);
    Zone zone;
    switch (may_overrun ? FULL_SIZE_LOG2 : c->size_log2) {
    case 0: zone = store_cells(cells, 1, 1, rows, offset, old); break;
    case 1: zone = store_cells(cells, 2, 2, rows, offset, old); break;
    case 2: zone = store_cells(cells, 4, 4, rows, offset, old); break;
    default: zone = store_cells(cells, (size_t)1 << c->size_log2, 8, rows, offset, old); break;
    }
    /* An unchanged zone is not stored, which leaves its cache line shared with the validators. */
    if (zone.min == old.min && zone.max == old.max) return true;
    if (size_log2_for(zone) > c->size_log2) return false;
    atomic_store_explicit(&c->min, zone.min, memory_order_relaxed);
    atomic_store_explicit(&c->max, zone.max, memory_order_relaxed);
    return true;
}

bool block_append(Block *block, uint32_t at, RowList rows) {
    if (rows.count > block->capacity - at) return false;
    const uint32_t width = block->width;
    const uint32_t tile_rows =
        max_u32(MIN_TILE_ROWS, TILE_BYTES / (width * (uint32_t)sizeof(uint64_t)));
    while (rows.count) {
        const RowList tile = {rows.rows, min_u32(rows.count, tile_rows)};
        /* An overrun lands on cells that are stored later: this column's, or the next one's. */
        const bool may_overrun = tile.count < MIN_TILE_ROWS &&
                                 (at == 0 || at + tile.count + sizeof(uint64_t) <= block->capacity);
        for (uint32_t column = 0; column < width; column++)
            if (may_overrun ? !append_column(block, column, at, tile, true)
                            : !append_column(block, column, at, tile, false))
                return false;
        rows = row_list_after(rows, tile.count);
        at += tile.count;
    }
    return true;
}

/* ---- the writer's own reads ---- */

/* Reads 8 bytes whatever the size of the cell, so that no branch holds up the next cache miss.
 * Validators cannot do this: the writer may be storing to the bytes after a cell. */
static uint64_t cell_and_beyond(ColumnView column, size_t row) {
    return load_u64(column.cells + (row << column.size_log2));
}

static void prefetch_bytes(const uint8_t *start, size_t size, Prefetches *list) {
    const uint8_t *const end = start + size;
    for (start -= (uintptr_t)start % CACHE_LINE; start < end; start += CACHE_LINE)
        prefetches_add(list, start);
}

void block_prefetch_zones(const Block *block, Prefetches *list) {
    prefetch_bytes((const uint8_t *)block, PREFETCHED_ZONE_BYTES, list);
}

void block_prefetch_keys(const Block *block, uint32_t first, uint64_t among, Prefetches *list) {
    const ColumnView keys = block_column(block, 0);
    const size_t skipped = lowest_bit(among);
    prefetch_bytes(keys.cells + ((first + skipped) << keys.size_log2),
                   (bit_length(among) - skipped) << keys.size_log2, list);
}

void block_prefetch_row(const Block *block, uint32_t row, Prefetches *list) {
    for (const BlockColumn *c = block->columns + 1; c < block->columns + block->width; c++)
        prefetches_add(list, (const uint8_t *)block + c->offset + ((size_t)row << c->size_log2));
}

void block_copy_row(const Block *block, uint32_t row, uint8_t *values) {
    for (uint32_t column = 0; column < block->width; column++) {
        const ColumnView view = block_column(block, column);
        store_u64(values + column * sizeof(uint64_t),
                  column_decode(view, cell_and_beyond(view, row)));
    }
}

uint64_t block_find_key(const Block *block, uint32_t first, uint64_t among, uint64_t key) {
    const ColumnView keys = block_column(block, 0);
    if (key < keys.min || key > keys.max) return 0;
    const uint64_t mask = cell_mask(keys.size_log2);
    for (; among; among &= among - 1)
        if (((cell_and_beyond(keys, first + lowest_bit(among)) ^ key) & mask) == 0) break;
    return among & -among;
}
