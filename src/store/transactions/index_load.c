#include "store/transactions/index_load.h"

#include "base/sort.h"
#include "store/tables/index_key.h"
#include "store/transactions/database.h"
#include "store/transactions/entries.h"

enum {
    /* Each batch goes through the whole tree once, so fewer are faster; these bound the memory. */
    BATCH_ENTRIES = 1 << 21,
    BATCH_BYTES = 32 << 20,
    /* Enough to hide the wait for a key that is out of order. */
    PREFETCH_DISTANCE = 8,
};

typedef struct {
    Txn *txn;
    Index *index;
    IndexKey key;
    Buffer keys;   /* each after its size */
    Buffer items;  /* of SortItem */
    size_t common; /* bytes at the start of every key */
} Load;

static Bytes key_at(const Load *load, size_t offset) {
    return (Bytes){load->keys.data + offset + sizeof(uint32_t), load_u32(load->keys.data + offset)};
}

/* Keys that differ only further on stay in any order, which costs some speed. */
static bool add_batch(Load *load) {
    const size_t count = load->items.size / sizeof(SortItem);
    if (!buffer_reserve(&load->items, load->items.size)) return false;
    SortItem *const items = (void *)load->items.data;
    for (size_t i = 0; i < count; i++) {
        Bytes rest = key_at(load, items[i].offset);
        bytes_skip(&rest, load->common);
        items[i].key = text_head(rest);
    }
    sort_items(items, count);
    for (size_t i = 0; i < count; i++) {
        if (i + PREFETCH_DISTANCE < count)
            __builtin_prefetch(load->keys.data + items[i + PREFETCH_DISTANCE].offset);
        if (!entry_add(load->txn, load->index, key_at(load, items[i].offset), HOLDER_PLAIN))
            return false;
    }
    load->keys.size = load->items.size = 0;
    return true;
}

static size_t common_bytes(const Load *load, Bytes key) {
    if (load->keys.size == 0) return key.size;
    const Bytes first = key_at(load, 0);
    size_t common = 0;
    while (common < min_u64(load->common, key.size) && first.data[common] == key.data[common])
        common++;
    return common;
}

static bool add_row(void *context, Row row) {
    Load *const load = context;
    if (!index_key_set_entry(&load->key, load->index, row)) return false;
    const SortItem item = {.offset = load->keys.size};
    load->common = common_bytes(load, index_key_bytes(&load->key));
    return buffer_append(&load->keys, &load->key.size, sizeof load->key.size) &&
           buffer_append(&load->keys, load->key.data, load->key.size) &&
           buffer_append(&load->items, &item, sizeof item) &&
           ((load->keys.size < BATCH_BYTES && load->items.size < BATCH_ENTRIES * sizeof item) ||
            add_batch(load));
}

bool index_load(Txn *txn, const Table *table, Index *index, Stamp snapshot) {
    Load load = {txn, index, .keys.pages = &txn->db->pages, .items.pages = &txn->db->pages};
    index_key_init(&load.key, &txn->scratch);
    BTreeScan scan = {.low = INT64_MIN, .high = INT64_MAX, .time = snapshot};
    bool ok = true;
    while (ok && btree_scan_step(&table->records, &scan))
        ok = table_visit_step(table, &scan, &txn->db->archive, add_row, &load);
    ok = ok && add_batch(&load);
    index_key_free(&load.key);
    buffer_free(&load.keys);
    buffer_free(&load.items);
    return ok;
}
