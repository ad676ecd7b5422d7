#include "../support/harness.h"

#include "base/arena.h"
#include "base/pool.h"
#include "base/scratch.h"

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
