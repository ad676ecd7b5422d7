#include "search/kd_index.h"

#include "search/kd_learn.h"

enum {
    /* When it is made, and to within a factor of two. Finer cells fall out of the cache, and a
     * cell's size grows with its dimensions. */
    ROWS_PER_CELL_DIMENSION = 4,
    /* One for fewer rows is made for twice as many, which measured up to a fifth faster. */
    SOON_OUTGROWN_ROWS = 1 << 17,
    /* Even a small index has enough cells to stay useful while the log grows. */
    MIN_DEPTH = 5,
    /* Where memory is short it has so many levels fewer. Then its links take most of the room. */
    MAX_LEVELS_SAVED = 3,
    /* It can slide or grow to this many times its first rows, and some more. */
    GROWTH = 16,
    SPARE_ROWS = 1 << 25,
    /* A node's newest row is rounded up by about so many rows of each leaf. Storing it is a
     * mispredicted branch, and four times as often measured up to a tenth slower. */
    LEAF_AGE_LOG2 = 6,
    /* Rows added at a time. It divides a block. */
    GROUP_ROWS = 128,
    /* Zen 2 does not deliver a whole burst of prefetches, so each cell is asked for again so many
     * rows ahead. That measured a tenth faster with many indexes, and the same with one. */
    SECOND_PREFETCH = 12,
    SIDE_BY_SIDE = 8, /* as many nodes as fit in registers */
};

static KdBounds *node_bounds(const KdIndex *index, uint32_t node) {
    return (void *)(index->nodes + node * index->bounds_bytes);
}

static KdBounds *cell_bounds(const KdIndex *index, uint32_t leaf, uint32_t cell) {
    return (void *)(index->cells + ((size_t)leaf * LEAF_CELLS + cell) * index->cell_bytes);
}

/* For an index of one dimension: the union of the marks of the cell's rows. */
static _Atomic uint64_t *marks_of(KdBounds *cell) {
    return (void *)&cell->zones[1];
}

/* Nobody asks for an interval of hashes, so they get Bloom bits, which collide less often than
 * slivers. These come from the middle of the hash, since its top chooses the cell. */
static uint64_t mark_of_hash(uint64_t hash) {
    return (uint64_t)1 << (hash >> 28) % 64 | (uint64_t)1 << (hash >> 34) % 64;
}

static ALWAYS_INLINE uint64_t mark_of(const ColumnSet *set, const KdAxis *axis, uint64_t value) {
    if (set->folded) return mark_of_hash(value);
    return (uint64_t)1 << kd_axis_sliver(axis, value) % SLIVERS;
}

static uint64_t load_relaxed(const _Atomic uint64_t *value) {
    return atomic_load_explicit(value, memory_order_relaxed);
}

static ALWAYS_INLINE Interval zone_of(const KdBounds *bounds, uint32_t dimension) {
    return (Interval){load_relaxed(&bounds->zones[dimension].min),
                      load_relaxed(&bounds->zones[dimension].max)};
}

/* ---- making and freeing ---- */

static size_t bounds_bytes_for(uint32_t dimensions) {
    return sizeof(KdBounds) + 2 * sizeof(uint64_t) * dimensions;
}

static size_t cell_bytes_for(uint32_t dimensions) {
    return bounds_bytes_for(dimensions) + (dimensions == 1 ? sizeof(uint64_t) : 0);
}

static size_t bytes_per_leaf(uint32_t dimensions) {
    return LEAF_CELLS * cell_bytes_for(dimensions) + 2 * bounds_bytes_for(dimensions) +
           dimensions * sizeof(KdAxis) + sizeof(uint64_t) + sizeof(uint8_t);
}

KdPlan kd_index_plan(const ColumnSet *set, RowRange rows, size_t wanted_bytes) {
    const uint64_t count = rows.end - rows.begin;
    const uint32_t dimensions = column_set_dimensions(set);
    const uint64_t expected = count < SOON_OUTGROWN_ROWS ? 2 * count : count;
    const uint64_t leaves = expected / ROWS_PER_CELL_DIMENSION / dimensions / LEAF_CELLS;
    const uint32_t best = min_u32(max_u32(bit_length(leaves * 2 / 3), MIN_DEPTH), MAX_KD_DEPTH);
    for (uint32_t depth = best;; depth--) {
        const size_t bytes = (bytes_per_leaf(dimensions) << depth) + count * sizeof(KdLink);
        if (bytes <= wanted_bytes || depth == MIN_DEPTH || depth == best - MAX_LEVELS_SAVED)
            return (KdPlan){*set, rows, depth, bytes};
    }
}

