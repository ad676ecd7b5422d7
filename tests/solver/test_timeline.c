#include "../support/harness.h"

#include "workload/random.h"

static uint64_t transactions_in(const Timeline *timeline, uint64_t from, uint64_t to) {
    const Window window = timeline_window(timeline, from, to);
    return excess(window.end, window.begin) / PHASES;
}

TEST(the_timeline_handles_repeats_gaps_and_forgets) {
    Heap heap = HEAP_INITIALIZER;
    Timeline timeline = {.now = 0};
    timeline_forget(&timeline, 100);
    assert_int_equal(transactions_in(&timeline, 0, UINT64_MAX), 0);
    const uint64_t ids[] = {5, 5, 9, 1ULL << 60};
    for (size_t i = 0; i < COUNT_OF(ids); i++) assert_true(timeline_add(&timeline, &heap, ids[i]));
    assert_int_equal(transactions_in(&timeline, 5, 5), 2);
    assert_int_equal(transactions_in(&timeline, 6, 8), 0);
    assert_int_equal(transactions_in(&timeline, 6, UINT64_MAX), 2);
    assert_false(timeline_reaches_forgotten(&timeline, 0, 9));

    timeline_forget(&timeline, 8);
    assert_int_equal(transactions_in(&timeline, 0, 9), 1);
    assert_true(timeline_reaches_forgotten(&timeline, 5, 9));
    assert_false(timeline_reaches_forgotten(&timeline, 6, 9));
    assert_false(timeline_reaches_forgotten(&timeline, 0, 4));

    timeline_forget(&timeline, UINT64_MAX);
    assert_true(timeline_add(&timeline, &heap, 1ULL << 60));
    assert_int_equal(transactions_in(&timeline, 0, UINT64_MAX), 1);
    assert_in_range(heap.bytes[USE_POSITIONS], 1, 1024); /* gaps cost nothing */
    timeline_free(&timeline, &heap);
    heap_destroy(&heap);
}

TEST(the_timeline_agrees_with_a_list_of_ids) {
    enum { COUNT = 400 };
    for (uint64_t seed = 0; seed < 40; seed++) {
        Random random = {seed};
        Heap heap = HEAP_INITIALIZER;
        Timeline timeline = {.now = 0};
        uint64_t ids[COUNT];
        size_t forgotten = 0;
        for (size_t count = 1; count <= COUNT; count++) {
            const uint64_t step = random_index(&random, 1 + seed) ? 1 : random_index(&random, 4);
            const uint64_t id = ids[count - 1] = count > 1 ? ids[count - 2] + step : seed % 3;
            assert_true(timeline_add(&timeline, &heap, id));
            if (random_index(&random, 9) == 0) {
                const uint64_t last = excess(id + 1, random_index(&random, 30));
                timeline_forget(&timeline, last);
                while (forgotten < count && ids[forgotten] <= last) forgotten++;
            }
            const uint64_t from = excess(id + 1, random_index(&random, 40));
            const uint64_t to = from + random_index(&random, 20);
            uint64_t inside = 0;
            for (size_t i = forgotten; i < count; i++) {
                inside += ids[i] >= from && ids[i] <= to;
                assert_int_equal(timeline_id_at(&timeline, i * PHASES + 1), ids[i]);
            }
            assert_int_equal(transactions_in(&timeline, from, to), inside);
        }
        timeline_free(&timeline, &heap);
        heap_destroy(&heap);
    }
}
