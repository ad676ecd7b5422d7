#include "../support/harness.h"

#include <stdlib.h>

#include "base/arena.h"
#include "base/pool.h"
#include "base/scratch.h"
#include "workload/random.h"

TEST(what_one_cache_frees_another_allocates) {
    enum { COUNT = 500 };
    Pages pages = PAGES_INITIALIZER;
    Pool pool;
    pool_init(&pool, &pages);
    PoolCache producer = {.pool = &pool};
    PoolCache consumer = {.pool = &pool};
    for (size_t size = 1; size <= MAX_POOLED_BYTES + POOL_UNIT; size += 15) {
        size_t settled = 0;
        for (int round = 0; round < 20; round++) {
            uint8_t *objects[COUNT];
            for (size_t i = 0; i < COUNT; i++) {
                require((objects[i] = pool_alloc(&producer, size)));
                memset(objects[i], (int)(i % 251), size);
            }
            for (size_t i = 0; i < COUNT; i++) {
                assert_true(objects[i][0] == i % 251 && objects[i][size - 1] == i % 251);
                pool_free(&consumer, objects[i], size);
            }
            if (round == 10) settled = pages_allocated_bytes(&pages);
        }
        assert_int_equal(pages_allocated_bytes(&pages), settled);
    }
    pages_destroy(&pages);
}

TEST(objects_of_one_size_mostly_lie_end_to_end_whatever_comes_between) {
    Pages pages = PAGES_INITIALIZER;
    Pool pool;
    pool_init(&pool, &pages);
    PoolCache cache = {.pool = &pool};
    const uint8_t *last[POOL_CLASSES] = {0};
    size_t breaks[POOL_CLASSES] = {0};
    for (int round = 0; round < 2000; round++) {
        for (size_t i = 0; i < POOL_CLASSES; i++) {
            const size_t size = i * POOL_UNIT + 8;
            const uint8_t *const object = pool_alloc(&cache, size);
            breaks[i] += (uintptr_t)object != (uintptr_t)last[i] + pool_stride(size);
            last[i] = object;
        }
    }
    for (size_t i = 0; i < POOL_CLASSES; i++) assert_in_range(breaks[i], 1, 10);
    pages_destroy(&pages);
}

/* Each holds its own address, which no other can then be given without that showing. */
static void **new_object(PoolCache *cache, size_t size) {
    void **const object = pool_alloc(cache, size);
    require(object);
    return *object = object;
}

static void free_object(PoolCache *cache, void **object, size_t size) {
    require(*object == object);
    pool_free(cache, object, size);
}

static void **new_objects(PoolCache *cache, size_t size, size_t count) {
    void **const objects = calloc(count, sizeof *objects);
    require(objects);
    for (size_t i = 0; i < count; i++) objects[i] = new_object(cache, size);
    return objects;
}

enum { CROWD_BYTES = 8 << 20, SLAB_BYTES = 256 << 10 };

TEST(slabs_go_back_as_they_empty_and_a_trim_sends_those_that_were_kept_ready) {
    enum { READY_BYTES = 512 << 10 };
    static const size_t SIZES[] = {48, 112, 272, MAX_POOLED_BYTES};
    for (size_t i = 0; i < COUNT_OF(SIZES); i++) {
        Pages pages = PAGES_INITIALIZER;
        Pool pool;
        pool_init(&pool, &pages);
        PoolCache cache = {.pool = &pool};
        const size_t count = CROWD_BYTES / SIZES[i];
        void **const objects = new_objects(&cache, SIZES[i], count);
        assert_in_range(pages_allocated_bytes(&pages), count * SIZES[i],
                        CROWD_BYTES + 2 * SLAB_BYTES);
        for (size_t n = 0; n < count; n++) free_object(&cache, objects[n], SIZES[i]);
        const size_t kept = pages_allocated_bytes(&pages);
        assert_in_range(kept, READY_BYTES / 2, READY_BYTES + 4 * SLAB_BYTES);
        pool_trim(&pool);
        /* The cache still has a few objects of the last slabs, and one of an early one. */
        assert_in_range(pages_allocated_bytes(&pages), 1,
                        min_u64(kept - READY_BYTES / 2, 3 * (size_t)SLAB_BYTES));
        free(objects);
        pages_destroy(&pages);
    }
}