static size_t chunks_for(uint64_t rows) {
    return (rows + LINK_CHUNK_ROWS - 1) / LINK_CHUNK_ROWS;
}

static void init_bounds(KdBounds *bounds, uint32_t dimensions) {
    atomic_init(&bounds->newest, 0);
    atomic_init(&bounds->count, 0);
    for (uint32_t d = 0; d < dimensions; d++) {
        atomic_init(&bounds->zones[d].min, UINT64_MAX);
        atomic_init(&bounds->zones[d].max, 0);
    }
}

static KdIndex *allocate(Heap *heap, const KdPlan *plan) {
    const RowRange rows = plan->rows;
    const uint64_t count = rows.end - rows.begin;
    const uint64_t capacity = min_u64(GROWTH * count + SPARE_ROWS, ~rows.begin);
    const uint32_t dimensions = column_set_dimensions(&plan->set);
    const uint32_t depth = plan->depth;
    const size_t leaves = (size_t)1 << depth;
    KdIndex *const index = heap_alloc(heap, USE_INDEXES,
                                      sizeof *index + leaves * bytes_per_leaf(dimensions) +
                                          chunks_for(capacity) * sizeof(KdLink *));
    if (!index) return NULL;
    *index = (KdIndex){.first = rows.begin,
                       .limit = rows.begin + capacity,
                       .learnt_rows = count,
                       .set = plan->set,
                       .column_bits = column_set_bits(&plan->set),
                       .dimensions = dimensions,
                       .depth = depth,
                       .age_shift = depth + LEAF_AGE_LOG2,
                       .bounds_bytes = bounds_bytes_for(dimensions),
                       .cell_bytes = cell_bytes_for(dimensions),
                       .cells = (uint8_t *)(index + 1),
                       .end = rows.begin};
    index->nodes = index->cells + leaves * LEAF_CELLS * index->cell_bytes;
    index->thresholds = (void *)(index->nodes + 2 * leaves * index->bounds_bytes);
    index->axes = (void *)(index->thresholds + leaves);
    index->chunks = (void *)(index->axes + leaves * dimensions);
    index->split_dimensions = (void *)(index->chunks + chunks_for(capacity));
    for (uint8_t *at = index->cells; at < index->nodes; at += index->cell_bytes) {
        init_bounds((void *)at, dimensions);
        if (dimensions == 1) atomic_init(marks_of((void *)at), 0);
    }
    for (uint32_t node = 0; node < 2 * leaves; node++)
        init_bounds(node_bounds(index, node), dimensions);
    return index;
}

KdIndex *kd_index_create(Heap *heap, const RowLog *log, const KdPlan *plan) {
    const RowRange rows = plan->rows;
    KdIndex *const index = allocate(heap, plan);
    if (index && kd_learn(index, heap, log, rows)) kd_index_extend(index, heap, log, rows.end);
    if (index && kd_index_end(index) == rows.end) return index;
    kd_index_retire(index, heap);
    return NULL;
}

void kd_index_retire(KdIndex *index, Heap *heap) {
    if (!index) return;
    for (size_t i = index->dropped_chunks; i < chunks_for(kd_index_end(index) - index->first); i++)
        heap_defer_free(heap, index->chunks[i]);
    heap_defer_free(heap, index);
}

void kd_index_drop_before(KdIndex *index, Heap *heap, uint64_t row) {
    const size_t whole = excess(min_u64(row, kd_index_end(index)), index->first) / LINK_CHUNK_ROWS;
    while (index->dropped_chunks < whole) heap_free(heap, index->chunks[index->dropped_chunks++]);
}

/* ---- adding rows ---- */

typedef struct {
    uint32_t count;
    uint32_t nodes[GROUP_ROWS];
    KdBounds *cells[GROUP_ROWS];
    uint64_t marks[GROUP_ROWS]; /* with one dimension */
    uint64_t values[MAX_DIMENSIONS][GROUP_ROWS];
} Group;

