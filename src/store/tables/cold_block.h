/* ColdBlock: a run of rows that every snapshot sees alike, in a Block of the solver's. So they need
 * no stamps. The cells have each value with its sign bit flipped, and then the row's payload, if
 * any row has one. The block owns those payloads.
 *
 * It never changes, but that a row may *move* out to a record, which takes over its payload.
 *
 * Any thread, inside a call. O(width) for a row, and O(log rows) to find one. */
#ifndef TXVAL_STORE_TABLES_COLD_BLOCK_H
#define TXVAL_STORE_TABLES_COLD_BLOCK_H

#include "log/block.h"
#include "store/tables/version.h"
#include "store/trees/btree.h"

enum { BLOCK_WORDS = BLOCK_ROWS / WORD_ROWS };

/* Its cells follow it. */
typedef struct {
    _Alignas(CACHE_LINE) Action removal;
    const Layout *layout;
    Node *retired;    /* by its removal from the directory */
    VersionLock lock; /* is held to move a row out, or to replace the block, which retires it */
    _Atomic uint16_t live; /* the rows that have not moved */
    uint16_t count;
    uint8_t heat; /* how often rows of its range have been thawed and frozen again */
    bool has_payloads;
    _Atomic uint64_t present[BLOCK_WORDS]; /* a bit for each of those rows */
} ColdBlock;

/* Where blocks are made, and how they are read. */
typedef struct {
    const Kernels *kernels;
    Heap heap; /* has pages of its own, so that those of records can be emptied */
} ColdSpace;

/* Between our signed values and the solver's unsigned ones, either way. It keeps their order. */
static inline uint64_t flip_sign(uint64_t value) {
    return value ^ (uint64_t)INT64_MIN;
}

/* The most rows in a block, which bounds the work of building it. */
uint32_t cold_capacity(uint32_t width);

/* `rows` are from 1 to the capacity, with rising keys. Each has its values and then its payload,
 * and they are used up. NULL if memory ran out. */
ColdBlock *cold_block_create(ColdSpace *space, int64_t *rows, uint32_t count, const Layout *layout);
/* These leave the payloads, and free those of the rows that have not moved. */
void cold_block_free(ColdSpace *space, ColdBlock *block);
void cold_block_free_payloads(const ColdBlock *block, PoolCache *cache);

/* False if it has been retired. */
bool cold_block_lock(ColdBlock *block);
/* With the lock. Returns how many rows are left. */
uint32_t cold_block_move_out(ColdBlock *block, uint32_t position);

static inline const Block *cold_cells(const ColdBlock *block) {
    return (const void *)(block + 1);
}

static inline int64_t cold_low(const ColdBlock *block) {
    return (int64_t)flip_sign(block_column(cold_cells(block), 0).min);
}

static inline int64_t cold_high(const ColdBlock *block) {
    return (int64_t)flip_sign(block_column(cold_cells(block), 0).max);
}

static inline uint32_t cold_live(const ColdBlock *block) {
    return atomic_load_explicit(&block->live, memory_order_relaxed);
}

static inline uint64_t cold_present_word(const ColdBlock *block, uint32_t word) {
    return atomic_load_explicit(&block->present[word], memory_order_acquire);
}

static inline bool cold_is_present(const ColdBlock *block, uint32_t position) {
    return cold_present_word(block, position / WORD_ROWS) >> position % WORD_ROWS & 1;
}

static ALWAYS_INLINE int64_t cold_value(const ColdBlock *block, uint32_t column,
                                        uint32_t position) {
    return (int64_t)flip_sign(column_value(block_column(cold_cells(block), column), position));
}

/* How many of its keys are below this one, counting those of rows that have moved. */
uint32_t cold_rank(const ColdBlock *block, int64_t key);
/* Whether it has the key's row, and where. */
bool cold_find(const ColdBlock *block, int64_t key, uint32_t *position);

void cold_read(const ColdBlock *block, uint32_t position, Image *image);
/* In its own layout: copies the first `columns` columns of some rows to `rows`, in rising order and
 * `stride` values apart. Returns how many rows. */
uint32_t cold_read_many(const ColdBlock *block, const Kernels *kernels, RowWord word,
                        uint32_t columns, size_t stride, int64_t *rows);

/* The bits and the zones; the next cells that a search for a key needs; a row's; a column's, of a
 * block or NULL; and a text. */
void cold_prefetch_head(const ColdBlock *block, uint32_t width);
void cold_prefetch_key(const ColdBlock *block, int64_t key);
void cold_prefetch_row(const ColdBlock *block, uint32_t position);
void cold_prefetch_column(const ColdBlock *block, const Layout *layout, uint32_t column);
void cold_prefetch_text(const ColdBlock *block, uint32_t position, const Layout *layout,
                        uint32_t column);

#endif
