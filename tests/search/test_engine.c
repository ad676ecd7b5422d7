/* The engine through its own interface: that each fast path is reached, is right at its edges, and
 * keeps its promises of work and memory. Work is counted in rows, never in time. */
#include "../support/harness.h"

#include "search/ranking.h"

/* One relation. Unless a test says otherwise, row n is {2n, n % 4, 3n, n % 1000}. */
enum { WIDTH = 4, KEY = 0, FEW = 1, MANY = 2, SOME = 3 };

typedef struct {
    Engine *engine;
    Validator *validator;
    EngineBatch batch;
    uint64_t transaction;
    uint64_t rows;
} Bench;

static Bench open_bench(uint64_t origin) {
    Bench bench = {.engine = engine_create(origin)};
    require(bench.engine && engine_define(bench.engine, &(uint32_t){WIDTH}, 1));
    bench.validator = validator_create(bench.engine, kernels_for(ISA_AUTO));
    require(bench.validator && engine_open_batch(bench.engine, &bench.batch));
    return bench;
}

static void close_bench(Bench *bench) {
    validator_destroy(bench->validator);
    engine_destroy(bench->engine);
}

/* Returns the batch that was open, not yet retired. */
static EngineBatch turn_batch(Bench *bench) {
    engine_seal_batch(bench->engine, &bench->batch);
    const EngineBatch sealed = bench->batch;
    require(engine_open_batch(bench->engine, &bench->batch));
    return sealed;
}

static void reclaim(Bench *bench) {
    for (int i = 0; i < 3; i++) engine_retire_batch(bench->engine, turn_batch(bench));
}

static void insert_row(Bench *bench, const uint64_t *row) {
    require(engine_insert(bench->engine, 0, (Rows){(const uint8_t *)row, 1}));
}

static void add_transactions(Bench *bench, uint64_t count, uint64_t rows_each) {
    while (count--) {
        require(engine_begin_transaction(bench->engine, bench->transaction++));
        for (uint64_t i = 0; i < rows_each; i++, bench->rows++)
            insert_row(bench, (uint64_t[]){2 * bench->rows, bench->rows % 4, 3 * bench->rows,
                                           bench->rows % 1000});
    }
}

static bool matches_in(Bench *bench, Window window, const Predicate *predicates, uint32_t count) {
    uint8_t packed[QUERY_HEADER_BYTES + 4 * PREDICATE_BYTES + QUERY_READ_AHEAD] = {0};
    store_u32(packed + 4, count);
    memcpy(packed + QUERY_HEADER_BYTES, predicates, count * sizeof *predicates);
    Validation validation = {
        window, {{packed, QUERY_HEADER_BYTES + count * sizeof *predicates}, 1}, false};
    require(validator_run(bench->validator, &validation, 1) == 1);
    return validation.conflicts;
}

static bool has(Bench *bench, uint64_t from, uint64_t to, uint32_t column, uint64_t value) {
    return matches_in(bench, engine_window(bench->engine, from, to),
                      &(Predicate){column, OP_EQ, value}, 1);
}

static uint64_t tally(const Bench *bench, Tally which) {
    return validator_tallies(bench->validator)[which];
}

static const ChainIndex *index_of(const Bench *bench, uint32_t column) {
    return advisor_index(&bench->engine->relations[0]->advisor, column);
}

/* Asks for absent values until the column has an index of the whole log. */
static void earn_index(Bench *bench, uint32_t column) {
    for (uint64_t i = 0; i < 2000; i++)
        assert_false(has(bench, 0, UINT64_MAX, column, 6 * (i * 7919 % bench->rows) + 1));
    require(index_of(bench, column));
    assert_int_equal(chain_index_end(index_of(bench, column)),
                     row_log_end(&bench->engine->relations[0]->log));
}

static size_t bytes_held(const Bench *bench) {
    size_t total = 0;
    for (size_t use = 0; use < USE_COUNT; use++) total += bench->engine->heap.bytes[use];
    return total;
}

