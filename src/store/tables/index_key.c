#include "store/tables/index_key.h"

enum { ZERO_TAG = 0x80, MAX_NUMBER_KEY_BYTES = 1 + sizeof(int64_t), TEXT_END = 0, ESCAPE = 1 };

/* ---- writing ---- */

static bool grow(IndexKey *key, size_t extra) {
    const size_t capacity = max_u64(key->size + extra, 2 * (size_t)key->capacity);
    uint8_t *const data = key->failed ? NULL : scratch_alloc(key->scratch, capacity);
    key->failed = !data;
    if (!data) return false;
    memcpy(data, key->data, key->size);
    index_key_free(key);
    key->data = data;
    key->capacity = (uint32_t)capacity;
    return true;
}

static bool reserve(IndexKey *key, size_t extra) {
    return key->capacity - key->size >= extra || grow(key, extra);
}

void index_key_set(IndexKey *key, Bytes bytes) {
    key->size = 0;
    if (!reserve(key, bytes.size)) return;
    memcpy(key->data, bytes.data, bytes.size);
    key->size = (uint32_t)bytes.size;
}

void index_key_add_number(IndexKey *key, int64_t number) {
    if (!reserve(key, MAX_NUMBER_KEY_BYTES)) return;
    const uint32_t count = (bit_length((uint64_t)(number < 0 ? ~number : number)) + 7) / 8;
    key->data[key->size] = (uint8_t)(number < 0 ? ZERO_TAG - 1 - count : ZERO_TAG + count);
    store_u64(key->data + key->size + 1,
              __builtin_bswap64((uint64_t)number << (64 - 8 * count) % 64));
    key->size += 1 + count;
}

/* A word at a time: a byte below 2 is the only kind that borrows into a top bit which was clear. */
static bool needs_escapes(Bytes text) {
    const uint64_t ones = UINT64_MAX / UINT8_MAX;
    for (; text.size >= sizeof(uint64_t); bytes_skip(&text, sizeof(uint64_t))) {
        const uint64_t word = load_u64(text.data);
        if ((word - (ESCAPE + 1) * ones) & ~word & ones << 7) return true;
    }
    for (size_t i = 0; i < text.size; i++)
        if (text.data[i] <= ESCAPE) return true;
    return false;
}

void index_key_add_prefix(IndexKey *key, Bytes text) {
    const bool has_escapes = needs_escapes(text);
    if (!reserve(key, text.size << has_escapes)) return;
    if (!has_escapes) {
        memcpy(key->data + key->size, text.data, text.size);
        key->size += (uint32_t)text.size;
        return;
    }
    /* A store of a byte may alias the key's members, which would then be loaded for each. */
    uint8_t *end = key->data + key->size;
    for (size_t i = 0; i < text.size; i++) {
        const uint8_t byte = text.data[i];
        if (byte <= ESCAPE) *end++ = ESCAPE;
        *end++ = (uint8_t)(byte + (byte <= ESCAPE));
    }
    key->size = (uint32_t)(end - key->data);
}

void index_key_add_text(IndexKey *key, Bytes text) {
    index_key_add_prefix(key, text);
    if (reserve(key, 1)) key->data[key->size++] = TEXT_END;
}

void index_key_add_columns(IndexKey *key, const Index *index, Row row, uint32_t count) {
    for (uint32_t i = 0; i < count; i++)
        if (index_has_text_at(index, i))
            index_key_add_text(key, row_text(row, index->columns[i]));
        else
            index_key_add_number(key, row.values[index->columns[i]]);
}

void index_key_step_past(IndexKey *key) {
    while (key->size && key->data[key->size - 1] == UINT8_MAX) key->size--;
    if (key->size) key->data[key->size - 1]++;
}

/* ---- reading; each `take` moves `*at` past a value ---- */

static uint32_t number_bytes(uint8_t tag) {
    return (uint32_t)(tag < ZERO_TAG ? ZERO_TAG - 1 - tag : tag - ZERO_TAG);
}

static int64_t take_number(const uint8_t **at) {
    const uint8_t tag = *(*at)++;
    uint64_t number = tag < ZERO_TAG ? UINT64_MAX : 0;
    for (uint32_t left = number_bytes(tag); left; left--) number = number << 8 | *(*at)++;
    return (int64_t)number;
}

static Bytes take_escaped(const uint8_t **at) {
    const Bytes escaped = {*at, strlen((const char *)*at)};
    *at += escaped.size + 1;
    return escaped;
}

static bool is_escaped_form(Bytes escaped, Bytes text) {
    if (escaped.size == text.size)
        return memcmp(escaped.data, text.data, text.size) == 0 && !needs_escapes(text);
    size_t length = 0;
    for (size_t at = 0; at < escaped.size; at++, length++) {
        const bool is_escaped = escaped.data[at] == ESCAPE;
        at += is_escaped;
        if (length == text.size || text.data[length] != escaped.data[at] - is_escaped) return false;
    }
    return length == text.size;
}

Bytes entry_values(const Index *index, Bytes entry) {
    const uint8_t *at = entry.data;
    for (uint32_t i = 0; i < index->count; i++)
        at += 1 + (index_has_text_at(index, i) ? strlen((const char *)at) : number_bytes(*at));
    return (Bytes){entry.data, (size_t)(at - entry.data)};
}

int64_t entry_row_key(const Index *index, Bytes entry) {
    const uint8_t *at = entry.data + entry_values(index, entry).size;
    return take_number(&at);
}

bool entry_is_of(const Index *index, Bytes entry, Row row) {
    const uint8_t *at = entry.data;
    for (uint32_t i = 0; i < index->count; i++) {
        const uint32_t column = index->columns[i];
        if (index_has_text_at(index, i) ? !is_escaped_form(take_escaped(&at), row_text(row, column))
                                        : take_number(&at) != row.values[column])
            return false;
    }
    return true;
}

void index_set_prefetch(const IndexSet *set, Scratch *scratch, Row row, uint64_t bits) {
    IndexKey key;
    index_key_init(&key, scratch);
    for (uint32_t i = 0; i < set->count; i++)
        if (set->indexes[i].bit & bits && index_key_set_entry(&key, &set->indexes[i], row))
            key_tree_prefetch(&set->indexes[i].tree->entries, index_key_bytes(&key));
    index_key_free(&key);
}
