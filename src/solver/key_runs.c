#include "solver/key_runs.h"

enum {
    RUN_ROWS = 64,
    /* A block's zones take about as much room as this many of its rows. */
    HEADER_ROWS = 6,
    /* Compaction visits every run, so it waits for garbage of this fraction of the live rows. */
    GARBAGE_DIVISOR = 4,
    /* Survivors are gathered in this much space, which stays in L2, or that of a few wide rows. */
    GATHER_BYTES = 256 << 10,
    MIN_GATHER_ROWS = 16,
};

/* ---- the array of runs ---- */

static bool push(KeyRuns *runs, Heap *heap, uint64_t first_key, KeyRun run) {
    if (runs->count == runs->capacity) {
        const size_t capacity = 2 * runs->capacity + 1;
        uint64_t *const keys = heap_alloc(heap, USE_KEYS, capacity * (sizeof *keys + sizeof run));
        if (!keys) return false;
        KeyRun *const moved = (void *)(keys + capacity);
        if (runs->count) {
            memcpy(keys, runs->first_keys, runs->count * sizeof *keys);
            memcpy(moved, runs->runs, runs->count * sizeof run);
        }
        heap_free(heap, runs->first_keys);
        runs->first_keys = keys;
        runs->runs = moved;
        runs->capacity = capacity;
    }
    runs->first_keys[runs->count] = first_key;
    runs->runs[runs->count++] = run;
    return true;
}

/* The runs of one block, which are neighbours. */
typedef struct {
    size_t end;
    uint32_t live_rows;
} BlockRuns;

static BlockRuns runs_of(const KeyRuns *runs, size_t first, const Block *block) {
    BlockRuns found = {first, 0};
    for (; found.end < runs->count && runs->runs[found.end].block == block; found.end++)
        found.live_rows += count_bits(runs->runs[found.end].live);
    return found;
}

static void free_block(KeyRuns *runs, Heap *heap, Block *block, size_t first, size_t end) {
    heap_free(heap, block);
    for (size_t i = first; i < end; i++) runs->runs[i].block = NULL;
}

void key_runs_free(KeyRuns *runs, Heap *heap) {
    for (size_t i = 0; i < runs->kept_count; i = runs_of(runs, i, runs->runs[i].block).end)
        heap_free(heap, runs->runs[i].block);
    heap_free(heap, runs->first_keys);
}

bool key_runs_add(KeyRuns *runs, Heap *heap, Block *block, uint32_t row, uint32_t count) {
    const ColumnView keys = block_column(block, 0);
    runs->last_key = column_value(keys, row + count - 1);
    runs->live_rows += count;
    while (count) {
        const KeyRun *const last = runs->count ? &runs->runs[runs->count - 1] : NULL;
        if ((!last || last->block != block || row - last->first_row >= RUN_ROWS) &&
            !push(runs, heap, column_value(keys, row), (KeyRun){block, 0, row}))
            return false;
        KeyRun *const run = &runs->runs[runs->count - 1];
        const uint32_t added = min_u32(count, run->first_row + RUN_ROWS - row);
        run->live |= low_bits(added) << (row - run->first_row);
        row += added;
        count -= added;
    }
    return true;
}

void key_runs_follow_copy(KeyRuns *runs, const Block *original, Block *copy) {
    for (size_t i = runs->count; i > runs->kept_count && runs->runs[i - 1].block == original; i--)
        runs->runs[i - 1].block = copy;
}

void key_runs_keep(KeyRuns *runs, Heap *heap, Block *block) {
    const size_t first = runs->kept_count;
    const BlockRuns found = runs_of(runs, first, block);
    runs->kept_count = found.end;
    if (found.live_rows) {
        runs->garbage += block->capacity - found.live_rows + (first ? HEADER_ROWS : 0);
        return;
    }
    runs->garbage += found.end - first;
    free_block(runs, heap, block, first, found.end);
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
    Block *const block =
        block_reshape(compaction->heap, NULL,
                      (BlockShape){.width = compaction->width, .capacity = rows.count}, rows);
    if (!block) return false;
    const bool ok = key_runs_add(fresh, compaction->heap, block, 0, rows.count);
    if (fresh->count == fresh->kept_count) heap_free(compaction->heap, block);
    fresh->kept_count = fresh->count;
    return ok;
}

static bool gather_survivors(Compaction *compaction, KeyRun run) {
    if (!run.live) return true;
    const size_t row_bytes = run.block->width * sizeof(uint64_t);
    if (!compaction->values) {
        compaction->width = run.block->width;
        compaction->capacity =
            min_u32(BLOCK_ROWS, max_u32((uint32_t)(GATHER_BYTES / row_bytes), MIN_GATHER_ROWS));
        compaction->values =
            heap_alloc(compaction->heap, USE_KEYS, compaction->capacity * row_bytes);
        if (!compaction->values) return false;
    }
    for (uint64_t left = run.live; left; left &= left - 1) {
        uint8_t *const values = compaction->values + compaction->count * row_bytes;
        block_copy_row(run.block, run.first_row + lowest_bit(left), values);
        compaction->rows[compaction->count++] = values;
        if (compaction->count == compaction->capacity && !write_survivors(compaction)) return false;
    }
    return true;
}

