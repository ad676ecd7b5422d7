/* RowTable: rows by primary key, in a hash table of their own copies.
 *
 * A row keeps only the low bytes in which its columns' values have differed, and is updated in
 * place, so an update touches one bucket and one row. A deleted row is only marked, since its key
 * is likely to come straight back. When the table is full, mostly deleted, or given a value that
 * does not fit, it is rebuilt from its live rows.
 *
 * A lookup is two cache misses. To overlap them, a caller passes a group of lookups through
 * row_table_prefetch before it takes or puts their keys.
 *
 * One thread at a time. Zeroed, with a width, is empty. Expected amortised O(width) per call. */
#ifndef TXVAL_SOLVER_ROW_TABLE_H
#define TXVAL_SOLVER_ROW_TABLE_H

#include <stdbool.h>

#include "base/heap.h"

#define NO_ROW UINT32_MAX

typedef struct Bucket Bucket;

typedef struct {
    _Alignas(CACHE_LINE) Bucket *buckets;
    uint8_t **chunks;     /* the rows, a fixed number in each so that none is moved as they grow */
    uint64_t *bases;      /* by column: the first row that it was given */
    uint8_t *value_bytes; /* by column; they follow the bases */
    uint32_t width;
    uint32_t bucket_count;
    uint32_t chunk_log2;
    uint32_t stride; /* of a row: a byte that says whether it is live, and then its values */
    uint32_t count;  /* of rows, live or not */
    uint32_t live_count;
    uint32_t capacity;
    uint32_t expected_count;
    uint64_t repacking_credit; /* in rows */
} RowTable;

typedef struct {
    RowTable *table;
    uint32_t hash;   /* row_table_hash of the key */
    uint32_t origin; /* the caller's own */
} Lookup;

/* Lookups to prefetch together: enough that the first has arrived when the last is asked for. */
enum { LOOKUP_GROUP = 48 };

typedef enum { KEY_UNKNOWN, KEY_DELETED, KEY_LIVE, KEY_NO_MEMORY } KeyState;

void row_table_free(RowTable *table, Heap *heap);

/* So many more keys are likely, so if it has to grow, it may as well grow further. */
static inline void row_table_expect(RowTable *table, uint64_t keys) {
    table->expected_count = (uint32_t)min_u64(table->live_count + keys, UINT32_MAX / 2);
}

/* Both return the state that the key had, and take the guess of row_table_prefetch, or NO_ROW.
 * After KEY_NO_MEMORY, only row_table_free may follow. */

/* Deletes the key's row, and unpacks it to `values` if it was live. */
KeyState row_table_take(const Lookup *lookup, uint32_t guess, Heap *heap, uint64_t key,
                        uint8_t *values);
/* Inserts or replaces a row of `width` unaligned u64. A live one that it replaces is unpacked to
 * `old_values`, unless that is NULL. */
KeyState row_table_put(const Lookup *lookup, uint32_t guess, Heap *heap, const uint8_t *values,
                       uint8_t *old_values);

/* For up to LOOKUP_GROUP lookups, in any tables. Guesses the row of each. */
void row_table_prefetch(const Lookup *lookups, uint32_t count, uint32_t *guesses);

static inline uint32_t row_table_hash(uint64_t key) {
    return (uint32_t)(hash_u64(key) >> 32);
}

#endif
