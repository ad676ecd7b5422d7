#include "base/pool.h"

#include "base/poison.h"

enum {
    /* Few enough that ten thousand caches can each have a batch of some sizes. */
    BATCH_BYTES = 2048,
    /* Slabs double up to this, so a size that is seldom used takes little. */
    MAX_SLAB_BATCHES = 128,
    /* So many objects of any size fill whole cache lines. */
    BATCH_MULTIPLE = CACHE_LINE / POOL_UNIT,
    /* More than steady work frees between one clean-up and the next. */
    MAX_READY_BATCHES = 256,
};

struct FreeObject {
    FreeObject *next;
    FreeObject *next_batch; /* in the first of a batch that is in the pool */
};

typedef struct {
    TreapNode place;
    ListLink holed;
    uint8_t *objects;
    size_t count;
    size_t free_count;
    /* A bit for each. They come back in the order of their addresses, with no list to follow. */
    uint64_t free[];
} Slab;

static size_t class_of(size_t size) {
    return (size - 1) / POOL_UNIT;
}

static size_t size_of_class(size_t size_class) {
    return (size_class + 1) * POOL_UNIT;
}

static uint16_t batch_count(size_t size_class) {
    return (uint16_t)(BATCH_BYTES / size_of_class(size_class) / BATCH_MULTIPLE * BATCH_MULTIPLE);
}

/* The links of a free object stay poisoned too, but for these two. */
static FreeObject read_links(FreeObject *object) {
    ASAN_UNPOISON_MEMORY_REGION(object, sizeof *object);
    const FreeObject links = *object;
    ASAN_POISON_MEMORY_REGION(object, sizeof *object);
    return links;
}

static void write_links(FreeObject *object, FreeObject links) {
    ASAN_UNPOISON_MEMORY_REGION(object, sizeof *object);
    *object = links;
    ASAN_POISON_MEMORY_REGION(object, sizeof *object);
}

/* ---- slabs, with the lock ---- */

/* Batches start on a cache line, so that two threads' objects seldom share one. */
static bool add_slab(Pool *pool, size_t size_class) {
    Stock *const stock = &pool->stocks[size_class];
    const size_t batches = min_u64(stock->slab_batches + 1, MAX_SLAB_BATCHES);
    const size_t count = batches * batch_count(size_class);
    const size_t bytes = count * size_of_class(size_class);
    size_t head = sizeof(Slab) + (count + 63) / 64 * sizeof(uint64_t);
    head += -(head + PAGES_HEADER_BYTES) % CACHE_LINE;
    Slab *const slab = pages_alloc(pool->pages, head + bytes);
    if (!slab) return false;
    memset(slab, 0, head);
    slab->place.major = (uintptr_t)slab;
    slab->count = count;
    treap_insert(&pool->slabs, &slab->place);
    stock->uncut = slab->objects = (uint8_t *)slab + head;
    stock->uncut_batches = batches;
    stock->slab_batches += batches;
    ASAN_POISON_MEMORY_REGION(stock->uncut, bytes);
    return true;
}

static uint8_t *cut_batch(Pool *pool, size_t size_class) {
    Stock *const stock = &pool->stocks[size_class];
    if (stock->uncut_batches == 0 && !add_slab(pool, size_class)) return NULL;
    uint8_t *const batch = stock->uncut;
    stock->uncut += batch_count(size_class) * size_of_class(size_class);
    stock->uncut_batches--;
    return batch;
}

static void return_to_slabs(Pool *pool, size_t size_class, FreeObject *object) {
    Stock *const stock = &pool->stocks[size_class];
    const uint32_t size = (uint32_t)size_of_class(size_class);
    Slab *slab = NULL;
    for (FreeObject *next; object; object = next) {
        next = read_links(object).next;
        if (!slab || (uintptr_t)object - (uintptr_t)slab->objects >= slab->count * size)
            slab = CONTAINER_OF(treap_floor(pool->slabs, (uintptr_t)object, 0), Slab, place);
        const uint32_t position = (uint32_t)((uint8_t *)object - slab->objects) / size;
        slab->free[position / 64] |= (uint64_t)1 << position % 64;
        slab->free_count++;
        if (!is_listed(&slab->holed)) list_add(&stock->holed, &slab->holed);
        if (slab->free_count < slab->count) continue;
        list_remove(&slab->holed);
        treap_remove(&pool->slabs, &slab->place);
        stock->slab_batches -= slab->count / batch_count(size_class);
        pages_free(pool->pages, slab);
        slab = NULL;
    }
}

/* Up to a batch, for a cache that has none. */
static void take_from_slabs(Stock *stock, PoolCache *cache, size_t size_class) {
    FreeObject *objects[BATCH_BYTES / POOL_UNIT];
    const uint16_t most = batch_count(size_class);
    uint16_t count = 0;
    for (ListLink *link = stock->holed.first, *next; link && count < most; link = next) {
        Slab *const slab = CONTAINER_OF(link, Slab, holed);
        next = link->next;
        for (size_t word = 0; slab->free_count && count < most; word++)
            for (; slab->free[word] && count < most; slab->free[word] &= slab->free[word] - 1) {
                const size_t position = word * 64 + lowest_bit(slab->free[word]);
                objects[count++] = (void *)(slab->objects + position * size_of_class(size_class));
                slab->free_count--;
            }
        if (slab->free_count == 0) list_remove(link);
    }
    for (cache->counts[size_class] = count; count--; cache->free[size_class] = objects[count])
        write_links(objects[count], (FreeObject){cache->free[size_class], NULL});
}

