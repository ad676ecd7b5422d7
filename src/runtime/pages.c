#include "txval/runtime/pages.h"

#include <stdlib.h>

#if defined(__GLIBC__)
#include <malloc.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    HUGE_PAGE_BYTES = 2 << 20,
    /* Untouched, a stride costs only address space. Each loses a huge page at its edges. */
    STRIDE_BYTES = 64 << 20,
    /* The most that glibc allows; larger objects get mappings of their own. */
    HEAP_OBJECT_BYTES = 32 << 20,
};

void pages_configure(void) {
    mallopt(M_ARENA_MAX, 1); /* also spares each thread 64 MiB of reserved addresses */
    mallopt(M_TOP_PAD, STRIDE_BYTES);
    mallopt(M_TRIM_THRESHOLD, 2 * STRIDE_BYTES);
    mallopt(M_MMAP_THRESHOLD, HEAP_OBJECT_BYTES);
}

void pages_advise(Pages *pages) {
    char *const end = sbrk(0);
    if (end == pages->advised_to) return;
    /* The first stride is the one that the heap started with. */
    char *start = pages->advised_to ? pages->advised_to : end - STRIDE_BYTES;
    pages->advised_to = end;
    start += -(uintptr_t)start % HUGE_PAGE_BYTES;
    if (start < end) (void)madvise(start, (size_t)(end - start), MADV_HUGEPAGE);
}
#else
void pages_configure(void) {}

void pages_advise(Pages *pages) {
    (void)pages;
}
#endif
