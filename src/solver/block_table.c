#include "solver/block_table.h"

#include <assert.h>

enum {
    /* As many as a RowRef can name; the last is left out so that NO_ROW is no row. */
    MAX_SLOTS = (1 << (32 - BLOCK_ROWS_LOG2)) - 1,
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

bool block_table_enter(BlockTable *blocks, Block *block) {
    if (block->tag == NO_TAG) {
        if (blocks->first_free == NO_SLOT && !add_free_slot(blocks)) return false;
        block->tag = blocks->first_free;
        Slot *const slot = &blocks->slots[block->tag];
        blocks->first_free = slot->next;
        *slot = (Slot){.state = SLOT_IN_USE, .generation = slot->generation};
    }
    blocks->slots[block->tag].block = block;
    return true;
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
