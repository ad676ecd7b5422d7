#include "log/block.h"

#include <assert.h>

#include "base/query.h"

enum {
    /* Fewer rows than this are stored without the kernels, whose setup would cost more. */
    FEW_ROWS = 8,

    /* The zones of a dozen columns. Beyond them the hardware prefetcher takes over. */
    PREFETCHED_ZONE_BYTES = 5 * CACHE_LINE,
};

static const Interval EMPTY_ZONE = {UINT64_MAX, 0};

static Interval zone_of(const Block *block, uint32_t column) {
    const ColumnView view = block_column(block, column);
    return (Interval){view.min, view.max};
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

static uint32_t layout_size(const Layout *layout, uint32_t column) {
    if (layout->shape.full_size) return MAX_CELL_BYTES;
    Interval zone = layout->old ? zone_of(layout->old, column) : EMPTY_ZONE;
    for (size_t row = 0; row < layout->coming.count; row++)
        zone = interval_with(zone, load_u64(layout->coming.rows[row] + column * sizeof(uint64_t)));
    return max_u32(cell_size_for(excess(zone.high, zone.low)),
                   layout->may_narrow ? 0 : layout->old->columns[column].size);
}

static Block *create(Heap *heap, const Layout *layout) {
    const uint32_t width = layout->shape.width;
    const size_t capacity = layout->shape.capacity;
    size_t header = sizeof(Block) + width * sizeof(BlockColumn);
    if (capacity == BLOCK_ROWS) {
        /* Its columns are whole cache lines, so they may as well start on one. */
        header += width * sizeof(Interval);
        header += -header % CACHE_LINE;
    }
    uint8_t sizes[MAX_COLUMNS];
    size_t bytes = header + sizeof(uint64_t); /* the writer reads any cell as 8 bytes */
    for (uint32_t column = 0; column < width; column++) {
        sizes[column] = (uint8_t)layout_size(layout, column);
        bytes += capacity * sizes[column];
    }
    uint8_t *const memory = heap_alloc(heap, USE_BLOCKS, layout->shape.front + bytes);
    if (!memory) return NULL;
    Block *const block = (void *)(memory + layout->shape.front);
    block->width = width;
    block->capacity = (uint32_t)capacity;
    size_t offset = header;
    for (uint32_t column = 0; column < width; column++) {
        const Interval zone = layout->shape.kept ? zone_of(layout->old, column) : EMPTY_ZONE;
        BlockColumn *const c = &block->columns[column];
        atomic_init(&c->min, zone.low);
        atomic_init(&c->max, zone.high);
        c->offset = (uint32_t)offset;
        c->size = sizes[column];
        offset += capacity * c->size;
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
    const uint32_t size = to->columns[column].size;
    uint8_t *const cells = cells_of(to, column);
    if (size == source.size) {
        memcpy(cells, source.cells, rows * size);
        return;
    }
    /* Whole values are stored: the next cell, the next column or the padding takes the overrun. */
    for (size_t row = 0; row < rows; row++) {
        const uint64_t value = column_value(source, row);
        memcpy(cells + row * size, &value, sizeof value);
    }
}

Block *block_reshape(Heap *heap, const Kernels *kernels, const Block *old, BlockShape shape,
                     RowList coming) {
    assert(old || shape.kept == 0);
    /* While the capacity stays the same, cells may only widen. Otherwise one column could narrow as
     * another widens, and each row could force another copy. */
    const bool may_narrow = !old || old->capacity != shape.capacity;
    Block *const block = create(heap, &(Layout){old, shape, coming, may_narrow});
    if (!block) return NULL;
    for (uint32_t column = 0; shape.kept && column < shape.width; column++)
        copy_column(block, old, column, shape.kept);
    const bool fits = block_append(block, kernels, shape.kept, coming);
    assert(fits);
    return fits ? block : NULL;
}

/* ---- appending ---- */

/* Cells are stored first and checked afterwards: their rows are not published, so nobody sees one
 * that was too small for its value. Returns whether they were large enough. */
static ALWAYS_INLINE bool widen_zone(Block *block, uint32_t column, Interval added) {
    BlockColumn *const c = &block->columns[column];
    const Interval old = zone_of(block, column);
    const Interval zone = interval_union(old, added);
    /* An unchanged zone is not stored, which leaves its cache line shared with the validators. */
    if (zone.low == old.low && zone.high == old.high) return true;
    if (zone.high - zone.low > cell_mask(c->size)) return false;
    atomic_store_explicit(&c->min, zone.low, memory_order_relaxed);
    atomic_store_explicit(&c->max, zone.high, memory_order_relaxed);
    return true;
}

/* Stores whole values whatever the size of a cell, which spares a branch that cannot be predicted.
 * What runs over must land on cells that are stored later: this column's, or the next one's. */
static bool append_few(Block *block, uint32_t at, RowList rows) {
    const uint32_t width = block->width;
    for (uint32_t column = 0; column < width; column++) {
        const size_t size = block->columns[column].size;
        uint8_t *const cells = cells_of(block, column) + at * size;
        Interval zone = EMPTY_ZONE;
        for (size_t row = 0; row < rows.count; row++) {
            const uint64_t value = load_u64(rows.rows[row] + column * sizeof value);
            zone = interval_with(zone, value);
            store_u64(cells + row * size, value);
        }
        if (!widen_zone(block, column, zone)) return false;
    }
    return true;
}

static bool append_tiles(Block *block, const Kernels *kernels, uint32_t at, RowList rows) {
    Tile tile;
    for (uint32_t first = 0; first < block->width; first += TILE_COLUMNS) {
        const uint32_t width = min_u32(block->width - first, TILE_COLUMNS);
        kernels->transpose(&tile, rows, first, width);
        for (uint32_t i = 0; i < width; i++) {
            const uint32_t size = block->columns[first + i].size;
            const Interval added = kernels->cells[size].pack(
                cells_of(block, first + i) + (size_t)at * size, tile.values[i], rows.count);
            if (!widen_zone(block, first + i, added)) return false;
        }
    }
    return true;
}

bool block_append(Block *block, const Kernels *kernels, uint32_t at, RowList rows) {
    if (rows.count > block->capacity - at) return false;
    if (rows.count < FEW_ROWS && (at == 0 || at + rows.count + sizeof(uint64_t) <= block->capacity))
        return append_few(block, at, rows);
    while (rows.count) {
        const RowList some = {rows.rows, min_u32(rows.count, TILE_ROWS)};
        if (!append_tiles(block, kernels, at, some)) return false;
        rows = row_list_after(rows, some.count);
        at += some.count;
    }
    return true;
}

/* ---- the writer's own reads ---- */

/* Reads 8 bytes whatever the size of the cell, so that no branch holds up the next cache miss.
 * Validators cannot do this: the writer may be storing to the bytes after a cell. */
static uint64_t cell_and_beyond(ColumnView column, size_t row) {
    return load_u64(column.cells + row * column.size);
}

static void prefetch_bytes(const uint8_t *start, size_t size, Prefetches *list) {
    const uint8_t *const end = start + size;
    for (start -= (uintptr_t)start % CACHE_LINE; start < end; start += CACHE_LINE)
        prefetches_add(list, start);
}

void block_prefetch_zones(const Block *block, Prefetches *list) {
    prefetch_bytes((const uint8_t *)block, PREFETCHED_ZONE_BYTES, list);
}

void block_prefetch_keys(const Block *block, uint32_t first, Prefetches *list) {
    const ColumnView keys = block_column(block, 0);
    prefetch_bytes(keys.cells + (size_t)first * keys.size, (size_t)WORD_ROWS * keys.size, list);
}

void block_prefetch_row(const Block *block, uint32_t row, Prefetches *list) {
    for (const BlockColumn *c = block->columns + 1; c < block->columns + block->width; c++)
        prefetches_add(list, (const uint8_t *)block + c->offset + (size_t)row * c->size);
}

void block_copy_row(const Block *block, uint32_t row, uint8_t *values) {
    for (uint32_t column = 0; column < block->width; column++) {
        const ColumnView view = block_column(block, column);
        store_u64(values + column * sizeof(uint64_t),
                  cell_decode(cell_and_beyond(view, row), view.size, view.min));
    }
}

uint64_t block_find_key(const Block *block, const Kernels *kernels, uint32_t first, uint64_t among,
                        uint64_t key) {
    const ColumnView keys = block_column(block, 0);
    if (key < keys.min || key > keys.max) return 0;
    const uint8_t size = (uint8_t)keys.size;
    const CellTest test = {.cells = keys.cells,
                           .low = key,
                           .size = size,
                           .vector_size = first + WORD_ROWS <= block->capacity ? size : 0};
    RowWord word = {among, first, 0};
    return kernels->sift(&word, 1, &test) ? word.rows & -word.rows : 0;
}
