/* ColdRows: the directory of a table's cold blocks, whose ranges of keys do not overlap. Its
 * version rises whenever blocks are replaced.
 *
 * Any thread, inside a call. O(log blocks). */
#ifndef TXVAL_STORE_TABLES_COLD_ROWS_H
#define TXVAL_STORE_TABLES_COLD_ROWS_H

#include "store/tables/cold_block.h"

typedef struct {
    VersionLock version;
    _Atomic int64_t high; /* no block has ever had a greater key, so rising ones need not look */
    ColdSpace *space;
    BTree blocks; /* by their greatest keys */
} ColdRows;

/* NULL if memory ran out. */
ColdRows *cold_rows_create(ColdSpace *space);
/* Once nobody can reach it, a few blocks at a time. Adds to `*rows`, and returns whether it has
 * gone. */
bool cold_rows_destroy_some(ColdRows *cold, PoolCache *cache, uint64_t *rows);

/* Waits until nobody is changing it. NULL has the version 0. */
static inline uint64_t cold_rows_version(const ColdRows *cold) {
    uint64_t version = 0;
    for (uint32_t tries = 0; cold && (version = version_now(&cold->version)) & LOCKED;)
        back_off(&tries);
    return version;
}

/* The first block that ends at the key or after it, or NULL. */
ColdBlock *cold_rows_block_from(const ColdRows *cold, int64_t key);

/* Remembers such a search, which then serves the keys from there to the block's end for as long as
 * the directory is unchanged. Zeroed is none. */
typedef struct {
    uint64_t table; /* whose directory it was; never 0 */
    uint64_t version;
    int64_t low;
    int64_t high;
    ColdBlock *block;
} ColdFinger;

/* As cold_rows_block_from, for the directory of the table with that id. */
ColdBlock *cold_rows_block_near(const ColdRows *cold, uint64_t table, int64_t key,
                                ColdFinger *finger);

/* The blocks that a scan from the key meets first, as btree_nearest gives them. The caller checks
 * the version. */
uint32_t cold_rows_ahead(const ColdRows *cold, int64_t key, bool is_descending, void **blocks,
                         uint32_t most);

typedef struct {
    ColdBlock *const *blocks;
    size_t count;
} BlockList;

/* Puts new blocks in the place of some that follow each other. Those are locked, and are then
 * retired, and the caller's to free. False, with nothing changed, if
 * memory ran out; the nodes in `*retired` are the caller's either way. */
bool cold_rows_replace(ColdRows *cold, BlockList old, BlockList made, Node **retired);

#endif
