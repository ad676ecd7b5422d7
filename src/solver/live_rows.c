#include "solver/live_rows.h"

LiveRows live_rows_make(Heap *heap, uint32_t width) {
    return (LiveRows){.blocks = block_table_make(heap, width)};
}

void live_rows_free(LiveRows *live) {
    key_runs_free(&live->runs, live->blocks.heap);
    key_table_free(&live->table, live->blocks.heap);
    block_table_free(&live->blocks);
}

static uint64_t key_of(const LiveRows *live, Rows rows, uint32_t row) {
    return load_u64(rows_after(rows, row, live->blocks.width).data);
}

/* The table comes first: a run may lead to a row that the table holds too. */
static RowRef remove_key(LiveRows *live, uint64_t key) {
    RowRef row = key_table_take(&live->table, &live->blocks, key);
    if (row == NO_ROW) row = key_runs_find(&live->runs, &live->blocks, key);
    if (row != NO_ROW) block_table_mark_dead(&live->blocks, row);
    return row;
}

/* Raises the top key over the first rows that each beat it, up to `most`. Returns how many. */
static uint32_t take_rising(LiveRows *live, Rows rows, uint32_t most) {
    uint64_t top = live->top_key;
    uint32_t count = 0;
    while (count < most && key_of(live, rows, count) > top) top = key_of(live, rows, count++);
    live->top_key = top;
    return count;
}

/* Returns how many of the first rows it prefetched for. */
static uint32_t prefetch_entries(const LiveRows *live, Rows rows) {
    const uint32_t count = min_u32(rows.count, KEY_GROUP);
    for (uint32_t i = 0; i < count; i++) key_table_prefetch(&live->table, key_of(live, rows, i));
    return count;
}

bool live_rows_add(LiveRows *live, const BlockWriter *writer, Rows rows) {
    BlockTable *const blocks = &live->blocks;
    if (!block_table_enter(blocks, writer->block)) return false;
    const RowRef first = row_ref(writer->block->tag, writer->rows - rows.count);
    uint32_t prefetched = 0;
    for (RowRef row = first; rows.count;) {
        const uint64_t key = key_of(live, rows, 0);
        uint32_t added = take_rising(live, rows, min_u32(rows.count, WORD_ROWS - row % WORD_ROWS));
        if (added) {
            if (!key_runs_add(&live->runs, blocks, key, live->top_key, row)) return false;
        } else {
            if (prefetched == 0) prefetched = prefetch_entries(live, rows);
            remove_key(live, key);
            if (!key_table_add(&live->table, blocks->heap, key, row)) return false;
            added = 1;
        }
        block_table_mark_live(blocks, row, added);
        row += added;
        rows = rows_after(rows, added, blocks->width);
        prefetched -= min_u32(prefetched, added);
    }
    return true;
}

Rows live_rows_take(LiveRows *live, Rows *keys, RowScratch scratch) {
    const size_t width = live->blocks.width;
    uint32_t found = 0;
    for (; keys->count && (found + 1) * width <= scratch.capacity;
         *keys = rows_after(*keys, 1, 1)) {
        const RowRef row = remove_key(live, load_u64(keys->data));
        if (row == NO_ROW) continue;
        block_copy_row(block_table_slot_of(&live->blocks, row)->block, row % BLOCK_ROWS,
                       scratch.values + found++ * width);
    }
    return (Rows){(const uint8_t *)scratch.values, found};
}

/* Adding a copy of a live row replaces the original, which is all that a move takes. */
static bool move_survivors(LiveRows *live, Rows rows) {
    Heap *const heap = live->blocks.heap;
    while (rows.count) {
        const BlockWriter before = live->survivors;
        Block *replaced;
        const uint32_t added =
            block_writer_append(&live->survivors, heap, live->blocks.width, rows, &replaced);
        if (!added) return false;
        heap_free(heap, replaced);
        if (before.rows == BLOCK_ROWS) block_table_release(&live->blocks, before.block->tag);
        if (!block_table_enter(&live->blocks, live->survivors.block)) {
            heap_free(heap, live->survivors.block);
            return false;
        }
        if (!live_rows_add(live, &live->survivors, (Rows){rows.data, added})) return false;
        rows = rows_after(rows, added, live->blocks.width);
    }
    return true;
}

static Rows copy_some_live_rows(const Slot *slot, RowScratch scratch) {
    const uint32_t width = slot->block->width;
    const uint32_t most = scratch.capacity / width;
    uint32_t count = 0;
    for (uint32_t word = 0; word < COUNT_OF(slot->live); word++)
        for (uint64_t left = slot->live[word]; left && count < most; left &= left - 1)
            block_copy_row(slot->block, word * WORD_ROWS + lowest_bit(left),
                           scratch.values + (size_t)count++ * width);
    return (Rows){(const uint8_t *)scratch.values, count};
}

bool live_rows_compact(LiveRows *live, RowScratch scratch) {
    BlockTable *const blocks = &live->blocks;
    for (uint32_t slot; (slot = block_table_take_sparse(blocks)) != NO_SLOT;) {
        while (blocks->slots[slot].live_count)
            if (!move_survivors(live, copy_some_live_rows(&blocks->slots[slot], scratch)))
                return false;
        block_table_free_slot(blocks, slot);
    }
    return true;
}

/* ---- prefetching ---- */

/* Some rows of one word of a block, one of which may have the key. */
typedef struct {
    const BlockTable *blocks;
    uint64_t key;
    RowRef word;
    uint64_t rows;
    const Block *block;
} Guess;

static bool make_guess(LiveKey key, Guess *guess) {
    const RowRef hashed = key_table_guess(&key.live->table, key.key);
    const RowRef row = hashed != NO_ROW ? hashed : key_runs_guess(&key.live->runs, key.key);
    if (row == NO_ROW) return false;
    *guess = (Guess){&key.live->blocks, key.key, row - row % WORD_ROWS,
                     hashed != NO_ROW ? (uint64_t)1 << row % WORD_ROWS : UINT64_MAX, NULL};
    block_table_prefetch(guess->blocks, row);
    return true;
}

/* From a key to its values is a chain of five cache misses. Each loop takes one link of it for all
 * the keys, so that their misses overlap. */
void live_rows_prefetch(const LiveKey *keys, uint32_t count) {
    for (uint32_t i = 0; i < count; i++) key_table_prefetch(&keys[i].live->table, keys[i].key);
    Guess guesses[KEY_GROUP];
    Guess *end = guesses;
    for (uint32_t i = 0; i < count; i++) end += make_guess(keys[i], end);
    for (Guess *g = guesses; g < end; g++) {
        const Slot *const slot = block_table_slot_of(g->blocks, g->word);
        g->rows &= slot->live[g->word % BLOCK_ROWS / WORD_ROWS];
        g->block = slot->block;
        if (g->rows) block_prefetch_zones(g->block, g->blocks->width);
    }
    for (const Guess *g = guesses; g < end; g++)
        if (g->rows) block_prefetch_keys(g->block, g->word % BLOCK_ROWS, g->rows);
    for (const Guess *g = guesses; g < end; g++) {
        const uint32_t first = g->word % BLOCK_ROWS;
        const uint64_t found = g->rows ? block_find_key(g->block, first, g->rows, g->key) : 0;
        if (found) block_prefetch_row(g->block, first + lowest_bit(found));
    }
}