/* Several rows go down side by side, so that no step waits for the one before it. */
static ALWAYS_INLINE void find_leaves(const KdIndex *index, Group *group, uint32_t first,
                                      uint32_t dimensions) {
    const uint64_t *const thresholds = index->thresholds;
    const uint8_t *const split_dimensions = index->split_dimensions;
    size_t nodes[SIDE_BY_SIDE];
#pragma GCC unroll 8
    for (size_t i = 0; i < SIDE_BY_SIDE; i++) nodes[i] = 1;
    for (uint32_t level = index->depth; level; level--) {
#pragma GCC unroll 8
        for (size_t i = 0; i < SIDE_BY_SIDE; i++) {
            const uint64_t value =
                group->values[dimensions > 1 ? split_dimensions[nodes[i]] : 0][first + i];
            nodes[i] += nodes[i] + (thresholds[nodes[i]] < value);
        }
    }
#pragma GCC unroll 8
    for (size_t i = 0; i < SIDE_BY_SIDE; i++) group->nodes[first + i] = (uint32_t)nodes[i];
}

static ALWAYS_INLINE void prefetch_cell(const KdBounds *cell, uint32_t dimensions) {
    __builtin_prefetch(cell, 1);
    __builtin_prefetch(&cell->zones[dimensions - 1].max, 1);
}

static ALWAYS_INLINE void find_cells(const KdIndex *index, Group *group, uint32_t dimensions) {
    const uint32_t count = group->count;
    for (uint32_t d = 0; d < dimensions; d++)
        for (uint32_t i = count; i % SIDE_BY_SIDE; i++) group->values[d][i] = 0;
    for (uint32_t first = 0; first < count; first += SIDE_BY_SIDE)
        find_leaves(index, group, first, dimensions);
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t leaf = group->nodes[i] - (1U << index->depth);
        const KdAxis *const axes = index->axes + (size_t)leaf * dimensions;
        uint32_t cell = 0;
        for (uint32_t d = 0; d < dimensions; d++)
            cell |= kd_axis_slice(&axes[d], group->values[d][i]) << axes[d].position;
        group->cells[i] = cell_bounds(index, leaf, cell);
        if (dimensions == 1) group->marks[i] = mark_of(&index->set, axes, group->values[0][i]);
    }
    for (uint32_t i = 0; i < count; i++) prefetch_cell(group->cells[i], dimensions);
}

static ALWAYS_INLINE void widen(KdBounds *bounds, const Group *group, uint32_t i,
                                uint32_t dimensions) {
    for (uint32_t d = 0; d < dimensions; d++) {
        const uint64_t value = group->values[d][i];
        atomic_store_explicit(&bounds->zones[d].min,
                              min_u64(load_relaxed(&bounds->zones[d].min), value),
                              memory_order_relaxed);
        atomic_store_explicit(&bounds->zones[d].max,
                              max_u64(load_relaxed(&bounds->zones[d].max), value),
                              memory_order_relaxed);
    }
}

static ALWAYS_INLINE bool covers(const KdBounds *bounds, const Group *group, uint32_t i,
                                 uint32_t dimensions, KdLink row) {
    bool is_covered = atomic_load_explicit(&bounds->newest, memory_order_relaxed) >= row;
    for (uint32_t d = 0; d < dimensions; d++)
        is_covered &= intervals_overlap((Interval){group->values[d][i], group->values[d][i]},
                                        zone_of(bounds, d));
    return is_covered;
}