/* NULL if none is ready. */
static FreeObject *take_batch(Stock *stock) {
    FreeObject *const first = stock->batches;
    if (!first) return NULL;
    stock->batches = read_links(first).next_batch;
    stock->batch_count--;
    return first;
}

void pool_trim(Pool *pool) {
    for (size_t size_class = 0; size_class < POOL_CLASSES; size_class++) {
        pthread_mutex_lock(&pool->lock);
        for (FreeObject *batch; (batch = take_batch(&pool->stocks[size_class]));)
            return_to_slabs(pool, size_class, batch);
        pthread_mutex_unlock(&pool->lock);
    }
}

/* ---- caches ---- */

static bool refill(PoolCache *cache, size_t size_class) {
    Pool *const pool = cache->pool;
    Stock *const stock = &pool->stocks[size_class];
    pthread_mutex_lock(&pool->lock);
    FreeObject *first = take_batch(stock);
    if (!first && stock->holed.first) {
        take_from_slabs(stock, cache, size_class);
        pthread_mutex_unlock(&pool->lock);
        return true;
    }
    const bool needs_slab = !first && stock->uncut_batches == 0;
    uint8_t *const fresh = first ? NULL : cut_batch(pool, size_class);
    pthread_mutex_unlock(&pool->lock);
    /* Or else all threads would wait for the one that first touches a huge page, in the lock. */
    if (needs_slab) pages_prefault(pool->pages);
    for (size_t i = fresh ? batch_count(size_class) : 0; i > 0; i--) {
        FreeObject *const object = (void *)(fresh + (i - 1) * size_of_class(size_class));
        write_links(object, (FreeObject){first, NULL});
        first = object;
    }
    cache->free[size_class] = first;
    cache->counts[size_class] = first ? batch_count(size_class) : 0;
    return first != NULL;
}

static FreeObject *pop(PoolCache *cache, size_t size_class) {
    FreeObject *const object = cache->free[size_class];
    cache->free[size_class] = read_links(object).next;
    cache->counts[size_class]--;
    return object;
}

static FreeObject *take(PoolCache *cache, size_t size_class) {
    return cache->free[size_class] || refill(cache, size_class) ? pop(cache, size_class) : NULL;
}

static FreeObject *take_single(PoolCache *cache, size_t size_class) {
    Pool *const pool = cache->pool;
    cache->singles--;
    pthread_mutex_lock(&pool->common_lock);
    FreeObject *const object = take(&pool->common, size_class);
    pthread_mutex_unlock(&pool->common_lock);
    return object;
}

void *pool_alloc(PoolCache *cache, size_t size) {
    if (size > MAX_POOLED_BYTES) return pages_alloc(cache->pool->pages, size);
    const size_t size_class = class_of(size);
    FreeObject *const object = !cache->free[size_class] && cache->singles
                                   ? take_single(cache, size_class)
                                   : take(cache, size_class);
    if (object) ASAN_UNPOISON_MEMORY_REGION(object, size);
    return object;
}

static void return_batch(PoolCache *cache, size_t size_class) {
    FreeObject *const first = cache->free[size_class];
    FreeObject *last = first;
    for (size_t i = 1; i < batch_count(size_class); i++) last = read_links(last).next;
    cache->free[size_class] = read_links(last).next;
    cache->counts[size_class] -= batch_count(size_class);
    write_links(last, (FreeObject){NULL, NULL});
    Pool *const pool = cache->pool;
    pthread_mutex_lock(&pool->lock);
    Stock *const stock = &pool->stocks[size_class];
    if (stock->batch_count < MAX_READY_BATCHES) {
        write_links(first, (FreeObject){read_links(first).next, stock->batches});
        stock->batches = first;
        stock->batch_count++;
    } else {
        return_to_slabs(pool, size_class, first);
    }
    pthread_mutex_unlock(&pool->lock);
}

void pool_free(PoolCache *cache, void *memory, size_t size) {
    if (size > MAX_POOLED_BYTES) {
        pages_free(cache->pool->pages, memory);
        return;
    }
    const size_t size_class = class_of(size);
    ASAN_POISON_MEMORY_REGION(memory, size_of_class(size_class));
    write_links(memory, (FreeObject){cache->free[size_class], NULL});
    cache->free[size_class] = memory;
    if (++cache->counts[size_class] * size_of_class(size_class) >= 2 * (size_t)BATCH_BYTES)
        return_batch(cache, size_class);
}

void pool_cache_empty(PoolCache *cache) {
    Pool *const pool = cache->pool;
    pthread_mutex_lock(&pool->common_lock);
    for (size_t size_class = 0; size_class < POOL_CLASSES; size_class++)
        while (cache->free[size_class])
            pool_free(&pool->common, pop(cache, size_class), size_of_class(size_class));
    pthread_mutex_unlock(&pool->common_lock);
}
