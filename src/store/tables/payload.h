/* Payload: a handle on a row's bytes, which never change. 0 is none. The last owner frees them. The
 * row's texts follow them in the same block; see row.h.
 *
 * The handle has their size as well as their address, unless they are long. So a get need not wait
 * for memory that its caller may never look at, which makes tpcc a tenth faster.
 *
 * Any thread, while some owner remains. O(1), and O(size) to create. */
#ifndef TXVAL_STORE_TABLES_PAYLOAD_H
#define TXVAL_STORE_TABLES_PAYLOAD_H

#include <stdatomic.h>

#include "base/pool.h"

typedef uint64_t Payload;

typedef struct {
    _Atomic uint32_t owners;
    uint32_t size; /* of all the data, which ends with the payload's own size if that is long */
    uint8_t data[];
} PayloadBlock;

enum {
    /* An address has at most 57 bits, and a block's lowest four are 0. The rest are the size's. */
    PAYLOAD_SIZE_BITS = 64 - 57 + 4,
    PAYLOAD_IS_LONG = (1 << PAYLOAD_SIZE_BITS) - 1,
};

static inline PayloadBlock *payload_block(Payload payload) {
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): it was a pointer */
    return (PayloadBlock *)(uintptr_t)((payload >> PAYLOAD_SIZE_BITS) * POOL_UNIT);
}

static inline size_t payload_size(Payload payload) {
    const size_t size = payload & PAYLOAD_IS_LONG;
    if (size < PAYLOAD_IS_LONG) return size;
    const PayloadBlock *const block = payload_block(payload);
    return load_u32(block->data + block->size - sizeof(uint32_t));
}

static inline const uint8_t *payload_data(Payload payload) {
    return payload & PAYLOAD_IS_LONG ? payload_block(payload)->data : NULL;
}

/* The room that it has for texts. It is not 0. */
static inline size_t payload_text_bytes(Payload payload) {
    const bool is_long = (payload & PAYLOAD_IS_LONG) == PAYLOAD_IS_LONG;
    return payload_block(payload)->size - payload_size(payload) - is_long * sizeof(uint32_t);
}

/* Whether those very bytes are its own, as in a put of what a get returned. */
static inline bool payload_is(Payload payload, Bytes bytes) {
    return (!bytes.size || payload_data(payload) == bytes.data) &&
           payload_size(payload) == bytes.size;
}

/* Both return 0 if memory ran out. The first leaves room for texts, and that or `bytes` is not
 * empty. */
Payload payload_create(PoolCache *cache, Bytes bytes, size_t text_bytes);
Payload payload_copy(PoolCache *cache, Payload payload);
/* Adds an owner. Each is on behalf of some open transaction, so the count cannot overflow. */
void payload_share(Payload payload);
/* For one of its owners. Accepts 0. */
void payload_free(PoolCache *cache, Payload payload);

#endif
