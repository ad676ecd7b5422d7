#include "solver/shelf.h"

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

Shelf shelf_make(Heap *heap, uint32_t width) {
    return (Shelf){.heap = heap, .width = width, .first_free = NO_SLOT, .first_sparse = NO_SLOT};
}

void shelf_free(Shelf *shelf) {
    for (uint32_t slot = 0; slot < shelf->count; slot++)
        heap_free(shelf->heap, shelf->slots[slot].block);
    heap_free(shelf->heap, shelf->slots);
}

static bool add_free_slot(Shelf *shelf) {
    if (shelf->count == MAX_SLOTS) return false;
    if (shelf->count == shelf->capacity) {
        const uint32_t capacity = shelf->capacity * 2 + 1;
        Slot *const slots =
            heap_grow(shelf->heap, USE_KEYS, shelf->slots, capacity * sizeof *slots);
        if (!slots) return false;
        shelf->slots = slots;
        shelf->capacity = capacity;
    }
    shelf->slots[shelf->count] = (Slot){.next = NO_SLOT};
    shelf->first_free = shelf->count++;
    return true;
}

/* A sequence that has filled one block gets a whole one next; a new one starts small. */
static bool start_block(Shelf *shelf, Tail *tail, Rows rows) {
    if (shelf->first_free == NO_SLOT && !add_free_slot(shelf)) return false;
    const BlockShape snug = {.width = shelf->width, .capacity = rows.count};
    Block *const block = tail->slot == NO_SLOT
                             ? block_reshape(shelf->heap, NULL, snug, rows)
                             : block_like(shelf->heap, shelf->slots[tail->slot].block);
    if (!block) return false;
    *tail = (Tail){.slot = shelf->first_free};
    Slot *const slot = &shelf->slots[tail->slot];
    shelf->first_free = slot->next;
    *slot = (Slot){.block = block, .state = SLOT_IN_USE, .generation = slot->generation};
    return true;
}

static bool reshape_block(Shelf *shelf, Tail *tail, Rows rows) {
    Slot *const slot = &shelf->slots[tail->slot];
    BlockShape shape = {shelf->width, slot->block->capacity, tail->rows, false};
    const uint32_t needed = tail->rows + rows.count;
    if (needed > shape.capacity) {
        shape.capacity = min_u32(BLOCK_ROWS, max_u32(needed, shape.capacity * 2));
        tail->widenings = 0;
    } else {
        shape.full_size = ++tail->widenings > MAX_WIDENINGS;
    }
    Block *const block = block_reshape(shelf->heap, slot->block, shape, rows);
    if (!block) return false;
    heap_defer_free(shelf->heap, slot->block);
    slot->block = block;
    return true;
}

uint32_t shelf_append(Shelf *shelf, Tail *tail, Rows rows) {
    rows.count = min_u32(rows.count, BLOCK_ROWS - tail->rows % BLOCK_ROWS);
    if (tail->rows % BLOCK_ROWS == 0 && !start_block(shelf, tail, rows)) return 0;
    while (!block_append(shelf->slots[tail->slot].block, tail->rows, rows))
        if (!reshape_block(shelf, tail, rows)) return 0;
    tail->rows += rows.count;
    return rows.count;
}

void shelf_mark_live(Shelf *shelf, RowRef first, uint32_t count) {
    Slot *const slot = shelf_slot_of(shelf, first);
    slot->live_count += count;
    for (uint32_t row = first % BLOCK_ROWS; count;) {
        const uint32_t in_word = min_u32(count, WORD_ROWS - row % WORD_ROWS);
        slot->live[row / WORD_ROWS] |= low_bits(in_word) << row % WORD_ROWS;
        row += in_word;
        count -= in_word;
    }
}

static void note_if_sparse(Shelf *shelf, uint32_t number) {
    Slot *const slot = &shelf->slots[number];
    if (slot->state != SLOT_AT_REST || slot->live_count >= SPARSE_BELOW) return;
    slot->state = SLOT_SPARSE;
    slot->next = shelf->first_sparse;
    shelf->first_sparse = number;
}

void shelf_mark_dead(Shelf *shelf, RowRef row) {
    Slot *const slot = shelf_slot_of(shelf, row);
    slot->live[row % BLOCK_ROWS / WORD_ROWS] &= ~((uint64_t)1 << row % WORD_ROWS);
    slot->live_count--;
    note_if_sparse(shelf, row >> BLOCK_ROWS_LOG2);
}

void shelf_put_to_rest(Shelf *shelf, uint32_t slot) {
    assert(shelf->slots[slot].state == SLOT_IN_USE);
    shelf->slots[slot].state = SLOT_AT_REST;
    note_if_sparse(shelf, slot);
}

uint32_t shelf_take_sparse(Shelf *shelf) {
    const uint32_t slot = shelf->first_sparse;
    if (slot != NO_SLOT) shelf->first_sparse = shelf->slots[slot].next;
    return slot;
}

void shelf_free_slot(Shelf *shelf, uint32_t slot) {
    heap_free(shelf->heap, shelf->slots[slot].block);
    shelf->slots[slot] =
        (Slot){.next = shelf->first_free, .generation = shelf->slots[slot].generation + 1};
    shelf->first_free = slot;
}