static ALWAYS_INLINE void add_group(const KdIndex *shared, Group *group, KdLink row,
                                    uint32_t dimensions) {
    /* A copy that the stores below cannot alias, and so stays in registers. */
    const KdIndex *const index = &(KdIndex){.set.folded = shared->set.folded,
                                            .depth = shared->depth,
                                            .age_shift = shared->age_shift,
                                            .bounds_bytes = bounds_bytes_for(dimensions),
                                            .cell_bytes = cell_bytes_for(dimensions),
                                            .thresholds = shared->thresholds,
                                            .split_dimensions = shared->split_dimensions,
                                            .axes = shared->axes,
                                            .nodes = shared->nodes,
                                            .cells = shared->cells,
                                            .chunks = shared->chunks};
    find_cells(index, group, dimensions);
    KdLink *const links = index->chunks[(row - 1) / LINK_CHUNK_ROWS] + (row - 1) % LINK_CHUNK_ROWS;
    for (uint32_t i = 0; i < group->count; i++, row++) {
        prefetch_cell(group->cells[min_u32(i + SECOND_PREFETCH, group->count - 1)], dimensions);
        KdBounds *const cell = group->cells[i];
        widen(cell, group, i, dimensions);
        if (dimensions == 1)
            atomic_store_explicit(marks_of(cell), load_relaxed(marks_of(cell)) | group->marks[i],
                                  memory_order_relaxed);
        links[i] = atomic_load_explicit(&cell->newest, memory_order_relaxed);
        atomic_store_explicit(&cell->count,
                              atomic_load_explicit(&cell->count, memory_order_relaxed) + 1,
                              memory_order_relaxed);
        atomic_store_explicit(&cell->newest, row, memory_order_release);
        /* A node covers all that its children do, so this stops at the first that needs no change.
         */
        for (uint32_t node = group->nodes[i];
             node && !covers(node_bounds(index, node), group, i, dimensions, row); node /= 2) {
            widen(node_bounds(index, node), group, i, dimensions);
            atomic_store_explicit(&node_bounds(index, node)->newest,
                                  row | ((1U << index->age_shift) - 1), memory_order_relaxed);
        }
    }
}

static void read_group(Group *group, const ColumnSet *set, const RowLog *log, uint64_t row) {
    row_log_values(log, row, group->count, set->columns[0], group->values[0]);
    for (uint32_t c = 1; c <= set->folded; c++) {
        row_log_values(log, row, group->count, set->columns[c], group->values[1]);
        for (uint32_t i = 0; i < group->count; i++)
            group->values[0][i] = column_set_hash(group->values[0][i], group->values[1][i]);
    }
    for (uint32_t d = 1; d < column_set_dimensions(set); d++)
        row_log_values(log, row, group->count, set->columns[set->folded + d], group->values[d]);
}

void kd_index_extend(KdIndex *index, Heap *heap, const RowLog *log, uint64_t end) {
    Group group;
    uint64_t row = kd_index_end(index);
    for (; row < end; row += group.count) {
        const uint64_t distance = row - index->first;
        KdLink **const chunk = &index->chunks[distance / LINK_CHUNK_ROWS];
        if (distance % LINK_CHUNK_ROWS == 0)
            *chunk = heap_alloc(heap, USE_INDEXES, LINK_CHUNK_ROWS * sizeof(KdLink));
        if (!*chunk) break;
        group.count = (uint32_t)min_u64(min_u64(end - row, GROUP_ROWS - row % GROUP_ROWS),
                                        LINK_CHUNK_ROWS - distance % LINK_CHUNK_ROWS);
        read_group(&group, &index->set, log, row);
        switch (index->dimensions) {
        case 1: add_group(index, &group, (KdLink)distance + 1, 1); break;
        case 2: add_group(index, &group, (KdLink)distance + 1, 2); break;
        case 3: add_group(index, &group, (KdLink)distance + 1, 3); break;
        default: add_group(index, &group, (KdLink)distance + 1, index->dimensions); break;
        }
    }
    atomic_store_explicit(&index->end, row, memory_order_release);
}

/* ---- searching ---- */

/* For bounds that overlap the box. */
static bool is_excluded(const KdCursor *cursor, const KdBounds *bounds) {
    for (uint32_t d = 0; d < cursor->index->dimensions; d++) {
        const Interval values =
            interval_intersection(cursor->region.box.sides[d], zone_of(bounds, d));
        if (kd_region_excludes_all(&cursor->region, d, values)) return true;
    }
    return false;
}

static ALWAYS_INLINE bool may_hold(KdCursor *cursor, const KdBounds *bounds, KdLink newest) {
    bool overlaps = newest > cursor->after;
    for (uint32_t d = 0; d < cursor->index->dimensions; d++)
        overlaps &= intervals_overlap(cursor->region.box.sides[d], zone_of(bounds, d));
    cursor->visits++;
    if (!kd_region_has_exclusions(&cursor->region, cursor->index->dimensions)) return overlaps;
    return overlaps && !is_excluded(cursor, bounds);
}

static bool is_inside(const KdCursor *cursor, const KdBounds *bounds) {
    for (uint32_t d = 0; d < cursor->index->dimensions; d++)
        if (load_relaxed(&bounds->zones[d].min) < cursor->region.box.sides[d].low ||
            load_relaxed(&bounds->zones[d].max) > cursor->region.box.sides[d].high)
            return false;
    return true;
}

