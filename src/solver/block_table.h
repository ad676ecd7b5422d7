/* BlockTable: the blocks of one relation that hold live rows, and which of their rows are live.
 *
 * A row is stored once. It is logged in a block, and that same copy serves as the live row for as
 * long as its key is neither deleted nor replaced, even after the log has forgotten the block.
 * Blocks sit in numbered slots, so a RowRef stays valid when its block is replaced by a copy. A
 * block's tag is the number of its slot.
 *
 * Writer only. O(1) per call. */
#ifndef TXVAL_SOLVER_BLOCK_TABLE_H
#define TXVAL_SOLVER_BLOCK_TABLE_H

#include "kernels/kernels.h"
#include "log/block.h"

/* slot << BLOCK_ROWS_LOG2 | row */
typedef uint32_t RowRef;

#define NO_ROW UINT32_MAX
#define NO_SLOT UINT32_MAX

typedef enum {
    SLOT_FREE,
    SLOT_IN_USE,   /* its block belongs to the log, or is still being filled */
    SLOT_RELEASED, /* kept only for its live rows */
    SLOT_SPARSE,   /* released, and on the list of those to be emptied */
} SlotState;

typedef struct {
    Block *block;
    SlotState state;
    uint32_t next;       /* in the free list or the sparse list */
    uint32_t generation; /* changes when the slot is freed */
    uint32_t live_count;
    uint64_t live[BLOCK_ROWS / WORD_ROWS];
} Slot;

typedef struct {
    Heap *heap;
    uint32_t width;
    Slot *slots;
    uint32_t count;
    uint32_t capacity;
    uint32_t first_free;
    uint32_t first_sparse;
} BlockTable;

BlockTable block_table_make(Heap *heap, uint32_t width);
void block_table_free(BlockTable *blocks);

/* Gives a block a slot, or puts a copy in the slot of its original. False if memory ran out. */
bool block_table_enter(BlockTable *blocks, Block *block);

void block_table_mark_live(BlockTable *blocks, RowRef first, uint32_t count);
void block_table_mark_dead(BlockTable *blocks, RowRef row);
/* Declares that no validator will read the slot's block again, and nothing more will be added. */
void block_table_release(BlockTable *blocks, uint32_t slot);
/* A released slot that is less than half live, or NO_SLOT. The caller moves its rows, then frees
 * it.
 */
uint32_t block_table_take_sparse(BlockTable *blocks);
void block_table_free_slot(BlockTable *blocks, uint32_t slot);

static inline RowRef row_ref(uint32_t slot, uint32_t row) {
    return slot << BLOCK_ROWS_LOG2 | row;
}

static inline Slot *block_table_slot_of(const BlockTable *blocks, RowRef row) {
    return &blocks->slots[row >> BLOCK_ROWS_LOG2];
}

static inline void block_table_prefetch(const BlockTable *blocks, RowRef row) {
    const Slot *const slot = block_table_slot_of(blocks, row);
    __builtin_prefetch(slot);
    __builtin_prefetch(&slot->live[row % BLOCK_ROWS / WORD_ROWS]);
}

#endif
