/* The log and the search alone, with no live rows and no stream: that each fast path is reached, is
 * right at its edges, and keeps its promises of work and memory. Work is counted in rows, never in
 * time. */
#include "../support/harness.h"

#include "../support/history.h"

/* One relation. Unless a test says otherwise, row n is {2n, n % 4, 3n, n % 1000}. */
enum { WIDTH = 4, KEY = 0, FEW = 1, MANY = 2, SOME = 3 };

static void add_transactions(Fixture *fixture, uint64_t count, uint64_t rows_each) {
    for (; count--; fixture->transaction++) {
        for (uint64_t i = 0; i < rows_each; i++, fixture->rows++)
            insert_row(fixture, (uint64_t[]){2 * fixture->rows, fixture->rows % 4,
                                             3 * fixture->rows, fixture->rows % 1000});
    }
}

static bool has(Fixture *fixture, uint64_t from, uint64_t to, uint32_t column, uint64_t value) {
    return matches_in(fixture->validator, window_of(fixture, from, to),
                      &(Predicate){column, OP_EQ, value}, 1);
}

static const HashIndex *index_of(const Fixture *fixture, uint32_t column) {
    return hash_advisor_index(&fixture->history.relations[0]->hash_advisor, column);
}

/* Asks for absent values until the column has an index of the whole log. */
static void earn_index(Fixture *fixture, uint32_t column) {
    for (uint64_t i = 0; i < 2000; i++)
        assert_false(has(fixture, 0, UINT64_MAX, column, 6 * (i * 7919 % fixture->rows) + 1));
    require(index_of(fixture, column));
    assert_int_equal(hash_index_end(index_of(fixture, column)),
                     row_log_end(&fixture->history.relations[0]->log));
}

/* One row to a transaction, so that a range can start and end at any row. */
static void check_every_edge(Fixture *fixture, uint32_t op) {
    for (uint64_t n = 1; n + 1 < fixture->rows; n++) {
        const Predicate just_n[] = {{MANY, op, 3 * n}, {MANY, OP_LE, 3 * n}};
        const uint64_t ranges[][3] = {{n, n, true},
                                      {0, n, true},
                                      {n, UINT64_MAX, true},
                                      {0, n - 1, false},
                                      {n + 1, UINT64_MAX, false}};
        for (size_t i = 0; i < COUNT_OF(ranges); i++)
            assert_int_equal(matches_in(fixture->validator,
                                        window_of(fixture, ranges[i][0], ranges[i][1]), just_n, 2),
                             ranges[i][2]);
    }
}

TEST(scans_and_indexes_are_exact_at_every_row_as_counters_cross_their_limits) {
    static const uint64_t ORIGINS[] = {0,
                                       (1ULL << 16) - BLOCK_ROWS,
                                       (1ULL << 31) - BLOCK_ROWS,
                                       (1ULL << 32) - BLOCK_ROWS,
                                       (1ULL << 63) - BLOCK_ROWS,
                                       0 - (1ULL << 20)};
    for (size_t i = 0; i < COUNT_OF(ORIGINS); i++) {
        Fixture fixture;
        open_fixture(&fixture, WIDTH, ORIGINS[i]);
        fixture.heap.epoch += ORIGINS[i] ? ORIGINS[i] + BLOCK_ROWS - 3 : 0;
        add_transactions(&fixture, 2 * BLOCK_ROWS + 70, 1);
        check_every_edge(&fixture, OP_GE);
        assert_int_equal(counter(&fixture, COUNTER_ROWS_INDEXED), 0);
        earn_index(&fixture, MANY);
        const uint64_t scanned = counter(&fixture, COUNTER_SCANNED);
        check_every_edge(&fixture, OP_EQ);
        assert_in_range(counter(&fixture, COUNTER_SCANNED) - scanned, 0, fixture.rows / 10);
        assert_in_range(counter(&fixture, COUNTER_PROBED), fixture.rows / 2, UINT64_MAX);
        assert_in_range(counter(&fixture, COUNTER_WALKED), fixture.rows, UINT64_MAX);
        close_fixture(&fixture);
    }
}

TEST(an_index_follows_the_log_as_it_grows_by_rows_and_by_leaps) {
    Fixture fixture;
    open_fixture(&fixture, WIDTH, 0);
    add_transactions(&fixture, 50, 10);
    earn_index(&fixture, KEY);
    const uint64_t first_limit = index_of(&fixture, KEY)->limit;
    for (uint64_t round = 0; round < 400; round++) {
        const uint64_t before = fixture.rows;
        add_transactions(&fixture, 1, round % 10 ? 1 : 300);
        for (uint64_t n = before - 3; n < fixture.rows; n++) {
            assert_true(has(&fixture, 0, UINT64_MAX, KEY, 2 * n));
            assert_int_equal(has(&fixture, fixture.transaction - 1, UINT64_MAX, KEY, 2 * n),
                             n >= before);
            assert_false(has(&fixture, 0, UINT64_MAX, KEY, 2 * n + 1));
        }
    }
    assert_in_range(index_of(&fixture, KEY)->limit, 4 * first_limit, UINT64_MAX);
    close_fixture(&fixture);
}