/* Returns whether `fresh` got them all. Either way, it now answers for a block that it got any of.
 */
static bool copy_runs(Compaction *compaction, size_t first, size_t end, bool are_kept) {
    KeyRuns *const old = compaction->old;
    KeyRuns *const fresh = &compaction->fresh;
    const size_t before = fresh->count;
    bool ok = write_survivors(compaction);
    const size_t after_survivors = max_u64(before, fresh->count);
    for (size_t i = first; ok && i < end; i++)
        ok = !old->runs[i].live || push(fresh, compaction->heap, old->first_keys[i], old->runs[i]);
    if (are_kept && fresh->count > after_survivors) {
        fresh->kept_count = fresh->count;
        free_block(old, compaction->heap, NULL, first, end);
    }
    return ok;
}

static bool compact(Compaction *compaction) {
    KeyRuns *const old = compaction->old;
    for (size_t first = 0, end; first < old->kept_count; first = end) {
        Block *const block = old->runs[first].block;
        const BlockRuns found = runs_of(old, first, block);
        end = found.end;
        if (block && 2 * found.live_rows >= block->capacity + HEADER_ROWS) {
            if (!copy_runs(compaction, first, end, true)) return false;
            continue;
        }
        for (size_t i = first; i < end; i++)
            if (!gather_survivors(compaction, old->runs[i])) return false;
        free_block(old, compaction->heap, block, first, end);
    }
    return copy_runs(compaction, old->kept_count, old->count, false);
}

bool key_runs_compact(KeyRuns *runs, Heap *heap) {
    if (runs->garbage <= (runs->live_rows + runs->count) / GARBAGE_DIVISOR) return true;
    Compaction compaction = {.old = runs, .heap = heap};
    const bool ok = compact(&compaction);
    heap_free(heap, compaction.values);
    compaction.fresh.last_key = runs->last_key;
    compaction.fresh.live_rows = runs->live_rows;
    key_runs_free(runs, heap);
    *runs = compaction.fresh;
    return ok;
}

/* ---- removing ---- */

typedef struct {
    Removal *removal;
    const uint64_t *first_key; /* of the run that would have the key, once `span` is 1 */
    size_t span;
    KeyRun *run;
    uint32_t row;
} KeySearch;

/* Binary searches in step with one another, so that their cache misses overlap. */
static void find_runs(KeySearch *searches, const KeySearch *end) {
    size_t widest = 0;
    for (const KeySearch *s = searches; s < end; s++) widest = max_u64(widest, s->span);
    for (; widest > 1; widest -= widest / 2)
        for (KeySearch *s = searches; s < end; s++) {
            const size_t half = s->span / 2;
            s->first_key += half & (0 - (size_t)(s->first_key[half] <= s->removal->key));
            s->span -= half;
        }
    for (KeySearch *s = searches; s < end; s++) {
        s->run = s->removal->runs->runs + (s->first_key - s->removal->runs->first_keys);
        __builtin_prefetch(s->run);
    }
}

static void remove_row(KeySearch *search, Prefetches *lines) {
    KeyRun *const run = search->run;
    KeyRuns *const runs = search->removal->runs;
    const uint64_t bit =
        run->live ? block_find_key(run->block, run->first_row, run->live, search->removal->key) : 0;
    if (!bit) return;
    search->removal->was_live = true;
    search->row = run->first_row + lowest_bit(bit);
    run->live &= ~bit;
    runs->live_rows--;
    runs->garbage += run < runs->runs + runs->kept_count;
    if (search->removal->values) block_prefetch_row(run->block, search->row, lines);
}

/* From a key to its values is a chain of cache misses. Each loop takes one link for all the keys.
 */
void key_runs_remove(Removal *removals, uint32_t count) {
    KeySearch searches[REMOVAL_GROUP];
    KeySearch *end = searches;
    for (Removal *r = removals; r < removals + count; r++) {
        r->was_live = false;
        if (r->runs->live_rows)
            *end++ =
                (KeySearch){.removal = r, .first_key = r->runs->first_keys, .span = r->runs->count};
    }
    find_runs(searches, end);
    Prefetches lines;
    lines.count = 0;
    for (const KeySearch *s = searches; s < end; s++)
        if (s->run->live) block_prefetch_zones(s->run->block, &lines);
    prefetches_issue(&lines);
    for (const KeySearch *s = searches; s < end; s++)
        if (s->run->live)
            block_prefetch_keys(s->run->block, s->run->first_row, s->run->live, &lines);
    prefetches_issue(&lines);
    for (KeySearch *s = searches; s < end; s++) remove_row(s, &lines);
    prefetches_issue(&lines);
    for (const KeySearch *s = searches; s < end; s++)
        if (s->removal->was_live && s->removal->values)
            block_copy_row(s->run->block, s->row, s->removal->values);
}
