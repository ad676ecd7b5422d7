#include "solver/key_table.h"

enum {
    MIN_SIZE_LOG2 = 3, /* one cache line */
    HASH_BITS = 32,
    /* In eighths. Above 6, probes get long; the gap between the two stops resizing to and fro. */
    MAX_LOAD = 6,
    MIN_LOAD = 1,
};

static uint32_t hash_key(uint64_t key) {
    return (uint32_t)(hash_u64(key) >> (64 - HASH_BITS));
}

static size_t size_of(const KeyTable *table) {
    return table->entries ? (size_t)1 << table->size_log2 : 0;
}

/* The top bits, so that resizing reads and writes both tables in order. */
static size_t home_of(const KeyTable *table, uint32_t hash) {
    return hash >> (HASH_BITS - table->size_log2);
}

static void place(KeyTable *table, KeyEntry entry) {
    const size_t mask = size_of(table) - 1;
    size_t at = home_of(table, entry.hash);
    while (table->entries[at].row != NO_ROW) at = (at + 1) & mask;
    table->entries[at] = entry;
    table->count++;
}

static bool resize(KeyTable *table, Heap *heap, uint32_t size_log2) {
    if (size_log2 > HASH_BITS) return false;
    const size_t bytes = sizeof(KeyEntry) << size_log2;
    KeyTable resized = {heap_alloc(heap, USE_KEYS, bytes), size_log2, 0};
    if (!resized.entries) return false;
    memset(resized.entries, 0xff, bytes); /* every row is NO_ROW */
    for (size_t at = 0; at < size_of(table); at++)
        if (table->entries[at].row != NO_ROW) place(&resized, table->entries[at]);
    key_table_free(table, heap);
    *table = resized;
    return true;
}

void key_table_free(KeyTable *table, Heap *heap) {
    heap_free(heap, table->entries);
}

bool key_table_add(KeyTable *table, Heap *heap, uint64_t key, RowRef row) {
    if (table->count >= size_of(table) / 8 * MAX_LOAD &&
        !resize(table, heap, max_u32(table->size_log2 + 1, MIN_SIZE_LOG2)))
        return false;
    place(table, (KeyEntry){hash_key(key), row});
    return true;
}

/* Closes the hole by moving back each later entry that has probed past it. */
static void remove_at(KeyTable *table, size_t hole) {
    const size_t mask = size_of(table) - 1;
    for (size_t at = (hole + 1) & mask; table->entries[at].row != NO_ROW; at = (at + 1) & mask) {
        const size_t probed = (at - home_of(table, table->entries[at].hash)) & mask;
        if (probed < ((at - hole) & mask)) continue;
        table->entries[hole] = table->entries[at];
        hole = at;
    }
    table->entries[hole].row = NO_ROW;
    table->count--;
}

RowRef key_table_take(KeyTable *table, const BlockTable *blocks, uint64_t key) {
    if (table->count == 0) return NO_ROW;
    const uint32_t hash = hash_key(key);
    const size_t mask = size_of(table) - 1;
    for (size_t at = home_of(table, hash); table->entries[at].row != NO_ROW; at = (at + 1) & mask) {
        const RowRef row = table->entries[at].row;
        if (table->entries[at].hash != hash ||
            !block_find_key(block_table_slot_of(blocks, row)->block, row % BLOCK_ROWS, 1, key))
            continue;
        remove_at(table, at);
        if (table->size_log2 > MIN_SIZE_LOG2 && table->count < size_of(table) / 8 * MIN_LOAD)
            (void)resize(table, blocks->heap, table->size_log2 - 1); /* the large one still works */
        return row;
    }
    return NO_ROW;
}

RowRef key_table_guess(const KeyTable *table, uint64_t key) {
    if (table->count == 0) return NO_ROW;
    const uint32_t hash = hash_key(key);
    size_t at = home_of(table, hash);
    while (table->entries[at].row != NO_ROW && table->entries[at].hash != hash)
        at = (at + 1) & (size_of(table) - 1);
    return table->entries[at].row;
}

void key_table_prefetch(const KeyTable *table, uint64_t key) {
    if (table->entries) __builtin_prefetch(&table->entries[home_of(table, hash_key(key))]);
}