/* They are all probed before any is scanned, so none finds an index at first. */
TEST(the_rest_of_a_group_uses_the_index_that_its_first_queries_paid_for) {
    enum { COUNT = 200, BYTES = QUERY_HEADER_BYTES + PREDICATE_BYTES };
    Fixture fixture;
    open_fixture(&fixture, WIDTH, 0);
    add_transactions(&fixture, 1, 10000);
    fixture.rows = 0; /* so that no block's zone rules a value out */
    for (uint64_t n = 0; n < 10000; n++)
        insert_row(&fixture, (uint64_t[]){n, 0, 3 * (n * 7919 % 10000), 0});
    uint8_t packed[COUNT * BYTES + QUERY_READ_AHEAD] = {0};
    for (size_t i = 0; i < COUNT; i++)
        memcpy(packed + i * BYTES, (uint32_t[]){0, 1, MANY, OP_EQ, (uint32_t)i * 150 + 1, 0},
               BYTES);
    Validation validation = {
        window_of(&fixture, 1, 1), {{packed, (size_t)COUNT * BYTES}, COUNT}, false};
    const uint64_t scanned = counter(&fixture, COUNTER_ROWS_SCANNED);
    assert_int_equal(validator_run(fixture.validator, &validation, 1), 1);
    assert_false(validation.conflicts);
    assert_in_range(counter(&fixture, COUNTER_ROWS_SCANNED) - scanned, 10000, COUNT / 4 * 10000);
    close_fixture(&fixture);
}

/* Another batch may retire at any time, and then the writer frees those rows. */
TEST(an_index_never_catches_up_over_rows_that_are_forgotten) {
    Fixture fixture;
    open_fixture(&fixture, WIDTH, 0);
    add_transactions(&fixture, 20, 100);
    earn_index(&fixture, MANY);
    add_transactions(&fixture, 15, 100);
    history_forget(&fixture.history, 33);
    for (uint64_t i = 0; i < 2000; i++) assert_false(has(&fixture, 33, 34, MANY, 3 * 3400 + 1));
    require(index_of(&fixture, MANY));
    assert_int_equal(index_of(&fixture, MANY)->first, 3300);
    close_fixture(&fixture);
}

TEST(a_range_may_start_before_the_index_does) {
    Fixture fixture;
    open_fixture(&fixture, WIDTH, 0);
    add_transactions(&fixture, 5000, 1);
    for (uint64_t i = 0; i < 2000; i++)
        assert_false(has(&fixture, 4900, UINT64_MAX, MANY, 3 * 4950 + 1));
    require(index_of(&fixture, MANY));
    const uint64_t first = index_of(&fixture, MANY)->first;
    assert_in_range(first, 4000, 4900);
    for (uint64_t n = first + 2; n > first - 3; n--)
        assert_true(has(&fixture, n, UINT64_MAX, MANY, 3 * n));
    assert_true(has(&fixture, 0, 10, MANY, 0));
    close_fixture(&fixture);
}

static uint64_t rows_touched_by_misses(uint64_t rows, const Predicate *also) {
    Fixture fixture;
    open_fixture(&fixture, WIDTH, 0);
    add_transactions(&fixture, rows / 100, 100);
    uint64_t touched = 0;
    for (uint64_t i = 0; i < 3000; i++) {
        if (i == 2000)
            touched = 0 - counter(&fixture, COUNTER_ROWS_SCANNED) -
                      counter(&fixture, COUNTER_ROWS_WALKED);
        const Predicate predicates[] = {*also, {MANY, OP_EQ, 3 * (i * 7919 % rows) + 1}};
        assert_false(
            matches_in(fixture.validator, window_of(&fixture, 0, UINT64_MAX), predicates, 2));
    }
    touched += counter(&fixture, COUNTER_ROWS_SCANNED) + counter(&fixture, COUNTER_ROWS_WALKED);
    close_fixture(&fixture);
    return touched;
}

TEST(an_equality_that_matches_nothing_touches_almost_no_rows_however_long_the_range) {
    const Predicate others[] = {{KEY, OP_GE, 0}, {FEW, OP_EQ, 1}, {SOME, OP_EQ, 5}};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        for (uint64_t rows = 10000; rows <= 100000; rows *= 10)
            assert_in_range(rows_touched_by_misses(rows, &others[i]), 0, 2000);
}

TEST(a_lead_that_turns_out_common_gives_way_to_a_selective_equality) {
    Fixture fixture;
    open_fixture(&fixture, WIDTH, 0);
    /* SOME ranks above FEW, but the value asked of it is in a quarter of the rows. */
    for (uint64_t n = 0; n < 50000; n++)
        insert_row(&fixture, (uint64_t[]){n, n % 3 * 2, 0, n % 4 == 1 ? 7 : 8 + n});
    const Predicate predicates[] = {{SOME, OP_EQ, 7}, {FEW, OP_EQ, 3}};
    for (int i = 0; i < 1000; i++)
        assert_false(matches_in(fixture.validator, window_of(&fixture, 0, 0), predicates, 2));
    assert_non_null(index_of(&fixture, FEW));
    assert_in_range(counter(&fixture, COUNTER_SCANNED), 1, 100);
    close_fixture(&fixture);
}

