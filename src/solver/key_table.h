/* KeyTable: a hash table from primary key to live row.
 *
 * An entry is 32 bits of the key's hash and a RowRef. The key itself is read from the block table,
 * so a hit is always confirmed. Linear probing, with no tombstones; it grows and shrinks by halves.
 *
 * Writer only. Zeroed is empty. Expected amortised O(1) per call. */
#ifndef TXVAL_SOLVER_KEY_TABLE_H
#define TXVAL_SOLVER_KEY_TABLE_H

#include "solver/block_table.h"

typedef struct {
    uint32_t hash;
    RowRef row; /* NO_ROW if the entry is vacant */
} KeyEntry;

typedef struct {
    KeyEntry *entries;
    uint32_t size_log2;
    size_t count;
} KeyTable;

void key_table_free(KeyTable *table, Heap *heap);
/* `key` is not in the table. False if memory ran out. */
bool key_table_add(KeyTable *table, Heap *heap, uint64_t key, RowRef row);
/* Removes `key` and returns its row, or NO_ROW. */
RowRef key_table_take(KeyTable *table, const BlockTable *blocks, uint64_t key);
/* The row that `key` most likely has, or NO_ROW. For prefetching. */
RowRef key_table_guess(const KeyTable *table, uint64_t key);
void key_table_prefetch(const KeyTable *table, uint64_t key);

#endif
