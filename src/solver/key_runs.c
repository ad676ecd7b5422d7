#include "solver/key_runs.h"

enum {
    /* A block's zones take about as much room as this many of its rows. */
    HEADER_ROWS = 6,
    /* Compaction visits every run, so it waits for garbage of this fraction of the live rows. */
    GARBAGE_DIVISOR = 4,
    /* Survivors are gathered in this much space, which stays in L2, or that of a few wide rows. */
    GATHER_BYTES = 256 << 10,
    MIN_GATHER_ROWS = 16,
};

/* ---- the array of runs ---- */

static KeyRun *run_at(const KeyRuns *runs, size_t index) {
    return &run_array(runs)->runs[index];
}

static void set_run(RunArray *array, size_t index, uint64_t first_key, Block *block,
                    uint32_t first_row, uint64_t live) {
    array->first_keys[index] = first_key;
    atomic_init(&array->runs[index].block, block);
    atomic_init(&array->runs[index].live, live);
    array->runs[index].first_row = first_row;
}

static void copy_run(RunArray *to, size_t to_index, const RunArray *from, size_t index) {
    const KeyRun *const run = &from->runs[index];
    set_run(to, to_index, from->first_keys[index], run_block(run), run->first_row, run_live(run));
}

/* Makes room for one more run. */
static bool reserve_run(KeyRuns *runs, Heap *heap) {
    RunArray *const old = run_array(runs);
    if (old && runs->count < old->capacity) return true;
    const size_t capacity = 2 * runs->count + 1;
    RunArray *const array =
        heap_alloc(heap, USE_KEYS, sizeof *array + capacity * (sizeof(uint64_t) + sizeof(KeyRun)));
    if (!array) return false;
    array->capacity = capacity;
    array->runs = (void *)(array->first_keys + capacity);
    atomic_init(&array->stable_count,
                old ? atomic_load_explicit(&old->stable_count, memory_order_relaxed) : 0);
    for (size_t i = 0; old && i < runs->count; i++) copy_run(array, i, old, i);
    atomic_store_explicit(&runs->array, array, memory_order_release);
    heap_defer_free(heap, old);
    return true;
}

static void raise_stable_count(KeyRuns *runs, size_t count) {
    RunArray *const array = run_array(runs);
    if (array && count > atomic_load_explicit(&array->stable_count, memory_order_relaxed))
        atomic_store_explicit(&array->stable_count, count, memory_order_release);
}

/* The runs of one block, which are neighbours. */
typedef struct {
    size_t first;
    size_t end;
    uint32_t live_rows;
} BlockRuns;

static BlockRuns runs_of(const KeyRuns *runs, size_t first, const Block *block) {
    BlockRuns found = {first, first, 0};
    for (; found.end < runs->count && run_block(run_at(runs, found.end)) == block; found.end++)
        found.live_rows += count_bits(run_live(run_at(runs, found.end)));
    return found;
}

static void set_block(KeyRuns *runs, BlockRuns range, Block *block) {
    for (size_t i = range.first; i < range.end; i++)
        atomic_store_explicit(&run_at(runs, i)->block, block, memory_order_relaxed);
}

void key_runs_free(KeyRuns *runs, Heap *heap) {
    for (size_t i = 0; i < runs->kept_count; i = runs_of(runs, i, run_block(run_at(runs, i))).end)
        heap_defer_free(heap, run_block(run_at(runs, i)));
    heap_defer_free(heap, run_array(runs));
}

bool key_runs_add(KeyRuns *runs, Heap *heap, Block *block, uint32_t row, uint32_t count) {
    const ColumnView keys = block_column(block, 0);
    runs->last_key = column_value(keys, row + count - 1);
    runs->live_rows += count;
    while (count) {
        const KeyRun *const last = runs->count ? run_at(runs, runs->count - 1) : NULL;
        const bool is_same_block = last && run_block(last) == block;
        if (!is_same_block) raise_stable_count(runs, runs->count);
        if (!is_same_block || row - last->first_row >= WORD_ROWS) {
            if (!reserve_run(runs, heap)) return false;
            set_run(run_array(runs), runs->count++, column_value(keys, row), block, row, 0);
        }
        KeyRun *const run = run_at(runs, runs->count - 1);
        const uint32_t added = min_u32(count, run->first_row + WORD_ROWS - row);
        atomic_store_explicit(&run->live, run_live(run) | low_bits(added) << (row - run->first_row),
                              memory_order_relaxed);
        row += added;
        count -= added;
    }
    return true;
}

void key_runs_follow_copy(KeyRuns *runs, const Block *original, Block *copy) {
    size_t first = runs->count;
    while (first > runs->kept_count && run_block(run_at(runs, first - 1)) == original) first--;
    set_block(runs, (BlockRuns){first, runs->count, 0}, copy);
}