TEST(a_walk_that_gives_up_leaves_no_row_untested) {
    Fixture fixture;
    open_fixture(&fixture, WIDTH, 0);
    for (; fixture.rows < 3000; fixture.rows++)
        insert_row(&fixture, (uint64_t[]){fixture.rows, fixture.rows % 2 * 60000, 0, 0});
    earn_index(&fixture, FEW);
    for (uint64_t n = 2900; n < 3000; n++) {
        const Predicate predicates[] = {{FEW, OP_EQ, 0}, {KEY, OP_GE, n}, {KEY, OP_LE, n}};
        assert_int_equal(matches_in(fixture.validator, window_of(&fixture, 0, 0), predicates, 3),
                         n % 2 == 0);
    }
    assert_in_range(counter(&fixture, COUNTER_ROWS_WALKED), 100, 1000);
    close_fixture(&fixture);
}

static const uint8_t *ranks_of(const Fixture *fixture) {
    return fixture->history.summaries[0].ranks;
}

TEST(columns_are_ranked_by_how_many_values_they_have_however_often_they_are_asked_about) {
    Fixture fixture;
    open_fixture(&fixture, WIDTH, 0);
    add_transactions(&fixture, 100, 100);
    for (int i = 0; i < 1000; i++) assert_true(has(&fixture, 0, UINT64_MAX, FEW, 1));
    assert_memory_equal(ranks_of(&fixture),
                        ((uint8_t[]){[KEY] = 0, [MANY] = 1, [SOME] = 2, [FEW] = 3}), WIDTH);
    close_fixture(&fixture);
}

/* Adds rows in which all columns are as good, and asks about `favourite` and each other in turn. */
static void ask_with_favourite(Fixture *fixture, uint32_t favourite, uint32_t rounds) {
    for (uint32_t round = 0; round < rounds; round++, fixture->transaction++) {
        for (uint32_t i = 0; i < 20; i++) {
            const uint64_t even = 2 * hash_u64(++fixture->rows);
            insert_row(fixture, (uint64_t[]){even, even, even, even});
        }
        const uint64_t odd = hash_u64(round) | 1;
        const Predicate both[] = {{(favourite + 1 + round % 3) % WIDTH, OP_EQ, odd},
                                  {favourite, OP_EQ, odd}};
        const uint64_t from = excess(fixture->transaction, 200);
        history_forget(&fixture->history, from);
        assert_false(matches_in(fixture->validator, window_of(fixture, from, UINT64_MAX), both, 2));
    }
}

TEST(of_columns_that_are_as_good_the_one_in_most_demand_serves_every_query) {
    Fixture fixture;
    open_fixture(&fixture, WIDTH, 0);
    for (uint32_t favourite = WIDTH - 1; favourite > 1; favourite--) {
        ask_with_favourite(&fixture, favourite, 4000);
        assert_int_equal(ranks_of(&fixture)[favourite], 0);
        for (uint32_t column = 0; column < WIDTH; column++)
            assert_int_equal(index_of(&fixture, column) != NULL, column == favourite);
    }
    close_fixture(&fixture);
}

TEST(rows_are_found_until_they_are_forgotten_and_then_their_memory_is_free) {
    Fixture fixture;
    open_fixture(&fixture, WIDTH, 0);
    add_transactions(&fixture, 8, BLOCK_ROWS);
    const size_t all = fixture.heap.bytes[USE_BLOCKS];
    assert_true(has(&fixture, 0, 7, KEY, 0));
    history_forget(&fixture.history, 6);
    heap_finish_epoch(&fixture.heap, UINT64_MAX);
    assert_in_range(fixture.heap.bytes[USE_BLOCKS], 1, all / 3);
    assert_false(has(&fixture, 6, 7, KEY, 2 * (fixture.rows - 1) - 4ULL * BLOCK_ROWS));
    assert_true(has(&fixture, 6, 7, KEY, 2 * fixture.rows - 4ULL * BLOCK_ROWS));
    history_forget(&fixture.history, 8);
    assert_int_equal(fixture.heap.bytes[USE_BLOCKS], 0);
    add_transactions(&fixture, 1, 1);
    assert_true(has(&fixture, 8, 8, KEY, 2 * (fixture.rows - 1)));
    close_fixture(&fixture);
}

TEST(when_memory_is_short_an_index_that_fell_behind_makes_room) {
    Fixture fixture;
    open_fixture(&fixture, WIDTH, 0);
    void *const ballast = heap_alloc(&fixture.heap, USE_INDEXES, 32 << 20);
    add_transactions(&fixture, 20, 100);
    earn_index(&fixture, KEY);
    add_transactions(&fixture, 60, 100);
    earn_index(&fixture, MANY);
    assert_null(index_of(&fixture, KEY));
    heap_free(&fixture.heap, ballast);
    close_fixture(&fixture);
}
