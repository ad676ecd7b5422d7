#include "shortage.h"

#include <stdatomic.h>

#include "base/pool.h"

static _Atomic uint64_t allocations;
static _Atomic uint64_t first_failure = UINT64_MAX;
static _Atomic uint64_t last_failure;

void shortage_begin(uint64_t first, uint64_t last) {
    allocations = 0;
    last_failure = last;
    first_failure = first;
}

uint64_t shortage_end(void) {
    first_failure = UINT64_MAX;
    return allocations;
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
WRAP(pool_alloc, (PoolCache *cache, size_t size), (cache, size))
/* clang-format on */
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
