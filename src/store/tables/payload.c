#include "store/tables/payload.h"

#include <assert.h>

static Payload allocate(PoolCache *cache, size_t block_size, size_t size_bits) {
    PayloadBlock *const block = pool_alloc(cache, sizeof *block + block_size);
    if (!block) return 0;
    atomic_init(&block->owners, 1);
    block->size = (uint32_t)block_size;
    const Payload payload = (uintptr_t)block / POOL_UNIT << PAYLOAD_SIZE_BITS | size_bits;
    assert(payload_block(payload) == block);
    return payload;
}

Payload payload_create(PoolCache *cache, Bytes bytes, size_t text_bytes) {
    const bool is_long = bytes.size >= PAYLOAD_IS_LONG;
    const Payload payload = allocate(cache, bytes.size + text_bytes + is_long * sizeof(uint32_t),
                                     min_u64(bytes.size, PAYLOAD_IS_LONG));
    if (!payload) return 0;
    uint8_t *const data = payload_block(payload)->data;
    if (bytes.size) memcpy(data, bytes.data, bytes.size);
    if (is_long) store_u32(data + bytes.size + text_bytes, (uint32_t)bytes.size);
    return payload;
}

Payload payload_copy(PoolCache *cache, Payload payload) {
    const PayloadBlock *const block = payload_block(payload);
    const Payload copy = allocate(cache, block->size, payload & PAYLOAD_IS_LONG);
    if (copy) memcpy(payload_block(copy)->data, block->data, block->size);
    return copy;
}

void payload_share(Payload payload) {
    atomic_fetch_add_explicit(&payload_block(payload)->owners, 1, memory_order_relaxed);
}

void payload_free(PoolCache *cache, Payload payload) {
    PayloadBlock *const block = payload_block(payload);
    if (block && atomic_fetch_sub_explicit(&block->owners, 1, memory_order_acq_rel) == 1)
        pool_free(cache, block, sizeof *block + block->size);
}
