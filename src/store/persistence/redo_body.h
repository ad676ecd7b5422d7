/* Body: what is left to read of a record's body. One thread; O(1) for each item. */
#ifndef TXVAL_STORE_PERSISTENCE_REDO_BODY_H
#define TXVAL_STORE_PERSISTENCE_REDO_BODY_H

#include "base/bytes.h"

/* Reading past the end, or anything out of range, sets is_bad and gives zeros. */
typedef struct {
    Bytes rest;
    bool is_bad;
} Body;

static ALWAYS_INLINE uint64_t take_number(Body *body) {
    uint64_t number = 0;
    for (uint32_t shift = 0; shift < 64 && body->rest.size; shift += 7) {
        const uint8_t byte = body->rest.data[0];
        bytes_skip(&body->rest, 1);
        number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80) return number;
    }
    body->is_bad = true;
    return 0;
}

static inline uint64_t take_at_most(Body *body, uint64_t most) {
    const uint64_t number = take_number(body);
    body->is_bad |= number > most;
    return number > most ? 0 : number;
}

static ALWAYS_INLINE int64_t take_value(Body *body) {
    const uint64_t number = take_number(body);
    return (int64_t)(number >> 1 ^ -(number & 1));
}

static inline Bytes take_bytes(Body *body, size_t most) {
    size_t size = take_at_most(body, most);
    body->is_bad |= size > body->rest.size;
    if (body->is_bad) size = 0;
    bytes_skip(&body->rest, size);
    return (Bytes){body->rest.data - size, size};
}

/* Ids leave room for all that could ever follow them. */
static inline uint64_t take_id(Body *body) {
    return take_at_most(body, INT64_MAX / 2);
}

#endif
