/* Finding a table's rows by their keys. A row is in a record, or else in a cold block. Whoever
 * would write a cold row first *thaws* it: it moves to a record, whose stamp is below all
 * snapshots.
 *
 * A row arrives in its new place before it leaves the old one. So a reader looks for a record, then
 * in the blocks, and if neither has the row, checks that no record has come meanwhile.
 *
 * Any thread, inside a call. O(log rows). */
#ifndef TXVAL_STORE_TABLES_TABLE_ROWS_H
#define TXVAL_STORE_TABLES_TABLE_ROWS_H

#include "store/tables/table.h"

/* A Record, or a position in a ColdBlock, or NULL. It serves any snapshot that was taken before it
 * was found, for as long as its finder stays pinned. */
typedef void *RowRef;

/* That of a cold row is odd, and has the position in the place of the block's lowest bits. */
enum { ROW_REF_SHIFT = 1 + BLOCK_ROWS_LOG2 };

static inline RowRef cold_ref(const ColdBlock *block, uint32_t position) {
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): it is never followed as it is */
    return (RowRef)((uintptr_t)block / CACHE_LINE << ROW_REF_SHIFT | position << 1 | 1);
}

static inline bool ref_is_cold(RowRef ref) {
    return (uintptr_t)ref & 1;
}

static inline const ColdBlock *ref_block(RowRef ref) {
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): it was a pointer */
    return (const ColdBlock *)(((uintptr_t)ref >> ROW_REF_SHIFT) * CACHE_LINE);
}

static inline uint32_t ref_position(RowRef ref) {
    return (uint32_t)((uintptr_t)ref >> 1) % BLOCK_ROWS;
}

/* NULL for a cold row. */
static inline Record *ref_record(RowRef ref) {
    return ref_is_cold(ref) ? NULL : ref;
}

static inline void ref_prefetch(RowRef ref) {
    if (!ref_is_cold(ref)) __builtin_prefetch(ref);
}

void ref_prefetch_text(RowRef ref, const Layout *layout, uint32_t column);

/* As cold_rows_block_from. */
static inline ColdBlock *table_block_from(const Table *table, int64_t key) {
    const ColdRows *const cold = table_cold_rows(table->data);
    return cold ? cold_rows_block_from(cold, key) : NULL;
}

static inline ColdBlock *table_block_near(const Table *table, int64_t key, ColdFinger *finger) {
    const ColdRows *const cold = table_cold_rows(table->data);
    return cold ? cold_rows_block_near(cold, table->id, key, finger) : NULL;
}

/* For table_find. */
RowRef table_find_anywhere(const Table *table, int64_t key);

/* NULL if no snapshot has such a row. */
static ALWAYS_INLINE RowRef table_find(const Table *table, int64_t key) {
    const TableData *const data = table->data;
    Record *const record = table_cold_rows(data) ? NULL : btree_find(&data->records, key);
    return record || !table_cold_rows(data) ? record : table_find_anywhere(table, key);
}

/* The same for up to NODE_SLOTS keys, whose cache misses then overlap. */
void table_find_many(const Table *table, const int64_t *keys, uint32_t count, RowRef *refs);

/* Before a key that is likely to have no record is looked for: lets the misses in its block overlap
 * with those in the tree. */
static inline void table_prefetch_cold(const Table *table, int64_t key, ColdFinger *finger) {
    const ColdBlock *const block = table_block_near(table, key, finger);
    if (block) cold_prefetch_key(block, key);
}

/* As record_read. */
static ALWAYS_INLINE bool ref_read(RowRef ref, Stamp snapshot, Archive *archive, Image *image) {
    if (!ref_is_cold(ref)) return record_read(ref, snapshot, archive, image);
    /* A copy, so that the caller's can stay in registers. */
    Image cold = *image;
    cold_read(ref_block(ref), ref_position(ref), &cold);
    image->payload = cold.payload;
    return true;
}

/* Zeroed is none. */
typedef struct {
    bool has_happened;
    ColdBlock *emptied; /* and retired; the caller's to free, with its `retired` nodes */
} Thaw;

/* The key's record, which is thawed or a new placeholder if it had none. NULL if memory ran out. */
Record *table_record(Table *table, PoolCache *cache, int64_t key, ColdFinger *finger, Thaw *thaw);
/* For record_move: gives the key a record of that capacity in place of this one, which is the
 * caller's to free. NULL, with nothing changed, if memory ran out. */
Record *table_resize_record(const Table *table, PoolCache *cache, int64_t key, Record *record,
                            uint32_t capacity);

#endif
