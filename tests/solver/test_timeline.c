#include "../support/harness.h"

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
