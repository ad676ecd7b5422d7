/* Pages: a source of memory of its owner's own, over mmap.
 *
 * The first touch of a 4 KiB page costs more than filling it with rows. So beyond its first MiB a
 * Pages maps regions of huge pages, each as large as all before it, and memory that is freed is
 * merged with its free neighbours and used again. Where address space is short it maps only what is
 * asked for. It changes no setting of the process, and works the same with any C library.
 *
 * Any thread. Each call takes a short lock and is O(1), apart from mapping a region. */
#ifndef TXVAL_BASE_PAGES_H
#define TXVAL_BASE_PAGES_H

#include <pthread.h>
#include <sys/mman.h>

#include "base/bytes.h"

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23 /* Linux 5.14; an older kernel refuses it, which does no harm */
#endif

enum {
    /* Every allocation starts this far into a cache line, and shares its lines with no other. */
    PAGES_HEADER_BYTES = 16,
    /* Eight for each power of two, up to the 48 bits of an address. */
    SIZE_CLASSES = 6 * 64,
};

typedef struct Chunk Chunk;
typedef struct Region Region;

typedef struct {
    pthread_mutex_t lock; /* guards the rest */
    Region *regions;      /* newest first */
    size_t mapped_bytes;
    size_t allocated_bytes;
    size_t used_to; /* this and the next are offsets in the newest region */
    size_t prefaulted_to;
    uint64_t has_free[SIZE_CLASSES / 64];
    Chunk *free_lists[SIZE_CLASSES];
} Pages;

#define PAGES_INITIALIZER                                                                          \
    { .lock = PTHREAD_MUTEX_INITIALIZER }

/* Unmaps everything, whether or not it was freed. */
void pages_destroy(Pages *pages);
/* Aligned for any type, and not cleared. NULL if memory ran out. */
void *pages_alloc(Pages *pages, size_t size);
/* For an object that lasts until pages_destroy. `alignment` is a power of two. */
void *pages_alloc_aligned(Pages *pages, size_t size, size_t alignment);
/* Both accept NULL. The second is for an array that was outgrown: its successor cannot use its
 * place, so its whole huge pages go back to the system rather than sit idle. */
void pages_free(Pages *pages, void *memory);
void pages_discard(Pages *pages, void *memory);
/* For the objects of a crowd that has gone: any huge page that this leaves empty goes back. */
void pages_release(Pages *pages, void *memory);
/* Gives back every huge page that is empty. O(those). */
void pages_trim(Pages *pages);
/* The same for the small pages between allocations, if there are many. A system call for each hole.
 */
void pages_trim_holes(Pages *pages);
/* What is handed out now, with headers. */
size_t pages_allocated_bytes(Pages *pages);
/* Touches the huge page that will be handed out next, so that its user need not wait for the
 * kernel to clear it. For a thread that has time to spare, or that holds no lock. */
void pages_prefault(Pages *pages);

#endif
