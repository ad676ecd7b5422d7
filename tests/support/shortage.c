#include "shortage.h"

#include <stdatomic.h>

#include "base/pool.h"

static _Atomic uint64_t allocations;
static _Atomic uint64_t first_failure = UINT64_MAX;
static _Atomic uint64_t last_failure;
static _Atomic uint64_t pooled_bytes;

void shortage_begin(uint64_t first, uint64_t last) {
    allocations = 0;
    last_failure = last;
    first_failure = first;
}

uint64_t shortage_end(void) {
    first_failure = UINT64_MAX;
    return allocations;
}

uint64_t shortage_pooled_bytes(void) {
    return pooled_bytes;
}

static bool fails(void) {
    const uint64_t number = allocations++;
    return number >= first_failure && number <= last_failure;
}

/* The linker's --wrap chooses the names. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
#define WRAP(name, parameters, arguments)                                                          \
    void *__real_##name parameters;                                                                \
    void *__wrap_##name parameters;                                                                \
    void *__wrap_##name parameters {                                                               \
        return fails() ? NULL : __real_##name arguments;                                           \
    }
/* clang-format off */
WRAP(aligned_alloc, (size_t alignment, size_t size), (alignment, size))
WRAP(pages_alloc, (Pages *pages, size_t size), (pages, size))
WRAP(pages_alloc_aligned, (Pages *pages, size_t size, size_t to), (pages, size, to))
/* clang-format on */

void *__real_pool_alloc(PoolCache *cache, size_t size);
void *__wrap_pool_alloc(PoolCache *cache, size_t size);
void *__wrap_pool_alloc(PoolCache *cache, size_t size) {
    void *const memory = fails() ? NULL : __real_pool_alloc(cache, size);
    if (memory) pooled_bytes += size;
    return memory;
}

void __real_pool_free(PoolCache *cache, void *memory, size_t size);
void __wrap_pool_free(PoolCache *cache, void *memory, size_t size);
void __wrap_pool_free(PoolCache *cache, void *memory, size_t size) {
    pooled_bytes -= size;
    __real_pool_free(cache, memory, size);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
