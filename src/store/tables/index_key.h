/* IndexKey: values as bytes that compare in the same order, for an index's entries and bounds.
 *
 *     integer   0x80 + n, or 0x7f - n if it is negative; then the n bytes that it needs, highest
 * first text      its bytes, with 0 as 1 1 and 1 as 1 2; then 0
 *
 * No value is the start of another. Running out of memory is sticky, as in a Buffer.
 * One thread at a time; O(bytes). */
#ifndef TXVAL_STORE_TABLES_INDEX_KEY_H
#define TXVAL_STORE_TABLES_INDEX_KEY_H

#include "base/scratch.h"
#include "store/tables/index.h"

typedef struct {
    Scratch *scratch;
    uint8_t *data; /* it points into itself while it is short, so it is never moved */
    uint32_t size;
    uint32_t capacity;
    bool failed;
    uint8_t room[HEAD_WORDS * sizeof(uint64_t)];
} IndexKey;

static inline void index_key_init(IndexKey *key, Scratch *scratch) {
    key->scratch = scratch;
    key->data = key->room;
    key->size = 0;
    key->capacity = sizeof key->room;
    key->failed = false;
}

static inline void index_key_free(const IndexKey *key) {
    if (key->data != key->room) scratch_free(key->scratch, key->data);
}

static inline Bytes index_key_bytes(const IndexKey *key) {
    return (Bytes){key->data, key->size};
}

/* `bytes` are not its own. */
void index_key_set(IndexKey *key, Bytes bytes);
void index_key_add_number(IndexKey *key, int64_t number);
void index_key_add_text(IndexKey *key, Bytes text);
/* What every text that starts with this one starts with. */
void index_key_add_prefix(IndexKey *key, Bytes text);
/* The first `count` of the index's columns. */
void index_key_add_columns(IndexKey *key, const Index *index, Row row, uint32_t count);
/* Makes it the least key above all that start with it; or empty, if there is none. */
void index_key_step_past(IndexKey *key);

/* Makes it the row's entry. False if memory ran out. */
static inline bool index_key_set_entry(IndexKey *key, const Index *index, Row row) {
    key->size = 0;
    index_key_add_columns(key, index, row, index->count + 1);
    return !key->failed;
}

/* Starts to fetch the leaves of a row's entries, in the indexes with those bits. */
void index_set_prefetch(const IndexSet *set, Scratch *scratch, Row row, uint64_t bits);

/* An entry without the key of its row, and that key. */
Bytes entry_values(const Index *index, Bytes entry);
int64_t entry_row_key(const Index *index, Bytes entry);
/* Whether the row has the entry's values. */
bool entry_is_of(const Index *index, Bytes entry, Row row);

#endif