void key_runs_keep(KeyRuns *runs, Heap *heap, Block *block) {
    const BlockRuns found = runs_of(runs, runs->kept_count, block);
    runs->kept_count = found.end;
    raise_stable_count(runs, found.end);
    if (found.live_rows) {
        runs->garbage += block->capacity - found.live_rows + (found.first ? HEADER_ROWS : 0);
        return;
    }
    runs->garbage += found.end - found.first;
    set_block(runs, found, NULL);
    (found.end > found.first ? heap_defer_free : heap_free)(heap, block);
}

/* ---- compaction ---- */

/* Builds the runs anew. Each block moves from `old` to `fresh`, or is freed. */
typedef struct {
    KeyRuns *old;
    KeyRuns fresh;
    Heap *heap;
    uint32_t width;
    uint32_t capacity; /* this and the rest are for survivors that wait for their block */
    uint32_t count;
    uint8_t *values;
    const uint8_t *rows[BLOCK_ROWS];
} Compaction;

static bool write_survivors(Compaction *compaction) {
    const RowList rows = {compaction->rows, compaction->count};
    if (rows.count == 0) return true;
    compaction->count = 0;
    KeyRuns *const fresh = &compaction->fresh;
    const BlockShape shape = {.width = compaction->width, .capacity = rows.count};
    Block *const block = block_reshape(compaction->heap, fresh->kernels, NULL, shape, rows);
    if (!block) return false;
    const bool ok = key_runs_add(fresh, compaction->heap, block, 0, rows.count);
    if (fresh->count == fresh->kept_count) heap_free(compaction->heap, block);
    fresh->kept_count = fresh->count;
    return ok;
}

static bool gather_survivors(Compaction *compaction, const KeyRun *run) {
    if (!run_live(run)) return true;
    const Block *const block = run_block(run);
    const size_t row_bytes = block->width * sizeof(uint64_t);
    if (!compaction->values) {
        compaction->width = block->width;
        compaction->capacity =
            min_u32(BLOCK_ROWS, max_u32((uint32_t)(GATHER_BYTES / row_bytes), MIN_GATHER_ROWS));
        compaction->values =
            heap_alloc(compaction->heap, USE_KEYS, compaction->capacity * row_bytes);
        if (!compaction->values) return false;
    }
    for (uint64_t left = run_live(run); left; left &= left - 1) {
        uint8_t *const values = compaction->values + compaction->count * row_bytes;
        block_copy_row(block, run->first_row + lowest_bit(left), values);
        compaction->rows[compaction->count++] = values;
        if (compaction->count == compaction->capacity && !write_survivors(compaction)) return false;
    }
    return true;
}

/* Those that have a live row. */
static bool copy_runs(Compaction *compaction, size_t first, size_t end) {
    KeyRuns *const fresh = &compaction->fresh;
    for (size_t i = first; i < end; i++) {
        if (!run_live(run_at(compaction->old, i))) continue;
        if (!reserve_run(fresh, compaction->heap)) return false;
        copy_run(run_array(fresh), fresh->count++, run_array(compaction->old), i);
    }
    return true;
}

static bool move_block(Compaction *compaction, Block *block, BlockRuns range) {
    if (block && 2 * range.live_rows >= block->capacity + HEADER_ROWS) {
        if (!write_survivors(compaction) || !copy_runs(compaction, range.first, range.end))
            return false;
        compaction->fresh.kept_count = compaction->fresh.count;
        set_block(compaction->old, range, NULL);
        return true;
    }
    for (size_t i = range.first; i < range.end; i++)
        if (!gather_survivors(compaction, run_at(compaction->old, i))) return false;
    set_block(compaction->old, range, NULL);
    heap_defer_free(compaction->heap, block);
    return true;
}

static bool compact(Compaction *compaction) {
    KeyRuns *const old = compaction->old;
    for (BlockRuns range = {0}; range.end < old->kept_count;) {
        Block *const block = run_block(run_at(old, range.end));
        range = runs_of(old, range.end, block);
        if (!move_block(compaction, block, range)) return false;
    }
    const size_t stable = atomic_load_explicit(&run_array(old)->stable_count, memory_order_relaxed);
    if (!write_survivors(compaction) || !copy_runs(compaction, old->kept_count, stable))
        return false;
    raise_stable_count(&compaction->fresh, compaction->fresh.count);
    return copy_runs(compaction, stable, old->count);
}

bool key_runs_compact(KeyRuns *runs, Heap *heap) {
    if (runs->garbage <= (runs->live_rows + runs->count) / GARBAGE_DIVISOR) return true;
    Compaction compaction = {.old = runs, .fresh.kernels = runs->kernels, .heap = heap};
    const bool ok = compact(&compaction);
    heap_free(heap, compaction.values);
    /* What goes is the old array, or after a failure the new one with the blocks that it took. */
    KeyRuns outgoing = {
        .array = run_array(runs), .count = runs->count, .kept_count = runs->kept_count};
    if (ok) {
        atomic_store_explicit(&runs->array, run_array(&compaction.fresh), memory_order_release);
        runs->count = compaction.fresh.count;
        runs->kept_count = compaction.fresh.kept_count;
        runs->garbage = 0;
    }
    key_runs_free(ok ? &outgoing : &compaction.fresh, heap);
    return ok;
}
