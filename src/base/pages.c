#include "base/pages.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#include "base/bytes.h"

#if defined(__GLIBC__)
#include <malloc.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23 /* Linux 5.14; an older kernel refuses it, which does no harm */
#endif

enum {

    /* Untouched, a stride costs only address space. Each loses a huge page at its edges. */
    STRIDE_BYTES = 64 << 20,
    /* The most that glibc allows; larger objects get mappings of their own. */
    HEAP_OBJECT_BYTES = 32 << 20,
    /* More than a batch allocates; a free gap of this size means that the heap need not grow. */
    PROBE_BYTES = 256 << 10,
};

void pages_configure(void) {
    mallopt(M_ARENA_MAX, 1); /* also spares each thread 64 MiB of reserved addresses */
    mallopt(M_TOP_PAD, STRIDE_BYTES);
    mallopt(M_TRIM_THRESHOLD, 2 * STRIDE_BYTES);
    mallopt(M_MMAP_THRESHOLD, HEAP_OBJECT_BYTES);
}

/* From the kernel: sbrk would read a variable that malloc, on another thread, may be writing. */
static char *heap_end(void) {
    return (char *)syscall(SYS_brk, 0); /* NOLINT(performance-no-int-to-ptr) */
}

static char *align_up(char *address) {
    return address + -(uintptr_t)address % HUGE_PAGE_BYTES;
}

static void advise(Pages *pages, char *end) {
    /* The first stride is the one that the heap started with. */
    char *const start = align_up(pages->advised_to ? pages->advised_to : end - STRIDE_BYTES);
    if (start < end) (void)madvise(start, (size_t)(end - start), MADV_HUGEPAGE);
    pages->advised_to = end;
}

/* Where malloc would next put something sizeable: only a number, as the memory is given back. */
static uintptr_t next_address(void) {
    void *volatile probe = malloc(PROBE_BYTES);
    const uintptr_t address = (uintptr_t)probe;
    free(probe);
    return address; /* NOLINT(clang-analyzer-unix.Malloc) */
}

static void touch_ahead(Pages *pages, char *end) {
    const uintptr_t room = (uintptr_t)end - next_address();
    if (room > STRIDE_BYTES || room < (uintptr_t)2 * HUGE_PAGE_BYTES) return;
    char *const start = align_up(end - room);
    if (pages->touched_to && start < pages->touched_to) return;
    (void)madvise(start, HUGE_PAGE_BYTES, MADV_POPULATE_WRITE);
    pages->touched_to = start + HUGE_PAGE_BYTES;
}

void pages_prepare(Pages *pages) {
    if (atomic_exchange(&pages->is_busy, true)) return;
    char *const end = heap_end();
    if (end != pages->advised_to) advise(pages, end);
    touch_ahead(pages, end);
    atomic_store(&pages->is_busy, false);
}
#else
void pages_configure(void) {}

void pages_prepare(Pages *pages) {
    (void)pages;
}
#endif
