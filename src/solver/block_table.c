#include "solver/block_table.h"

#include <assert.h>

enum {
    /* As many as a RowRef can name; the last is left out so that NO_ROW is no row. */
    MAX_SLOTS = (1 << (32 - BLOCK_ROWS_LOG2)) - 1,
    /* Real data widens a block a few times. Data that widens one column after another would make
     * the copying quadratic, so after this many it gets full-size cells. */
    MAX_WIDENINGS = 16,
    /* Moving rows out below one half costs at most one move for each row that died. */
    SPARSE_BELOW = BLOCK_ROWS / 2,
};

BlockTable block_table_make(Heap *heap, uint32_t width) {
    return (BlockTable){
        .heap = heap, .width = width, .first_free = NO_SLOT, .first_sparse = NO_SLOT};
}

void block_table_free(BlockTable *blocks) {
    for (uint32_t slot = 0; slot < blocks->count; slot++)
        heap_free(blocks->heap, blocks->slots[slot].block);
    heap_free(blocks->heap, blocks->slots);
}

static bool add_free_slot(BlockTable *blocks) {
    if (blocks->count == MAX_SLOTS) return false;
    if (blocks->count == blocks->capacity) {
        const uint32_t capacity = blocks->capacity * 2 + 1;
        Slot *const slots =
            heap_grow(blocks->heap, USE_KEYS, blocks->slots, capacity * sizeof *slots);
        if (!slots) return false;
        blocks->slots = slots;
        blocks->capacity = capacity;
    }
    blocks->slots[blocks->count] = (Slot){.next = NO_SLOT};
    blocks->first_free = blocks->count++;
    return true;
}

/* A sequence that has filled one block gets a whole one next; a new one starts small. */
static bool start_block(BlockTable *blocks, Tail *tail, Rows rows) {
    if (blocks->first_free == NO_SLOT && !add_free_slot(blocks)) return false;
    const BlockShape snug = {.width = blocks->width, .capacity = rows.count};
    Block *const block = tail->slot == NO_SLOT
                             ? block_reshape(blocks->heap, NULL, snug, rows)
                             : block_like(blocks->heap, blocks->slots[tail->slot].block);
    if (!block) return false;
    *tail = (Tail){.slot = blocks->first_free};
    Slot *const slot = &blocks->slots[tail->slot];
    blocks->first_free = slot->next;
    *slot = (Slot){.block = block, .state = SLOT_IN_USE, .generation = slot->generation};
    return true;
}

static bool reshape_block(BlockTable *blocks, Tail *tail, Rows rows) {
    Slot *const slot = &blocks->slots[tail->slot];
    BlockShape shape = {blocks->width, slot->block->capacity, tail->rows, false};
    const uint32_t needed = tail->rows + rows.count;
    if (needed > shape.capacity) {
        shape.capacity = min_u32(BLOCK_ROWS, max_u32(needed, shape.capacity * 2));
        tail->widenings = 0;
    } else {
        shape.full_size = ++tail->widenings > MAX_WIDENINGS;
    }
    Block *const block = block_reshape(blocks->heap, slot->block, shape, rows);
    if (!block) return false;
    heap_defer_free(blocks->heap, slot->block);
    slot->block = block;
    return true;
}

uint32_t block_table_append(BlockTable *blocks, Tail *tail, Rows rows) {
    rows.count = min_u32(rows.count, BLOCK_ROWS - tail->rows % BLOCK_ROWS);
    if (tail->rows % BLOCK_ROWS == 0 && !start_block(blocks, tail, rows)) return 0;
    while (!block_append(blocks->slots[tail->slot].block, tail->rows, rows))
        if (!reshape_block(blocks, tail, rows)) return 0;
    tail->rows += rows.count;
    return rows.count;
}

void block_table_mark_live(BlockTable *blocks, RowRef first, uint32_t count) {
    Slot *const slot = block_table_slot_of(blocks, first);
    slot->live_count += count;
    for (uint32_t row = first % BLOCK_ROWS; count;) {
        const uint32_t in_word = min_u32(count, WORD_ROWS - row % WORD_ROWS);
        slot->live[row / WORD_ROWS] |= low_bits(in_word) << row % WORD_ROWS;
        row += in_word;
        count -= in_word;
    }
}

static void note_if_sparse(BlockTable *blocks, uint32_t number) {
    Slot *const slot = &blocks->slots[number];
    if (slot->state != SLOT_RELEASED || slot->live_count >= SPARSE_BELOW) return;
    slot->state = SLOT_SPARSE;
    slot->next = blocks->first_sparse;
    blocks->first_sparse = number;
}

void block_table_mark_dead(BlockTable *blocks, RowRef row) {
    Slot *const slot = block_table_slot_of(blocks, row);
    slot->live[row % BLOCK_ROWS / WORD_ROWS] &= ~((uint64_t)1 << row % WORD_ROWS);
    slot->live_count--;
    note_if_sparse(blocks, row >> BLOCK_ROWS_LOG2);
}

void block_table_release(BlockTable *blocks, uint32_t slot) {
    assert(blocks->slots[slot].state == SLOT_IN_USE);
    blocks->slots[slot].state = SLOT_RELEASED;
    note_if_sparse(blocks, slot);
}

uint32_t block_table_take_sparse(BlockTable *blocks) {
    const uint32_t slot = blocks->first_sparse;
    if (slot != NO_SLOT) blocks->first_sparse = blocks->slots[slot].next;
    return slot;
}

void block_table_free_slot(BlockTable *blocks, uint32_t slot) {
    heap_free(blocks->heap, blocks->slots[slot].block);
    blocks->slots[slot] =
        (Slot){.next = blocks->first_free, .generation = blocks->slots[slot].generation + 1};
    blocks->first_free = slot;
}
