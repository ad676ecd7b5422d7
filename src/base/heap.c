#include "base/heap.h"

#include <assert.h>

/* Precedes every object, so that deferring needs no memory of its own. */
typedef struct {
    Action deferred_free;
    size_t size;
    MemoryUse use;
} Allocation;
_Static_assert(PAGES_HEADER_BYTES + sizeof(Allocation) == CACHE_LINE, "objects start on a line");

const char *memory_use_name(MemoryUse use) {
    static const char *const NAMES[USE_COUNT] = {"row blocks",    "primary keys", "column indexes",
                                                 "log positions", "relations",    "validators"};
    return NAMES[use];
}

static Allocation *header_of(void *memory) {
    return (Allocation *)memory - 1;
}

void *heap_alloc(Heap *heap, MemoryUse use, size_t size) {
    Allocation *const allocation = pages_alloc(&heap->pages, sizeof *allocation + size);
    if (!allocation) return NULL;
    *allocation = (Allocation){.size = size, .use = use};
    const size_t total =
        size + atomic_fetch_add_explicit(&heap->bytes[use], size, memory_order_relaxed);
    /* Only a statistic: a peak lost to another thread's store does no harm. */
    if (total > atomic_load_explicit(&heap->peak_bytes[use], memory_order_relaxed))
        atomic_store_explicit(&heap->peak_bytes[use], total, memory_order_relaxed);
    return allocation + 1;
}

void *heap_alloc_zeroed(Heap *heap, MemoryUse use, size_t size) {
    void *const memory = heap_alloc(heap, use, size);
    return memory ? memset(memory, 0, size) : NULL;
}

void heap_free(Heap *heap, void *memory) {
    if (!memory) return;
    Allocation *const allocation = header_of(memory);
    atomic_fetch_sub_explicit(&heap->bytes[allocation->use], allocation->size,
                              memory_order_relaxed);
    /* The next block will fit where this one was. Anything else that is large was outgrown. */
    (allocation->use == USE_BLOCKS ? pages_free : pages_discard)(&heap->pages, allocation);
}

static void run_free(Action *action, void *heap) {
    heap_free(heap, (Allocation *)action + 1);
}

void heap_defer_free(Heap *heap, void *memory) {
    if (!memory) return;
    Action *const action = &header_of(memory)->deferred_free;
    action->run = run_free;
    pthread_mutex_lock(&heap->lock);
    action_queue_push(&heap->frees, action, heap->epoch);
    pthread_mutex_unlock(&heap->lock);
}

uint64_t heap_open_epoch(Heap *heap) {
    pthread_mutex_lock(&heap->lock);
    const uint64_t epoch = ++heap->epoch;
    pthread_mutex_unlock(&heap->lock);
    return epoch;
}

void heap_finish_epoch(Heap *heap, uint64_t epoch) {
    pthread_mutex_lock(&heap->lock);
    action_queue_run(&heap->frees, epoch, heap);
    pthread_mutex_unlock(&heap->lock);
}

void heap_destroy(Heap *heap) {
    heap_finish_epoch(heap, UINT64_MAX);
    for (size_t use = 0; use < USE_COUNT; use++) assert(heap->bytes[use] == 0);
    pages_destroy(&heap->pages);
}
