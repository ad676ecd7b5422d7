#include "store/tables/table_rows.h"

/* No commit has a lower one. */
enum { FIRST_STAMP = 1 };

/* `block` is the first from the key on, or NULL. NULL if that does not have the row. */
static ColdBlock *find_in_block(const Table *table, ColdBlock *block, int64_t key,
                                uint32_t *position) {
    if (!block) return NULL;
    cold_prefetch_head(block, table->width);
    racy_point();
    return cold_find(block, key, position) ? block : NULL;
}

RowRef table_find_anywhere(const Table *table, int64_t key) {
    for (;;) {
        BTreeGap gap;
        Record *const record = btree_find_gap(&table->data->records, key, &gap);
        if (record) return record;
        racy_point();
        uint32_t position = 0;
        const ColdBlock *const block =
            find_in_block(table, table_block_from(table, key), key, &position);
        if (block) return cold_ref(block, position);
        if (btree_gap_is_unchanged(gap)) return NULL;
    }
}

void table_find_many(const Table *table, const int64_t *keys, uint32_t count, RowRef *refs) {
    BTreeProbe probes[NODE_SLOTS];
    for (uint32_t i = 0; count > 1 && i < count; i++) {
        const ColdBlock *const block = table_block_from(table, keys[i]);
        if (block) cold_prefetch_head(block, table->width);
        probes[i].tree = &table->data->records;
        probes[i].key = keys[i];
    }
    if (count > 1) btree_prefetch(probes, count);
    for (uint32_t i = 0; i < count; i++) {
        refs[i] = table_find(table, keys[i]);
        if (ref_is_cold(refs[i])) cold_prefetch_row(ref_block(refs[i]), ref_position(refs[i]));
    }
}

void ref_prefetch_text(RowRef ref, const Layout *layout, uint32_t column) {
    if (ref_is_cold(ref))
        cold_prefetch_text(ref_block(ref), ref_position(ref), layout, column);
    else
        record_prefetch_text(ref, layout, column);
}

/* ---- writing ---- */

/* The record stays latched until the block has let go of the row, or it could be deleted, and be
 * passed over by a scan that still finds it in the block. */
static bool thaw_into(Record *record, Table *table, int64_t key, BTreeGap gap, ColdBlock *block,
                      uint32_t position, Thaw *thaw) {
    int64_t values[TXVAL_MAX_COLUMNS];
    Image image = image_in(block->layout, values);
    cold_read(block, position, &image);
    if (!cold_block_lock(block)) return false;
    record_overwrite(record, max_u64(block->layout->since, FIRST_STAMP), image);
    const uint64_t state = record_latch(record);
    thaw->has_happened = btree_fill_gap(gap, key, record);
    racy_point();
    if (thaw->has_happened && cold_block_move_out(block, position) == 0) {
        thaw->emptied = block;
        (void)cold_rows_replace(table_cold_rows(table->data), (BlockList){&block, 1},
                                (BlockList){0}, &block->retired);
        table_note_moves(table->data);
    } else {
        version_unlock(&block->lock);
    }
    record_unlatch(record, state);
    return thaw->has_happened;
}

/* While the gap is unchanged, the key has no record, and so its row neither thaws nor freezes. */
Record *table_record(Table *table, PoolCache *cache, int64_t key, ColdFinger *finger, Thaw *thaw) {
    for (;;) {
        BTreeGap gap;
        Record *record = btree_find_gap(&table->data->records, key, &gap);
        if (record) return record;
        uint32_t position = 0;
        ColdBlock *const block =
            find_in_block(table, table_block_near(table, key, finger), key, &position);
        record = record_create(cache, max_u32(table->width, block ? block->layout->width : 0));
        if (!record) return NULL;
        racy_point();
        if (block ? thaw_into(record, table, key, gap, block, position, thaw)
                  : btree_fill_gap(gap, key, record))
            return record;
        record_free(cache, record);
        if (!btree_make_room(&table->data->records, gap, key)) return NULL;
    }
}

Record *table_resize_record(const Table *table, PoolCache *cache, int64_t key, Record *record,
                            uint32_t capacity) {
    Record *const resized = record_create(cache, capacity);
    if (!resized) return NULL;
    record_move(record, resized, record_width(record_state(record), table->layout));
    racy_point();
    btree_replace(&table->data->records, key, resized);
    table_note_moves(table->data);
    return resized;
}
