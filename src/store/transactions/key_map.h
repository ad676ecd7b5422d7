/* KeyMap: a hash table from a table and a key to a pointer, for a transaction that has touched too
 * many rows to search a list. Zeroed is empty. One thread at a time; amortised O(1). */
#ifndef TXVAL_STORE_TRANSACTIONS_KEY_MAP_H
#define TXVAL_STORE_TRANSACTIONS_KEY_MAP_H

#include "store/tables/table.h"

typedef struct KeyMapEntry KeyMapEntry;

typedef struct {
    KeyMapEntry *entries;
    size_t count;
    uint32_t bits; /* there are 1 << bits entries */
} KeyMap;

/* NULL if there is none. */
void *key_map_find(const KeyMap *map, txval_table table, int64_t key);
/* Makes room for `count` keys in all. False if memory ran out. */
bool key_map_reserve(KeyMap *map, Pages *pages, size_t count);
/* Adds or replaces, in room that was reserved. */
void key_map_set(KeyMap *map, txval_table table, int64_t key, void *value);
void key_map_free(KeyMap *map, Pages *pages);

#endif
