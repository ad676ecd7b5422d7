/* The engine: batches, forgetting, and the memory that live rows and the log hold. */
#include "../support/harness.h"

/* One relation. Unless a test says otherwise, row n is {2n, n % 4, 3n, n % 1000}. */
enum { WIDTH = 4, KEY = 0, FEW = 1, MANY = 2, SOME = 3 };

typedef struct {
    Engine *engine;
    Validator *validator;
    EngineBatch batch;
    uint64_t transaction;
    uint64_t rows;
} Fixture;

static Fixture open_fixture(void) {
    Fixture fixture = {.engine = engine_create()};
    require(fixture.engine && engine_define(fixture.engine, &(uint32_t){WIDTH}, 1));
    fixture.validator = validator_create(&fixture.engine->history, kernels_for(ISA_AUTO));
    require(fixture.validator && engine_open_batch(fixture.engine, &fixture.batch));
    return fixture;
}

static void close_fixture(Fixture *fixture) {
    validator_destroy(fixture->validator);
    engine_destroy(fixture->engine);
}

/* Returns the batch that was open, not yet retired. */
static EngineBatch turn_batch(Fixture *fixture) {
    engine_seal_batch(fixture->engine, &fixture->batch);
    const EngineBatch sealed = fixture->batch;
    require(engine_open_batch(fixture->engine, &fixture->batch));
    return sealed;
}

static void reclaim(Fixture *fixture) {
    for (int i = 0; i < 3; i++) engine_retire_batch(fixture->engine, turn_batch(fixture));
}

static void insert_row(Fixture *fixture, const uint64_t *row) {
    require(engine_insert(fixture->engine, 0, (Rows){(const uint8_t *)row, 1}));
}

static void add_transactions(Fixture *fixture, uint64_t count, uint64_t rows_each) {
    while (count--) {
        require(engine_begin_transaction(fixture->engine, fixture->transaction++));
        for (uint64_t i = 0; i < rows_each; i++, fixture->rows++)
            insert_row(fixture, (uint64_t[]){2 * fixture->rows, fixture->rows % 4,
                                             3 * fixture->rows, fixture->rows % 1000});
    }
}

static bool has(Fixture *fixture, uint64_t from, uint64_t to, uint32_t column, uint64_t value) {
    return matches_in(fixture->validator, engine_window(fixture->engine, from, to),
                      &(Predicate){column, OP_EQ, value}, 1);
}

static size_t bytes_held(const Fixture *fixture) {
    size_t total = 0;
    for (size_t use = 0; use < USE_COUNT; use++) total += fixture->engine->heap.bytes[use];
    return total;
}

TEST(a_forget_frees_nothing_that_an_earlier_batch_can_see) {
    Fixture fixture = open_fixture();
    add_transactions(&fixture, 20, BLOCK_ROWS);
    for (uint64_t i = 0; i < 2000; i++) assert_false(has(&fixture, 0, 19, KEY, 2 * i + 1));
    assert_in_range(fixture.engine->heap.bytes[USE_INDEXES], 1, UINT64_MAX);
    const Window window = engine_window(fixture.engine, 0, 19);
    const EngineBatch early = turn_batch(&fixture);

    require(engine_begin_transaction(fixture.engine, 20));
    for (uint64_t key = 0; key < 2 * fixture.rows; key += 2)
        require(engine_delete(fixture.engine, 0, (Rows){(const uint8_t *)&key, 1}));
    engine_forget(fixture.engine, 20);
    const EngineBatch forgetting = turn_batch(&fixture);
    const EngineBatch later = turn_batch(&fixture);
    const size_t held = bytes_held(&fixture);
    for (uint64_t n = 0; n < fixture.rows; n += 101)
        assert_true(matches_in(fixture.validator, window, &(Predicate){MANY, OP_EQ, 3 * n}, 1));
    assert_false(has(&fixture, 0, 20, KEY, 0));

    engine_retire_batch(fixture.engine, early);
    engine_retire_batch(fixture.engine, forgetting);
    engine_retire_batch(fixture.engine, later);
    reclaim(&fixture);
    assert_int_equal(
        fixture.engine->heap.bytes[USE_BLOCKS] + fixture.engine->heap.bytes[USE_INDEXES], 0);
    assert_in_range(bytes_held(&fixture), 0, held / 4);
    close_fixture(&fixture);
}

