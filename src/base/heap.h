/* Heap: a validator's memory, counted by use, and freed only when no validator can still see it.
 *
 * Time is cut into epochs. The writer opens one before each batch of work; a validator runs inside
 * the epoch of its batch. An object that validators may have found is first made unreachable and
 * then passed to heap_defer_free, which makes a deferred action of it, tagged with the newest
 * epoch. heap_finish_epoch runs that once the epoch and all before it are over.
 *
 * Any thread. O(1) per object, and a short lock. */
#ifndef TXVAL_BASE_HEAP_H
#define TXVAL_BASE_HEAP_H

#include <stdatomic.h>

#include "base/actions.h"
#include "base/pages.h"

typedef enum {
    USE_BLOCKS,
    USE_KEYS,
    USE_INDEXES,
    USE_POSITIONS,
    USE_RELATIONS,
    USE_VALIDATORS,
    USE_COUNT,
} MemoryUse;

typedef struct {
    Pages pages;
    _Atomic size_t bytes[USE_COUNT];
    _Atomic size_t peak_bytes[USE_COUNT];
    pthread_mutex_t lock; /* guards the rest */
    uint64_t epoch;       /* the newest that was opened */
    ActionQueue frees;
} Heap;

#define HEAP_INITIALIZER                                                                           \
    { .pages = PAGES_INITIALIZER, .lock = PTHREAD_MUTEX_INITIALIZER }

const char *memory_use_name(MemoryUse use);

/* Once every object has been freed or deferred, and no reader is left. */
void heap_destroy(Heap *heap);

/* Objects start on a cache line. Both return NULL when memory runs out. */
void *heap_alloc(Heap *heap, MemoryUse use, size_t size);
void *heap_alloc_zeroed(Heap *heap, MemoryUse use, size_t size);
/* Both accept NULL, and cannot fail. */
void heap_free(Heap *heap, void *memory);
void heap_defer_free(Heap *heap, void *memory);

uint64_t heap_open_epoch(Heap *heap);
/* Declares `epoch` and all before it over. UINT64_MAX frees everything deferred. */
void heap_finish_epoch(Heap *heap, uint64_t epoch);

#endif
