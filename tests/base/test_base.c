#include "../support/harness.h"

TEST(a_fifo_keeps_its_order_and_reuses_its_space) {
    Fifo fifo = {0};
    for (uint64_t i = 0; i < 100000; i++) {
        buffer_put_u64(&fifo.buffer, i);
        if (i < 10) continue;
        assert_int_equal(load_u64(fifo_front(&fifo)), i - 10);
        fifo_pop(&fifo, sizeof i);
    }
    assert_int_equal(fifo_size(&fifo), 80);
    assert_in_range(fifo.buffer.capacity, 80, 512);
    buffer_free(&fifo.buffer);
}

TEST(a_failed_buffer_takes_nothing_more) {
    Buffer buffer = {0};
    buffer_put_u32(&buffer, 7);
    buffer.failed = true;
    assert_false(buffer_append(&buffer, "x", 1));
    assert_int_equal(buffer.size, 4);
    buffer_free(&buffer);
}

TEST(an_error_may_wrap_its_own_text) {
    Error error;
    assert_false(FAIL(&error, "inner %d", 1));
    error_set(&error, "outer: %s", error.text);
    assert_string_equal(error.text, "outer: inner 1");
}

TEST(predicates_compare_unsigned) {
    static const char *const TRUTH[OPERATOR_COUNT] = {"010", "101", "100", "110", "001", "011"};
    const uint64_t middle = 1ULL << 63;
    for (uint32_t op = 0; op < OPERATOR_COUNT; op++)
        for (uint64_t i = 0; i < 3; i++)
            assert_int_equal(predicate_holds((Predicate){0, op, middle}, middle - 1 + i),
                             TRUTH[op][i] == '1');
}

TEST(the_hash_spreads_every_stride) {
    enum { BITS = 12, SLOTS = 1 << BITS };
    for (uint32_t shift = 0; shift <= 64 - BITS; shift++) {
        bool is_used[SLOTS] = {0};
        uint32_t used = 0;
        for (uint64_t i = 0; i < SLOTS; i++) {
            bool *const slot = &is_used[hash_u64(i << shift) >> (64 - BITS)];
            used += !*slot;
            *slot = true;
        }
        assert_in_range(used, SLOTS * 60 / 100, SLOTS); /* random values use 63% */
    }
}
