#include "store/transactions/key_map.h"

enum { MIN_BITS = 8 };

struct KeyMapEntry {
    txval_table table; /* 0 if the entry is free */
    int64_t key;
    void *value;
};

/* The key's entry, or the free one where it would go. */
static KeyMapEntry *entry_for(const KeyMap *map, txval_table table, int64_t key) {
    uint64_t position = hash_u64((uint64_t)key + hash_u64(table)) >> (64 - map->bits);
    for (;; position = (position + 1) & low_bits(map->bits)) {
        KeyMapEntry *const entry = &map->entries[position];
        if (!entry->table || (entry->table == table && entry->key == key)) return entry;
    }
}

void *key_map_find(const KeyMap *map, txval_table table, int64_t key) {
    return map->entries ? entry_for(map, table, key)->value : NULL;
}

/* Probing is linear, which stays short up to three quarters full. */
bool key_map_reserve(KeyMap *map, Pages *pages, size_t count) {
    const uint32_t bits = max_u32(bit_length(count + count / 3), MIN_BITS);
    if (bits <= map->bits) return true;
    const KeyMap grown = {pages_alloc(pages, sizeof(KeyMapEntry) << bits), map->count, bits};
    if (!grown.entries) return false;
    memset(grown.entries, 0, sizeof(KeyMapEntry) << bits);
    for (size_t i = 0; map->entries && i < (size_t)1 << map->bits; i++) {
        const KeyMapEntry entry = map->entries[i];
        if (entry.table) *entry_for(&grown, entry.table, entry.key) = entry;
    }
    key_map_free(map, pages);
    *map = grown;
    return true;
}

void key_map_set(KeyMap *map, txval_table table, int64_t key, void *value) {
    KeyMapEntry *const entry = entry_for(map, table, key);
    map->count += !entry->table;
    *entry = (KeyMapEntry){table, key, value};
}

void key_map_free(KeyMap *map, Pages *pages) {
    pages_discard(pages, map->entries);
    *map = (KeyMap){0};
}
