#include "store/tables/cold_rows.h"

ColdRows *cold_rows_create(ColdSpace *space) {
    Pages *const pages = &space->heap.pages;
    ColdRows *const cold = pages_alloc(pages, sizeof *cold);
    if (!cold) return NULL;
    *cold = (ColdRows){.high = INT64_MIN, .space = space};
    if (btree_init(&cold->blocks, pages, 0)) return cold;
    pages_free(pages, cold);
    return NULL;
}

static void ignore(void *context, void *value) {
    (void)context, (void)value;
}

bool cold_rows_destroy_some(ColdRows *cold, PoolCache *cache, uint64_t *rows) {
    Pages *const pages = cold->blocks.pages;
    ColdBlock *const block = cold_rows_block_from(cold, INT64_MIN);
    if (block) {
        btree_remove(&cold->blocks, cold_high(block), &block->retired);
        btree_free_retired(pages, block->retired);
        *rows += cold_live(block);
        cold_block_free_payloads(block, cache);
        cold_block_free(cold->space, block);
        return false;
    }
    while (!btree_destroy_node(&cold->blocks, ignore, NULL)) continue;
    pages_free(pages, cold);
    return true;
}

/* ---- reading ---- */

ColdBlock *cold_rows_block_from(const ColdRows *cold, int64_t key) {
    if (key > atomic_load_explicit(&cold->high, memory_order_acquire)) return NULL;
    for (;;) {
        const uint64_t version = cold_rows_version(cold);
        void *block = NULL;
        const uint32_t found = btree_nearest(&cold->blocks, key, false, &block, 1);
        if (version_now(&cold->version) == version) return found ? block : NULL;
    }
}

/* The version is read first, so a search that is newer than that only fails to be used again. */
ColdBlock *cold_rows_block_near(const ColdRows *cold, uint64_t table, int64_t key,
                                ColdFinger *finger) {
    if (key > atomic_load_explicit(&cold->high, memory_order_acquire)) return NULL;
    const uint64_t version = cold_rows_version(cold);
    if (finger->table != table || finger->version != version || key < finger->low ||
        key > finger->high) {
        ColdBlock *const block = cold_rows_block_from(cold, key);
        *finger = (ColdFinger){table, version, key, block ? cold_high(block) : INT64_MAX, block};
    }
    return finger->block;
}

uint32_t cold_rows_ahead(const ColdRows *cold, int64_t key, bool is_descending, void **blocks,
                         uint32_t most) {
    if (is_descending && btree_nearest(&cold->blocks, key, false, blocks, 1) &&
        cold_low(blocks[0]) <= key)
        key = cold_high(blocks[0]);
    return btree_nearest(&cold->blocks, key, is_descending, blocks, most);
}

/* ---- changing ---- */

/* NULL if none of them ends at the same key. */
static ColdBlock *twin_of(const ColdBlock *block, BlockList list) {
    for (size_t i = 0; i < list.count; i++)
        if (cold_high(list.blocks[i]) == cold_high(block)) return list.blocks[i];
    return NULL;
}

/* Takes blocks out of the tree, or gives their places to their twins. */
static void take_out(ColdRows *cold, BlockList list, BlockList twins, Node **retired) {
    for (size_t i = 0; i < list.count; i++) {
        ColdBlock *const twin = twin_of(list.blocks[i], twins);
        if (twin)
            btree_replace(&cold->blocks, cold_high(twin), twin);
        else
            btree_remove(&cold->blocks, cold_high(list.blocks[i]), retired);
    }
}

bool cold_rows_replace(ColdRows *cold, BlockList old, BlockList made, Node **retired) {
    version_lock(&cold->version);
    if (made.count && cold_high(made.blocks[made.count - 1]) > cold->high)
        cold->high = cold_high(made.blocks[made.count - 1]);
    size_t added = 0;
    while (added < made.count &&
           btree_insert(&cold->blocks, cold_high(made.blocks[added]), made.blocks[added]))
        added++;
    const bool is_done = added == made.count;
    if (is_done)
        take_out(cold, old, made, retired);
    else
        take_out(cold, (BlockList){made.blocks, added}, old, retired);
    version_unlock(&cold->version);
    for (size_t i = 0; is_done && i < old.count; i++) version_retire(&old.blocks[i]->lock);
    return is_done;
}