TEST(one_object_keeps_its_slab_whose_holes_are_filled_before_another_is_cut) {
    enum { SIZE = 64, COUNT = CROWD_BYTES / SIZE, KEPT_EVERY = 31 };
    Pages pages = PAGES_INITIALIZER;
    Pool pool;
    pool_init(&pool, &pages);
    PoolCache cache = {.pool = &pool};
    void **const objects = new_objects(&cache, SIZE, COUNT);
    const size_t full = pages_allocated_bytes(&pages);
    for (size_t i = 0; i < COUNT; i++)
        if (i % KEPT_EVERY) free_object(&cache, objects[i], SIZE);
    pool_trim(&pool);
    assert_int_equal(pages_allocated_bytes(&pages), full);
    for (size_t i = 0; i < COUNT; i++)
        if (i % KEPT_EVERY) objects[i] = new_object(&cache, SIZE);
    assert_int_equal(pages_allocated_bytes(&pages), full);
    for (size_t i = 0; i < COUNT; i++) {
        require(*(void **)objects[i] == objects[i]);
        *(void **)objects[i] = NULL;
    }
    free(objects);
    pages_destroy(&pages);
}

/* Returns NULL if no object was overwritten. */
static void *come_and_go_in_waves(void *pool) {
    enum { WAVES = 12, OBJECTS = 6000 };
    static const size_t SIZES[] = {POOL_UNIT, 200, MAX_POOLED_BYTES};
    uint64_t *objects[OBJECTS] = {0};
    PoolCache cache = {.pool = pool};
    bool is_intact = true;
    for (uint64_t wave = 0; wave <= WAVES; wave++) {
        Random random = {wave};
        for (size_t i = 0; i < OBJECTS; i++) {
            const size_t size = SIZES[i % COUNT_OF(SIZES)];
            const size_t last = size / sizeof(uint64_t) - 1;
            const uint64_t mark = (uintptr_t)&objects[i];
            const bool is_wanted =
                wave < WAVES && (wave % 2 == 0 || random_index(&random, 500) == 0);
            if (objects[i]) is_intact &= objects[i][0] == mark && objects[i][last] == mark;
            if (objects[i] && !is_wanted) {
                pool_free(&cache, objects[i], size);
                objects[i] = NULL;
            } else if (!objects[i] && is_wanted) {
                if (!(objects[i] = pool_alloc(&cache, size))) abort();
                objects[i][0] = objects[i][last] = mark;
            }
        }
        pool_trim(pool);
    }
    pool_cache_empty(&cache);
    return is_intact ? NULL : pool;
}

TEST(no_object_is_shared_while_threads_trim_and_slabs_come_and_go) {
    Pages pages = PAGES_INITIALIZER;
    Pool pool;
    pool_init(&pool, &pages);
    pthread_t threads[3];
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        require(pthread_create(&threads[i], NULL, come_and_go_in_waves, &pool) == 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        void *failure;
        pthread_join(threads[i], &failure);
        assert_null(failure);
    }
    pages_destroy(&pages);
}

TEST(an_arena_s_objects_stay_put_and_a_reset_keeps_little) {
    Pages pages = PAGES_INITIALIZER;
    Arena arena = {.pages = &pages};
    uint64_t *const first = arena_alloc(&arena, 3);
    require(first);
    *first = 42;
    for (size_t size = 1; size < 3 << 20; size += size / 8 + 1) {
        void *const object = arena_alloc(&arena, size);
        require(object && (uintptr_t)object % sizeof(uint64_t) == 0);
        memset(object, 0xff, size);
    }
    assert_int_equal(*first, 42);
    arena_reset(&arena);
    assert_in_range(pages_allocated_bytes(&pages), 1, 33 << 10);
    pages_destroy(&pages);
}

TEST(scratch_frees_pieces_in_any_order_and_then_all_that_are_left) {
    enum { PIECES = 9, LARGE = 2 * MAX_POOLED_BYTES };
    Pages pages = PAGES_INITIALIZER;
    Pool pool;
    pool_init(&pool, &pages);
    PoolCache cache = {.pool = &pool};
    Scratch scratch = {.cache = &cache};
    void *pieces[PIECES];
    for (size_t i = 0; i < PIECES; i++) require((pieces[i] = scratch_alloc(&scratch, LARGE)));
    const size_t each = pages_allocated_bytes(&pages) / PIECES;
    for (size_t i = 0; i < PIECES; i += 4) scratch_free(&scratch, pieces[i]);
    assert_int_equal(pages_allocated_bytes(&pages), (PIECES - 3) * each);
    scratch_free_all(&scratch);
    assert_int_equal(pages_allocated_bytes(&pages), 0);
    pages_destroy(&pages);
}
