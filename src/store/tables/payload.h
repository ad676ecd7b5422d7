/* Payload: a handle on a row's bytes, which never change. 0 is none. The last owner frees them.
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
    uint32_t size;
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
    return size == PAYLOAD_IS_LONG ? payload_block(payload)->size : size;
}

static inline const uint8_t *payload_data(Payload payload) {
    return payload ? payload_block(payload)->data : NULL;
}

/* `size` is not 0. Returns 0 if memory ran out. */
Payload payload_create(PoolCache *cache, const void *data, size_t size);
/* Adds an owner. Each is on behalf of some open transaction, so the count cannot overflow. */
void payload_share(Payload payload);
/* For one of its owners. Accepts 0. */
void payload_free(PoolCache *cache, Payload payload);

#endif
