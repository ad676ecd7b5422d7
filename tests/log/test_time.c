/* The engine's sense of time: epochs, step functions and the timeline. */
#include "../support/harness.h"

#include "workload/random.h"

TEST(a_deferred_free_waits_for_every_epoch_that_was_open) {
    Heap heap = HEAP_INITIALIZER;
    const uint64_t older = heap_open_epoch(&heap);
    const uint64_t newer = heap_open_epoch(&heap);
    heap_defer_free(&heap, heap_alloc(&heap, USE_BLOCKS, 100));
    const uint64_t later = heap_open_epoch(&heap);
    heap_defer_free(&heap, heap_alloc(&heap, USE_BLOCKS, 10));
    heap_finish_epoch(&heap, older);
    assert_int_equal(heap.bytes[USE_BLOCKS], 110);
    heap_finish_epoch(&heap, newer);
    assert_int_equal(heap.bytes[USE_BLOCKS], 10);
    heap_finish_epoch(&heap, later);
    assert_int_equal(heap.bytes[USE_BLOCKS], 0);
    assert_int_equal(heap.peak_bytes[USE_BLOCKS], 110);
}

enum { STEPS = 600 };

static void check_heights(const StepFunction *function, const uint64_t *xs, size_t first,
                          size_t count) {
    for (size_t i = first; i < count; i++) {
        size_t below = i;
        while (below > 0 && xs[below - 1] == xs[i]) below--;
        assert_int_equal(step_function_at(function, xs[i]), 7 + below);
        assert_in_range(step_function_lower_bound(function, xs[i]), 7, 7 + below);
        assert_int_equal(step_function_inverse(function, 7 + i), xs[i]);
        if (i + 1 == count || xs[i + 1] > xs[i])
            assert_int_equal(step_function_at(function, xs[i] + 1), 8 + i);
    }
}

TEST(a_step_function_is_exact_however_its_steps_are_spread) {
    for (uint64_t seed = 0; seed < 24; seed++) {
        Random random = {seed};
        Heap heap = HEAP_INITIALIZER;
        StepFunction function = {.initial = 7};
        uint64_t xs[STEPS];
        uint64_t x = seed % 2 ? 0 : 1ULL << 63;
        for (size_t i = 0; i < STEPS; i++) {
            x += random_index(&random, 50) ? random_index(&random, 4)
                                           : 1ULL << random_index(&random, seed * 2);
            xs[i] = x;
            const size_t first = seed % 3 ? excess(i, 100) : 0;
            assert_true(step_function_add(&function, &heap, x, 8 + i, xs[first]));
            if (i < 20 || i % 37 == 0) check_heights(&function, xs, first, i + 1);
        }
        step_function_free(&function, &heap);
        heap_finish_epoch(&heap, UINT64_MAX);
        assert_int_equal(heap.bytes[USE_POSITIONS], 0);
    }
}

static uint64_t transactions_in(const Timeline *timeline, uint64_t from, uint64_t to) {
    const Window window = timeline_window(timeline, from, to);
    return excess(window.end, window.begin) / PHASES;
}

TEST(the_timeline_handles_repeats_gaps_and_forgets) {
    Heap heap = HEAP_INITIALIZER;
    Timeline timeline;
    timeline_init(&timeline, 0);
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
    heap_finish_epoch(&heap, UINT64_MAX);
}
