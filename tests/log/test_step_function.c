#include "../support/harness.h"

#include "workload/random.h"

enum { STEPS = 600 };

static void check_heights(const StepFunction *function, const uint64_t *xs, size_t first,
                          size_t count) {
    for (size_t i = first; i < count; i++) {
        size_t below = i;
        while (below > 0 && xs[below - 1] == xs[i]) below--;
        assert_int_equal(step_function_at(function, xs[i]), 7 + below);
        assert_in_range(step_function_lower_bound(function, xs[i]), 7, 7 + below);
        assert_int_equal(step_function_inverse(function, 7 + i), xs[i]);
        assert_int_equal(step_function_at_recent(function, xs[i]), 7 + below);
        if (i + 1 < count && xs[i + 1] == xs[i]) continue;
        assert_int_equal(step_function_at(function, xs[i] + 1), 8 + i);
        assert_int_equal(step_function_at_recent(function, xs[i] + 1), 8 + i);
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
        heap_destroy(&heap);
        assert_int_equal(heap.bytes[USE_POSITIONS], 0);
    }
}

TEST(a_tally_of_many_values_is_the_same_as_adding_each) {
    for (uint64_t seed = 0; seed < 24; seed++) {
        Random random = {seed};
        Heap heap = HEAP_INITIALIZER;
        StepFunction function = {.initial = 7};
        uint64_t xs[STEPS] = {seed};
        for (size_t i = 1; i < STEPS; i++)
            xs[i] =
                xs[i - 1] + (random_index(&random, 50) ? random_index(&random, 1 + seed % 4)
                                                       : 1ULL << random_index(&random, 1 + seed));
        for (uint32_t done = 0; done < STEPS;) {
            const uint32_t count = min_u32((uint32_t)random_in(&random, 1, 70), STEPS - done);
            assert_true(step_function_tally(&function, &heap, xs + done, count, 7 + done, 0));
            check_heights(&function, xs, 0, done += count);
        }
        step_function_free(&function, &heap);
        heap_destroy(&heap);
    }
}