/* A bit for each cell of the leaf that the box reaches into. */
static uint32_t cells_in_box(const KdCursor *cursor, uint32_t leaf) {
    /* By n: every 2^n-th bit, for repeating a pattern of 2^n bits. */
    static const uint32_t REPEAT[LEAF_CELLS_LOG2 + 1] = {0xffffffff, 0x55555555, 0x11111111,
                                                         0x01010101, 0x00010001, 1};
    const uint32_t dimensions = cursor->index->dimensions;
    uint32_t cells = UINT32_MAX;
    for (uint32_t d = 0; d < dimensions; d++) {
        const KdAxis *const axis = &cursor->index->axes[(size_t)leaf * dimensions + d];
        const uint32_t from = kd_axis_slice(axis, cursor->region.box.sides[d].low)
                              << axis->position;
        const uint32_t to = (kd_axis_slice(axis, cursor->region.box.sides[d].high) + 1)
                            << axis->position;
        const uint32_t period = (uint32_t)axis->position + axis->bits;
        cells &= (uint32_t)(low_bits(to - from) << from) *
                 REPEAT[d + 1 < dimensions ? period : LEAF_CELLS_LOG2];
    }
    return cells;
}

/* For one dimension: whether a cell's marks allow it a row in the box. */
static bool is_marked(const KdCursor *cursor, uint32_t cell, uint64_t marks) {
    const Interval side = cursor->region.box.sides[0];
    if (cursor->index->set.folded) return (mark_of_hash(side.low) & ~marks) == 0;
    const KdAxis *const axis = &cursor->index->axes[cursor->leaf];
    const uint32_t first = cell * SLIVERS;
    const uint32_t from = (uint32_t)excess(kd_axis_sliver(axis, side.low), first);
    const uint32_t to = min_u32(kd_axis_sliver(axis, side.high) - first + 1, SLIVERS);
    return (marks >> from & low_bits(to - from)) != 0;
}

/* Goes down for as long as the box is all on one side, which needs no bounds and no branch. */
static uint32_t descend(const KdCursor *cursor, uint32_t node) {
    const KdIndex *const index = cursor->index;
    while (node >> index->depth == 0) {
        const Interval side = cursor->region.box.sides[index->split_dimensions[node]];
        const bool goes_right = side.low > index->thresholds[node];
        if (goes_right != (side.high > index->thresholds[node])) break;
        node = 2 * node + goes_right;
    }
    return node;
}

void kd_cursor_start(KdCursor *cursor) {
    cursor->cells_left = cursor->visits = 0;
    cursor->stacked = 1;
    cursor->stack[0] = 1;
}

static bool next_leaf(KdCursor *cursor) {
    const KdIndex *const index = cursor->index;
    while (cursor->stacked) {
        const uint32_t node = descend(cursor, cursor->stack[--cursor->stacked]);
        const KdBounds *const bounds = node_bounds(index, node);
        if (!may_hold(cursor, bounds, atomic_load_explicit(&bounds->newest, memory_order_relaxed)))
            continue;
        if (node >> index->depth) {
            cursor->leaf = node - (1U << index->depth);
            cursor->cells_left = cells_in_box(cursor, cursor->leaf);
            return true;
        }
        cursor->stack[cursor->stacked++] = 2 * node;
        cursor->stack[cursor->stacked++] = 2 * node + 1;
    }
    return false;
}

bool kd_cursor_next(KdCursor *cursor, KdCell *cell) {
    while (cursor->cells_left || next_leaf(cursor)) {
        const uint32_t number = lowest_bit(cursor->cells_left);
        KdBounds *const bounds = cell_bounds(cursor->index, cursor->leaf, number);
        cursor->cells_left &= cursor->cells_left - 1;
        const KdLink newest = atomic_load_explicit(&bounds->newest, memory_order_acquire);
        bool is_wanted = may_hold(cursor, bounds, newest);
        if (cursor->index->dimensions == 1)
            is_wanted &= is_marked(cursor, number, load_relaxed(marks_of(bounds)));
        if (!is_wanted) continue;
        *cell = (KdCell){newest, atomic_load_explicit(&bounds->count, memory_order_relaxed),
                         is_inside(cursor, bounds)};
        return true;
    }
    return false;
}
