/* Pool: small objects without headers, which any thread allocates and frees through a cache of its
 * own. Objects move between the caches and the pool in batches, so the lock is seldom taken.
 *
 * Objects of one size are cut from *slabs*, which go back to the Pages once all of them are free.
 * An object of more than MAX_POOLED_BYTES comes straight from the Pages, and goes back to them.
 *
 * One thread at a time for each PoolCache. Amortised O(1); but O(log slabs) to free more than the
 * pool keeps ready. */
#ifndef TXVAL_BASE_POOL_H
#define TXVAL_BASE_POOL_H

#include "base/list.h"
#include "base/pages.h"
#include "base/treap.h"

enum {
    POOL_UNIT = 16, /* of size and alignment */
    /* From here on, the header and rounding of the Pages waste about a tenth at most. */
    MAX_POOLED_BYTES = 512,
    POOL_CLASSES = MAX_POOLED_BYTES / POOL_UNIT,
};

typedef struct FreeObject FreeObject;

/* The free objects of one size. */
typedef struct {
    FreeObject *batches; /* that are ready */
    size_t batch_count;
    List holed;     /* the slabs to which some have gone back */
    uint8_t *uncut; /* in the newest slab, so that new ones lie end to end */
    size_t uncut_batches;
    size_t slab_batches; /* in all its slabs */
} Stock;

typedef struct Pool Pool;

/* Zeroed, with a pool, is empty. */
typedef struct {
    Pool *pool;
    /* How many more objects it takes one at a time. A crowd of caches that each take a batch, and
     * use little of it, would leave the pool with far more memory than was ever needed. */
    uint32_t singles;
    FreeObject *free[POOL_CLASSES];
    uint16_t counts[POOL_CLASSES];
} PoolCache;

struct Pool {
    Pages *pages;
    pthread_mutex_t lock; /* guards the next two */
    Stock stocks[POOL_CLASSES];
    TreapNode *slabs; /* by their addresses */
    pthread_mutex_t common_lock;
    PoolCache common; /* has the single objects */
};

static inline void pool_init(Pool *pool, Pages *pages) {
    *pool = (Pool){.pages = pages,
                   .lock = PTHREAD_MUTEX_INITIALIZER,
                   .common_lock = PTHREAD_MUTEX_INITIALIZER,
                   .common.pool = pool};
}

/* How far apart objects of this size mostly are, if they are allocated in a row; 0 if not known. */
static inline size_t pool_stride(size_t size) {
    return size <= MAX_POOLED_BYTES ? size + -size % POOL_UNIT : 0;
}

/* `size` is not 0. The object is not cleared. NULL if memory ran out. */
void *pool_alloc(PoolCache *cache, size_t size);
/* Through any cache of the same pool, with the size that was asked for. */
void pool_free(PoolCache *cache, void *memory, size_t size);
/* Gives back all that a cache has, before it is thrown away. */
void pool_cache_empty(PoolCache *cache);
/* Keeps no batches ready, so that more slabs can go. Any thread. */
void pool_trim(Pool *pool);

#endif