/* One row to a transaction, so that a range can start and end at any row. */
static void check_every_edge(Bench *bench, uint32_t op) {
    for (uint64_t n = 1; n + 1 < bench->rows; n++) {
        const Predicate just_n[] = {{MANY, op, 3 * n}, {MANY, OP_LE, 3 * n}};
        const uint64_t ranges[][3] = {{n, n, true},
                                      {0, n, true},
                                      {n, UINT64_MAX, true},
                                      {0, n - 1, false},
                                      {n + 1, UINT64_MAX, false}};
        for (size_t i = 0; i < COUNT_OF(ranges); i++)
            assert_int_equal(matches_in(bench,
                                        engine_window(bench->engine, ranges[i][0], ranges[i][1]),
                                        just_n, 2),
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
        Bench bench = open_bench(ORIGINS[i]);
        bench.engine->heap.epoch += ORIGINS[i] ? ORIGINS[i] + BLOCK_ROWS - 3 : 0;
        add_transactions(&bench, 2 * BLOCK_ROWS + 70, 1);
        reclaim(&bench);
        check_every_edge(&bench, OP_GE);
        assert_int_equal(tally(&bench, TALLY_ROWS_INDEXED), 0);
        earn_index(&bench, MANY);
        const uint64_t scanned = tally(&bench, TALLY_SCANNED);
        check_every_edge(&bench, OP_EQ);
        assert_in_range(tally(&bench, TALLY_SCANNED) - scanned, 0, bench.rows / 10);
        assert_in_range(tally(&bench, TALLY_PROBED), bench.rows / 2, UINT64_MAX);
        assert_in_range(tally(&bench, TALLY_WALKED), bench.rows, UINT64_MAX);
        close_bench(&bench);
    }
}

TEST(an_index_follows_the_log_as_it_grows_by_rows_and_by_leaps) {
    Bench bench = open_bench(0);
    add_transactions(&bench, 50, 10);
    earn_index(&bench, KEY);
    const uint64_t first_limit = index_of(&bench, KEY)->limit;
    for (uint64_t round = 0; round < 400; round++) {
        const uint64_t before = bench.rows;
        add_transactions(&bench, 1, round % 10 ? 1 : 300);
        for (uint64_t n = before - 3; n < bench.rows; n++) {
            assert_true(has(&bench, 0, UINT64_MAX, KEY, 2 * n));
            assert_int_equal(has(&bench, bench.transaction - 1, UINT64_MAX, KEY, 2 * n),
                             n >= before);
            assert_false(has(&bench, 0, UINT64_MAX, KEY, 2 * n + 1));
        }
    }
    assert_in_range(index_of(&bench, KEY)->limit, 4 * first_limit, UINT64_MAX);
    close_bench(&bench);
}

TEST(the_rest_of_a_group_uses_the_index_that_its_first_queries_paid_for) {
    enum { COUNT = 200, BYTES = QUERY_HEADER_BYTES + PREDICATE_BYTES };
    Bench bench = open_bench(0);
    add_transactions(&bench, 100, 100);
    earn_index(&bench, MANY);
    add_transactions(&bench, 1, 500);
    uint8_t packed[COUNT * BYTES + QUERY_READ_AHEAD] = {0};
    for (size_t i = 0; i < COUNT; i++)
        memcpy(packed + i * BYTES, (uint32_t[]){0, 1, MANY, OP_EQ, (uint32_t)i * 150 + 1, 0},
               BYTES);
    Validation validation = {
        engine_window(bench.engine, 0, 100), {{packed, (size_t)COUNT * BYTES}, COUNT}, false};
    const uint64_t scanned = tally(&bench, TALLY_ROWS_SCANNED);
    assert_int_equal(validator_run(bench.validator, &validation, 1), 1);
    assert_false(validation.conflicts);
    assert_in_range(tally(&bench, TALLY_ROWS_SCANNED) - scanned, 500, 20 * 500);
    close_bench(&bench);
}

/* Another batch may retire at any time, and then the writer frees those rows. */
TEST(an_index_never_catches_up_over_rows_that_are_forgotten) {
    Bench bench = open_bench(0);
    add_transactions(&bench, 20, 100);
    earn_index(&bench, MANY);
    add_transactions(&bench, 15, 100);
    engine_forget(bench.engine, 32);
    for (uint64_t i = 0; i < 2000; i++) assert_false(has(&bench, 33, 34, MANY, 3 * 3400 + 1));
    require(index_of(&bench, MANY));
    assert_int_equal(index_of(&bench, MANY)->first, 3300);
    close_bench(&bench);
}

TEST(a_range_may_start_before_the_index_does) {
    Bench bench = open_bench(0);
    add_transactions(&bench, 5000, 1);
    for (uint64_t i = 0; i < 2000; i++)
        assert_false(has(&bench, 4900, UINT64_MAX, MANY, 3 * 4950 + 1));
    require(index_of(&bench, MANY));
    const uint64_t first = index_of(&bench, MANY)->first;
    assert_in_range(first, 4000, 4900);
    for (uint64_t n = first + 2; n > first - 3; n--)
        assert_true(has(&bench, n, UINT64_MAX, MANY, 3 * n));
    assert_true(has(&bench, 0, 10, MANY, 0));
    close_bench(&bench);
}

static uint64_t rows_touched_by_misses(uint64_t rows, const Predicate *also) {
    Bench bench = open_bench(0);
    add_transactions(&bench, rows / 100, 100);
    uint64_t touched = 0;
    for (uint64_t i = 0; i < 3000; i++) {
        if (i == 2000)
            touched = 0 - tally(&bench, TALLY_ROWS_SCANNED) - tally(&bench, TALLY_ROWS_WALKED);
        const Predicate predicates[] = {*also, {MANY, OP_EQ, 3 * (i * 7919 % rows) + 1}};
        assert_false(matches_in(&bench, engine_window(bench.engine, 0, UINT64_MAX), predicates, 2));
    }
    touched += tally(&bench, TALLY_ROWS_SCANNED) + tally(&bench, TALLY_ROWS_WALKED);
    close_bench(&bench);
    return touched;
}

TEST(an_equality_that_matches_nothing_touches_almost_no_rows_however_long_the_range) {
    const Predicate others[] = {{KEY, OP_GE, 0}, {FEW, OP_EQ, 1}, {SOME, OP_EQ, 5}};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        for (uint64_t rows = 10000; rows <= 100000; rows *= 10)
            assert_in_range(rows_touched_by_misses(rows, &others[i]), 0, 2000);
}

TEST(a_lead_that_turns_out_common_gives_way_to_a_telling_equality) {
    Bench bench = open_bench(0);
    require(engine_begin_transaction(bench.engine, 0));
    /* SOME ranks above FEW, but the value asked of it is in a quarter of the rows. */
    for (uint64_t n = 0; n < 50000; n++)
        insert_row(&bench, (uint64_t[]){n, n % 3 * 2, 0, n % 4 == 1 ? 7 : 8 + n});
    const Predicate predicates[] = {{SOME, OP_EQ, 7}, {FEW, OP_EQ, 3}};
    for (int i = 0; i < 1000; i++)
        assert_false(matches_in(&bench, engine_window(bench.engine, 0, 0), predicates, 2));
    assert_non_null(index_of(&bench, FEW));
    assert_in_range(tally(&bench, TALLY_SCANNED), 1, 100);
    close_bench(&bench);
}

TEST(a_walk_that_gives_up_leaves_no_row_untested) {
    Bench bench = open_bench(0);
    require(engine_begin_transaction(bench.engine, 0));
    for (; bench.rows < 3000; bench.rows++)
        insert_row(&bench, (uint64_t[]){bench.rows, bench.rows % 2 * 60000, 0, 0});
    earn_index(&bench, FEW);
    for (uint64_t n = 2900; n < 3000; n++) {
        const Predicate predicates[] = {{FEW, OP_EQ, 0}, {KEY, OP_GE, n}, {KEY, OP_LE, n}};
        assert_int_equal(matches_in(&bench, engine_window(bench.engine, 0, 0), predicates, 3),
                         n % 2 == 0);
    }
    assert_in_range(tally(&bench, TALLY_ROWS_WALKED), 100, 1000);
    close_bench(&bench);
}

TEST(columns_are_ranked_by_how_many_values_they_have) {
    Bench bench = open_bench(0);
    add_transactions(&bench, 100, 100);
    uint8_t *const ranks = ranking_create(&bench.engine->heap, &bench.engine->relations[0]->log,
                                          WIDTH, (RowRange){0, 10000});
    assert_memory_equal(ranks, ((uint8_t[]){[KEY] = 0, [MANY] = 1, [SOME] = 2, [FEW] = 3}), WIDTH);
    heap_free(&bench.engine->heap, ranks);
    close_bench(&bench);
}

TEST(a_forget_frees_nothing_that_an_earlier_batch_can_see) {
    Bench bench = open_bench(0);
    add_transactions(&bench, 20, BLOCK_ROWS);
    earn_index(&bench, KEY);
    const Window window = engine_window(bench.engine, 0, 19);
    const EngineBatch early = turn_batch(&bench);

    require(engine_begin_transaction(bench.engine, 20));
    for (uint64_t key = 0; key < 2 * bench.rows; key += 2)
        require(engine_delete(bench.engine, 0, (Rows){(const uint8_t *)&key, 1}));
    engine_forget(bench.engine, 20);
    const EngineBatch forgetting = turn_batch(&bench);
    const EngineBatch later = turn_batch(&bench);
    const size_t held = bytes_held(&bench);
    for (uint64_t n = 0; n < bench.rows; n += 101)
        assert_true(matches_in(&bench, window, &(Predicate){MANY, OP_EQ, 3 * n}, 1));
    assert_false(has(&bench, 0, 20, KEY, 0));

    engine_retire_batch(bench.engine, early);
    engine_retire_batch(bench.engine, forgetting);
    engine_retire_batch(bench.engine, later);
    reclaim(&bench);
    assert_int_equal(bench.engine->heap.bytes[USE_BLOCKS] + bench.engine->heap.bytes[USE_INDEXES],
                     0);
    assert_in_range(bytes_held(&bench), 0, held / 4);
    close_bench(&bench);
}

TEST(a_forget_keeps_the_block_that_its_last_row_shares_with_a_later_one) {
    for (uint64_t kept = 1; kept <= 3; kept++) {
        Bench bench = open_bench(0);
        add_transactions(&bench, BLOCK_ROWS, 1);
        /* Deletes fill the second block, so that its last moment is the first of a transaction. */
        for (uint64_t key = 0; key < 2 * bench.rows; key += 2) {
            require(engine_begin_transaction(bench.engine, bench.transaction++));
            require(engine_delete(bench.engine, 0, (Rows){(const uint8_t *)&key, 1}));
        }
        engine_forget(bench.engine, bench.transaction - 1 - kept);
        reclaim(&bench);
        assert_int_equal(bench.engine->relations[0]->log.first_block, 1);
        assert_true(has(&bench, 0, UINT64_MAX, KEY, 2 * (bench.rows - kept)));
        assert_false(has(&bench, 0, UINT64_MAX, KEY, 2 * (bench.rows - kept - 1)));
        close_bench(&bench);
    }
}

/* Each transaction deletes the oldest of `live` rows and inserts one, under its key or a new one.
 */
static size_t peak_bytes_of_churn(uint64_t transactions, uint64_t live, bool new_keys,
                                  uint64_t forget_every) {
    Bench bench = open_bench(0);
    size_t peak = 0;
    for (uint64_t t = 0; t < transactions; t++) {
        const uint64_t old_key = new_keys ? t - live : t % live;
        require(engine_begin_transaction(bench.engine, t) &&
                engine_delete(bench.engine, 0, (Rows){(const uint8_t *)&old_key, 1}));
        insert_row(&bench, (uint64_t[]){new_keys ? t : old_key, t % 4, hash_u64(t), 0});
        if (t % 4 == 0) assert_true(has(&bench, excess(t, forget_every / 2), t, MANY, hash_u64(t)));
        if (t % forget_every) continue;
        engine_forget(bench.engine, excess(t, forget_every / 2));
        peak = max_u64(peak, bytes_held(&bench));
        reclaim(&bench);
    }
    assert_int_equal(engine_live_rows(bench.engine, 0), live);
    close_bench(&bench);
    return peak;
}

TEST(memory_is_flat_over_ten_times_the_stream) {
    const uint64_t length = IS_SANITIZED ? 8000 : 30000;
    const struct {
        uint64_t live;
        bool new_keys;
        uint64_t forget_every;
    } cases[] = {{1, false, 1000}, {2000, false, 1000}, {2000, true, 1000}, {3, true, 1}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const size_t once =
            peak_bytes_of_churn(length, cases[i].live, cases[i].new_keys, cases[i].forget_every);
        assert_in_range(peak_bytes_of_churn(10 * length, cases[i].live, cases[i].new_keys,
                                            cases[i].forget_every),
                        0, once * 3 / 2);
    }
}

TEST(a_quiet_relation_closes_its_forgotten_block_and_keeps_its_live_rows) {
    Bench bench = open_bench(0);
    bench.engine->tells_phases = true;
    for (uint64_t t = 0; t < 10; t++) {
        add_transactions(&bench, 1, 3);
        assert_int_equal(bench.engine->relations[0]->log.first_block, t);
        assert_true(has(&bench, 0, t, KEY, 6 * t));
        assert_false(matches_in(&bench, engine_window(bench.engine, 0, t),
                                &(Predicate){KEY, OP_LT, 6 * t}, 1));
        engine_forget(bench.engine, t);
        reclaim(&bench);
    }
    require(engine_begin_transaction(bench.engine, 10) &&
            engine_delete(bench.engine, 0, (Rows){(const uint8_t *)&(uint64_t){2}, 1}));
    const RowRange rows = engine_rows(bench.engine, 0, engine_window(bench.engine, 10, 10));
    assert_int_equal(rows.end - rows.begin, 1);
    assert_int_equal(engine_value(bench.engine, 0, rows.begin, MANY), 3);
    assert_int_equal(engine_change(bench.engine, 0, rows.begin).transaction, 10);
    assert_false(engine_change(bench.engine, 0, rows.begin).inserted);
    close_bench(&bench);
}

RUN_TESTS(T(scans_and_indexes_are_exact_at_every_row_as_counters_cross_their_limits),
          T(an_index_follows_the_log_as_it_grows_by_rows_and_by_leaps),
          T(the_rest_of_a_group_uses_the_index_that_its_first_queries_paid_for),
          T(an_index_never_catches_up_over_rows_that_are_forgotten),
          T(a_range_may_start_before_the_index_does),
          T(an_equality_that_matches_nothing_touches_almost_no_rows_however_long_the_range),
          T(a_lead_that_turns_out_common_gives_way_to_a_telling_equality),
          T(a_walk_that_gives_up_leaves_no_row_untested),
          T(columns_are_ranked_by_how_many_values_they_have),
          T(a_forget_frees_nothing_that_an_earlier_batch_can_see),
          T(a_forget_keeps_the_block_that_its_last_row_shares_with_a_later_one),
          T(memory_is_flat_over_ten_times_the_stream),
          T(a_quiet_relation_closes_its_forgotten_block_and_keeps_its_live_rows))