TEST(a_forget_keeps_the_block_that_its_last_row_shares_with_a_later_one) {
    for (uint64_t kept = 1; kept <= 3; kept++) {
        Fixture fixture = open_fixture();
        add_transactions(&fixture, BLOCK_ROWS, 1);
        /* Deletes fill the second block, so that its last timestamp is the first of a transaction.
         */
        for (uint64_t key = 0; key < 2 * fixture.rows; key += 2) {
            require(engine_begin_transaction(fixture.engine, fixture.transaction++));
            require(engine_delete(fixture.engine, 0, (Rows){(const uint8_t *)&key, 1}));
        }
        engine_forget(fixture.engine, fixture.transaction - 1 - kept);
        reclaim(&fixture);
        assert_int_equal(fixture.engine->history.relations[0]->log.first_block, 1);
        assert_true(has(&fixture, 0, UINT64_MAX, KEY, 2 * (fixture.rows - kept)));
        assert_false(has(&fixture, 0, UINT64_MAX, KEY, 2 * (fixture.rows - kept - 1)));
        close_fixture(&fixture);
    }
}

/* Each transaction deletes the oldest of `live` rows and inserts one, under its key or a new one.
 */
static size_t peak_bytes_of_churn(uint64_t transactions, uint64_t live, bool new_keys,
                                  uint64_t forget_every) {
    Fixture fixture = open_fixture();
    size_t peak = 0;
    for (uint64_t t = 0; t < transactions; t++) {
        const uint64_t old_key = new_keys ? t - live : t % live;
        require(engine_begin_transaction(fixture.engine, t) &&
                engine_delete(fixture.engine, 0, (Rows){(const uint8_t *)&old_key, 1}));
        insert_row(&fixture, (uint64_t[]){new_keys ? t : old_key, t % 4, hash_u64(t), 0});
        if (t % 4 == 0)
            assert_true(has(&fixture, excess(t, forget_every / 2), t, MANY, hash_u64(t)));
        if (t % forget_every) continue;
        engine_forget(fixture.engine, excess(t, forget_every / 2));
        peak = max_u64(peak, bytes_held(&fixture));
        reclaim(&fixture);
    }
    assert_int_equal(engine_live_rows(fixture.engine, 0), live);
    close_fixture(&fixture);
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

TEST(a_seldom_changed_relation_closes_its_forgotten_block_and_keeps_its_live_rows) {
    Fixture fixture = open_fixture();
    fixture.engine->tells_phases = true;
    for (uint64_t t = 0; t < 10; t++) {
        add_transactions(&fixture, 1, 3);
        assert_int_equal(fixture.engine->history.relations[0]->log.first_block, t);
        assert_true(has(&fixture, 0, t, KEY, 6 * t));
        assert_false(matches_in(fixture.validator, engine_window(fixture.engine, 0, t),
                                &(Predicate){KEY, OP_LT, 6 * t}, 1));
        engine_forget(fixture.engine, t);
        reclaim(&fixture);
    }
    require(engine_begin_transaction(fixture.engine, 10) &&
            engine_delete(fixture.engine, 0, (Rows){(const uint8_t *)&(uint64_t){2}, 1}));
    const RowRange rows = engine_rows(fixture.engine, 0, engine_window(fixture.engine, 10, 10));
    assert_int_equal(rows.end - rows.begin, 1);
    assert_int_equal(engine_value(fixture.engine, 0, rows.begin, MANY), 3);
    assert_int_equal(engine_change(fixture.engine, 0, rows.begin).transaction, 10);
    assert_false(engine_change(fixture.engine, 0, rows.begin).inserted);
    close_fixture(&fixture);
}
