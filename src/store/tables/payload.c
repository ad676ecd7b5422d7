#include "store/tables/payload.h"

#include <assert.h>

Payload payload_create(PoolCache *cache, const void *data, size_t size) {
    PayloadBlock *const block = pool_alloc(cache, sizeof *block + size);
    if (!block) return 0;
    atomic_init(&block->owners, 1);
    block->size = (uint32_t)size;
    memcpy(block->data, data, size);
    const Payload payload =
        (uintptr_t)block / POOL_UNIT << PAYLOAD_SIZE_BITS | min_u64(size, PAYLOAD_IS_LONG);
    assert(payload_block(payload) == block);
    return payload;
}

void payload_share(Payload payload) {
    atomic_fetch_add_explicit(&payload_block(payload)->owners, 1, memory_order_relaxed);
}

void payload_free(PoolCache *cache, Payload payload) {
    PayloadBlock *const block = payload_block(payload);
    if (block && atomic_fetch_sub_explicit(&block->owners, 1, memory_order_acq_rel) == 1)
        pool_free(cache, block, sizeof *block + block->size);
}
