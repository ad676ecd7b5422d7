/* Row: a row as it is stored. Its texts lie in the payload's block, each with a NUL after it, so
 * they are shared, kept and freed with that. A text column's value says where: an offset and a
 * size. But a text may also be a *constant*, whose value has its address; see layout.h.
 *
 * Any thread, while the payload has an owner. O(1), and O(bytes) for a text. */
#ifndef TXVAL_STORE_TABLES_ROW_H
#define TXVAL_STORE_TABLES_ROW_H

#include "store/tables/payload.h"

typedef struct {
    const int64_t *values; /* the key first */
    Payload payload;
} Row;

enum { TEXT_SIZE_BITS = 16 };

static inline int64_t text_value(size_t offset, size_t size) {
    return (int64_t)(offset << TEXT_SIZE_BITS | size);
}

static inline size_t text_size(int64_t value) {
    return (uint64_t)value & low_bits(TEXT_SIZE_BITS);
}

static inline void text_copy(uint8_t *to, Bytes text) {
    if (text.data) memcpy(to, text.data, text.size);
    to[text.size] = '\0';
}

static inline bool text_is_constant(int64_t value) {
    return value < 0;
}

/* The address is a multiple of POOL_UNIT, and mmap gives none that is too long for this. */
static inline int64_t text_place_constant(uint8_t *to, Bytes text) {
    text_copy(to, text);
    return INT64_MIN | text_value((uintptr_t)to / POOL_UNIT, text.size);
}

static inline Bytes constant_text(int64_t value) {
    const uintptr_t address = (uintptr_t)((value & INT64_MAX) >> TEXT_SIZE_BITS) * POOL_UNIT;
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): it was a pointer */
    return (Bytes){(const uint8_t *)address, text_size(value)};
}

static inline Bytes text_at(Payload payload, int64_t value) {
    if (text_is_constant(value)) return constant_text(value);
    return (Bytes){payload_block(payload)->data + (value >> TEXT_SIZE_BITS), text_size(value)};
}

static inline Bytes row_text(Row row, uint32_t column) {
    return text_at(row.payload, row.values[column]);
}

/* Copies a text to `*offset` in a new payload, and moves that on. Returns its value. */
static inline int64_t text_place(Payload payload, size_t *offset, Bytes text) {
    text_copy(payload_block(payload)->data + *offset, text);
    const int64_t value = text_value(*offset, text.size);
    *offset += text.size + 1;
    return value;
}

/* Negative, 0 or positive. Neither has NULL for its data. */
static inline int text_compare(Bytes a, Bytes b) {
    const int order = memcmp(a.data, b.data, min_u64(a.size, b.size));
    return order ? order : (a.size > b.size) - (a.size < b.size);
}

/* Its first eight bytes, as a number that never falls as the text rises. */
static inline uint64_t text_head(Bytes text) {
    return __builtin_bswap64(first_word_of(text));
}

#endif
