/* The engine: batches, forgetting, and the memory that live rows and the log hold. */
#include "../support/harness.h"

#include "workload/random.h"

/* One relation. Unless a test says otherwise, row n is {2n, n % 4, 3n, n % 1000}. */
enum { WIDTH = 4, KEY = 0, FEW = 1, MANY = 2, SOME = 3 };

typedef struct {
    Engine engine;
    ChangeList changes;
    Validator *validator;
    uint64_t transaction;
    uint64_t rows;
} Fixture;

/* Returns the batch, not yet retired. */
static EngineBatch end_batch(Fixture *fixture) {
    EngineBatch batch;
    require(engine_apply(&fixture->engine, &fixture->changes, &batch));
    return batch;
}

static void reclaim(Fixture *fixture) {
    for (int i = 0; i < 3; i++) engine_retire_batch(&fixture->engine, end_batch(fixture));
}

static void apply(Fixture *fixture, Event event) {
    engine_add_event(&fixture->engine, &fixture->changes, &event);
    end_batch(fixture);
}

static void open_fixture(Fixture *fixture) {
    *fixture = (Fixture){.rows = 0};
    engine_init(&fixture->engine, kernels_for(ISA_AUTO), 2);
    apply(fixture, (Event){EVENT_SCHEMA, .schema = {&(uint32_t){WIDTH}, 1}});
    fixture->validator = validator_create(&fixture->engine.history, NULL);
    require(fixture->validator);
}

static void close_fixture(Fixture *fixture) {
    validator_destroy(fixture->validator);
    change_list_free(&fixture->changes);
    engine_free(&fixture->engine);
}

static void begin(Fixture *fixture, uint64_t id) {
    apply(fixture, (Event){EVENT_TRANSACTION, .id = id});
}

static void forget(Fixture *fixture, uint64_t id) {
    apply(fixture, (Event){EVENT_FORGET, .id = id});
}

static void insert_row(Fixture *fixture, const uint64_t *row) {
    apply(fixture, (Event){EVENT_INSERT, .width = WIDTH, .rows = {(const uint8_t *)row, 1}});
}

static void delete_key(Fixture *fixture, uint64_t key) {
    apply(fixture, (Event){EVENT_DELETE, .width = 1, .rows = {(const uint8_t *)&key, 1}});
}

static void add_transactions(Fixture *fixture, uint64_t count, uint64_t rows_each) {
    while (count--) {
        begin(fixture, fixture->transaction++);
        for (uint64_t i = 0; i < rows_each; i++, fixture->rows++)
            insert_row(fixture, (uint64_t[]){2 * fixture->rows, fixture->rows % 4,
                                             3 * fixture->rows, fixture->rows % 1000});
    }
}

static bool has(Fixture *fixture, uint64_t from, uint64_t to, uint32_t column, uint64_t value) {
    return matches_in(fixture->validator, engine_window(&fixture->engine, from, to),
                      &(Predicate){column, OP_EQ, value}, 1);
}

static size_t bytes_held(const Fixture *fixture) {
    size_t total = 0;
    for (size_t use = 0; use < USE_COUNT; use++) total += fixture->engine.heap.bytes[use];
    return total;
}

TEST(a_forget_frees_nothing_that_an_earlier_batch_can_see) {
    Fixture fixture;
    open_fixture(&fixture);
    add_transactions(&fixture, 20, BLOCK_ROWS);
    for (uint64_t i = 0; i < 2000; i++) assert_false(has(&fixture, 0, 19, KEY, 2 * i + 1));
    assert_in_range(fixture.engine.heap.bytes[USE_INDEXES], 1, UINT64_MAX);
    const Window window = engine_window(&fixture.engine, 0, 19);
    const EngineBatch early = end_batch(&fixture);

    begin(&fixture, 20);
    for (uint64_t key = 0; key < 2 * fixture.rows; key += 2) delete_key(&fixture, key);
    forget(&fixture, 20);
    const EngineBatch forgetting = end_batch(&fixture);
    const EngineBatch later = end_batch(&fixture);
    const size_t held = bytes_held(&fixture);
    for (uint64_t n = 0; n < fixture.rows; n += 101)
        assert_true(matches_in(fixture.validator, window, &(Predicate){MANY, OP_EQ, 3 * n}, 1));
    assert_false(has(&fixture, 0, 20, KEY, 0));

    engine_retire_batch(&fixture.engine, early);
    engine_retire_batch(&fixture.engine, forgetting);
    engine_retire_batch(&fixture.engine, later);
    reclaim(&fixture);
    assert_int_equal(fixture.engine.heap.bytes[USE_BLOCKS] + fixture.engine.heap.bytes[USE_INDEXES],
                     0);
    assert_in_range(bytes_held(&fixture), 0, held / 4);
    close_fixture(&fixture);
}

TEST(a_forget_keeps_the_block_that_its_last_row_shares_with_a_later_one) {
    for (uint64_t kept = 1; kept <= 3; kept++) {
        Fixture fixture;
        open_fixture(&fixture);
        add_transactions(&fixture, BLOCK_ROWS, 1);
        /* Deletes fill the second block, so that its last timestamp is the first of a transaction.
         */
        for (uint64_t key = 0; key < 2 * fixture.rows; key += 2) {
            begin(&fixture, fixture.transaction++);
            delete_key(&fixture, key);
        }
        forget(&fixture, fixture.transaction - 1 - kept);
        reclaim(&fixture);
        assert_int_equal(fixture.engine.history.relations[0]->log.first_block, 1);
        assert_true(has(&fixture, 0, UINT64_MAX, KEY, 2 * (fixture.rows - kept)));
        assert_false(has(&fixture, 0, UINT64_MAX, KEY, 2 * (fixture.rows - kept - 1)));
        close_fixture(&fixture);
    }
}

/* Each transaction deletes the oldest of `live` rows and inserts one, under its key or a new one.
 */
static size_t peak_bytes_of_churn(uint64_t transactions, uint64_t live, bool new_keys,
                                  uint64_t forget_every) {
    Fixture fixture;
    open_fixture(&fixture);
    size_t peak = 0;
    for (uint64_t t = 0; t < transactions; t++) {
        const uint64_t old_key = new_keys ? t - live : t % live;
        begin(&fixture, t);
        delete_key(&fixture, old_key);
        insert_row(&fixture, (uint64_t[]){new_keys ? t : old_key, t % 4, hash_u64(t), 0});
        if (t % 4 == 0)
            assert_true(has(&fixture, excess(t, forget_every / 2), t, MANY, hash_u64(t)));
        if (t % forget_every) continue;
        forget(&fixture, excess(t, forget_every / 2));
        peak = max_u64(peak, bytes_held(&fixture));
        reclaim(&fixture);
    }
    assert_int_equal(engine_live_rows(&fixture.engine, 0), live);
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
    Fixture fixture;
    open_fixture(&fixture);
    fixture.engine.tells_phases = true;
    for (uint64_t t = 0; t < 10; t++) {
        add_transactions(&fixture, 1, 3);
        assert_int_equal(fixture.engine.history.relations[0]->log.first_block, t);
        assert_true(has(&fixture, 0, t, KEY, 6 * t));
        assert_false(matches_in(fixture.validator, engine_window(&fixture.engine, 0, t),
                                &(Predicate){KEY, OP_LT, 6 * t}, 1));
        forget(&fixture, t);
        reclaim(&fixture);
    }
    begin(&fixture, 10);
    delete_key(&fixture, 2);
    const RowRange rows = engine_rows(&fixture.engine, 0, engine_window(&fixture.engine, 10, 10));
    assert_int_equal(rows.end - rows.begin, 1);
    assert_int_equal(engine_value(&fixture.engine, 0, rows.begin, MANY), 3);
    assert_int_equal(engine_origin(&fixture.engine, 0, rows.begin).transaction, 10);
    assert_false(engine_origin(&fixture.engine, 0, rows.begin).inserted);
    close_fixture(&fixture);
}

static uint64_t rows_logged(const Fixture *fixture) {
    return row_log_end(&fixture->engine.history.relations[0]->log);
}

/* Rows are {key, 0, ~key, 0}. */
static void put(Fixture *fixture, uint64_t key) {
    insert_row(fixture, (uint64_t[]){key, 0, ~key, 0});
}

static bool take(Fixture *fixture, uint64_t key) {
    const uint64_t before = engine_live_rows(&fixture->engine, 0);
    delete_key(fixture, key);
    if (engine_live_rows(&fixture->engine, 0) == before) return false;
    assert_int_equal(engine_value(&fixture->engine, 0, rows_logged(fixture) - 1, KEY), key);
    assert_int_equal(engine_value(&fixture->engine, 0, rows_logged(fixture) - 1, MANY), ~key);
    return true;
}

static size_t bytes_of_live_rows(Fixture *fixture) {
    forget(fixture, fixture->transaction);
    reclaim(fixture);
    begin(fixture, ++fixture->transaction);
    return fixture->engine.heap.bytes[USE_BLOCKS] + fixture->engine.heap.bytes[USE_KEYS];
}

TEST(keys_of_any_pattern_are_found_once_and_their_memory_comes_back) {
    enum { KEYS = 60 * BLOCK_ROWS };
    static const uint64_t STEPS[] = {1, 4096, 1ULL << 48, UINT64_MAX, 0x9e3779b97f4a7c15};
    for (size_t pattern = 0; pattern < COUNT_OF(STEPS); pattern++) {
        const uint64_t step = STEPS[pattern];
        Fixture fixture;
        open_fixture(&fixture);
        begin(&fixture, 0);
        for (uint64_t i = 0; i < KEYS; i++) put(&fixture, i * step);
        /* Rising keys are not copied to the hash table; falling ones are. */
        const uint64_t hashed = KEYS - fixture.engine.resolver.relations[0]->runs.live_rows;
        if (pattern < 4) assert_int_equal(hashed, pattern < 3 ? 1 : KEYS - 1);
        const size_t full = bytes_of_live_rows(&fixture);
        for (uint64_t i = 0; i < KEYS; i++)
            if (i % 20) assert_true(take(&fixture, i * step));
        assert_in_range(bytes_of_live_rows(&fixture), 1, full / 3);
        for (uint64_t i = 0; i <= KEYS; i++)
            assert_int_equal(take(&fixture, i * step), i % 20 == 0 && i < KEYS);
        assert_in_range(bytes_of_live_rows(&fixture), 0, full / 20);
        close_fixture(&fixture);
    }
}

TEST(keys_with_the_same_hash_are_told_apart) {
    /* Undoes hash_u64: this is the inverse of its multiplier. */
    const uint64_t inverse = 0xf1de83e19937733d;
    uint64_t keys[80];
    for (uint64_t i = 0; i < COUNT_OF(keys); i++) {
        const uint64_t folded = (0xffffff1200000000 + i) * inverse;
        keys[i] = (folded ^ folded >> 29 ^ folded >> 58) * inverse;
        keys[i] ^= keys[i] >> 32;
        assert_int_equal(row_table_hash(keys[i]), 0xffffff12);
    }
    Fixture fixture;
    open_fixture(&fixture);
    begin(&fixture, 0);
    put(&fixture, UINT64_MAX);
    for (size_t i = 0; i < COUNT_OF(keys); i += 2) put(&fixture, keys[i]);
    for (size_t i = COUNT_OF(keys); i-- > 0;) assert_int_equal(take(&fixture, keys[i]), i % 2 == 0);
    close_fixture(&fixture);
}

TEST(random_changes_agree_with_an_array) {
    enum { KEYS = 5000 };
    bool is_live[KEYS] = {0};
    Random random = {1};
    Fixture fixture;
    open_fixture(&fixture);
    for (uint64_t i = 0; i < 100000; i++) {
        if (i % 700 == 0) bytes_of_live_rows(&fixture);
        const uint64_t key = random_index(&random, 3) ? i / 20 : random_index(&random, i / 20 + 1);
        const bool inserts = random_index(&random, 2);
        if (inserts) put(&fixture, key);
        if (!inserts) assert_int_equal(take(&fixture, key), is_live[key]);
        is_live[key] = inserts;
    }
    close_fixture(&fixture);
}

TEST(a_table_that_is_widened_column_after_column_is_not_repacked_each_time) {
    enum { COLUMNS = 300, ROWS = 2000 };
    Heap heap = HEAP_INITIALIZER;
    RowTable table = {.width = COLUMNS};
    uint64_t row[COLUMNS] = {0};
    uint32_t repackings = 0;
    for (uint64_t key = 0; key < ROWS + COLUMNS - 1; key++) {
        row[0] = key;
        if (key >= ROWS) row[1 + key - ROWS] = 1000;
        const uint32_t stride = table.stride;
        assert_int_equal(row_table_put(&(Lookup){&table, row_table_hash(key), 0}, NO_ROW, &heap,
                                       (uint8_t *)row, NULL),
                         KEY_UNKNOWN);
        repackings += table.stride != stride;
    }
    assert_in_range(repackings, 3, 20);
    const uint64_t key = ROWS + 6;
    assert_int_equal(
        row_table_take(&(Lookup){&table, row_table_hash(key), 0}, 0, &heap, key, (uint8_t *)row),
        KEY_LIVE);
    for (uint32_t column = 1; column < COLUMNS; column++)
        assert_int_equal(row[column], column <= 7 ? 1000 : 0);
    row_table_free(&table, &heap);
    heap_destroy(&heap);
}

static void add_event(Fixture *fixture, Event event) {
    engine_add_event(&fixture->engine, &fixture->changes, &event);
}

static size_t lookups_listed(const Fixture *fixture) {
    return (fixture->changes.lookups[0].size + fixture->changes.lookups[1].size) / sizeof(Lookup);
}

TEST(an_update_takes_one_lookup_unless_its_halves_are_of_two_transactions) {
    for (uint64_t apart = 0; apart < 2; apart++) {
        Fixture fixture;
        open_fixture(&fixture);
        add_transactions(&fixture, 1, 10);
        const uint64_t keys[] = {4, 8};
        const uint64_t rows[][WIDTH] = {{4, 0, 1001, 0}, {8, 0, 1002, 0}};
        add_event(&fixture, (Event){EVENT_TRANSACTION, .id = 1});
        add_event(&fixture, (Event){EVENT_DELETE, .width = 1, .rows = {(const uint8_t *)keys, 2}});
        if (apart) add_event(&fixture, (Event){EVENT_TRANSACTION, .id = 2});
        add_event(&fixture,
                  (Event){EVENT_INSERT, .width = WIDTH, .rows = {(const uint8_t *)rows, 2}});
        assert_int_equal(lookups_listed(&fixture), apart ? 4 : 2);
        end_batch(&fixture);
        assert_true(has(&fixture, 1, 1, MANY, 6) && has(&fixture, 1, 1, MANY, 12));
        assert_int_equal(has(&fixture, 1, 1, MANY, 1002), !apart);
        assert_int_equal(engine_live_rows(&fixture.engine, 0), 10);
        close_fixture(&fixture);
    }
}

/* Returns how many times the first partition's table was made again. */
static uint32_t load_scattered(Fixture *fixture, uint32_t count, uint32_t announced) {
    enum { PIECE = 50 };
    uint32_t rebuilds = 0;
    begin(fixture, 0);
    put(fixture, UINT64_MAX);
    const RowTable *const table = &fixture->engine.resolver.relations[0]->tables[0];
    for (uint32_t done = 0; done < count;) {
        uint64_t rows[PIECE][WIDTH] = {0};
        for (size_t i = 0; i < PIECE; i++) rows[i][KEY] = hash_u64(++done);
        const uint32_t capacity = table->capacity;
        apply(fixture, (Event){EVENT_INSERT, .width = WIDTH, .rows = {(const uint8_t *)rows, PIECE},
                               .rows_to_come = (uint32_t)excess(announced, done)});
        rebuilds += table->capacity != capacity;
    }
    assert_int_equal(engine_live_rows(&fixture->engine, 0), count + 1);
    return rebuilds;
}

TEST(a_table_grows_towards_an_announced_size_but_does_not_trust_it) {
    enum { ROWS = 100000 };
    static const uint32_t ANNOUNCED[] = {0, ROWS, UINT32_MAX};
    uint32_t rebuilds[COUNT_OF(ANNOUNCED)];
    size_t bytes[COUNT_OF(ANNOUNCED)];
    for (size_t i = 0; i < COUNT_OF(ANNOUNCED); i++) {
        Fixture fixture;
        open_fixture(&fixture);
        rebuilds[i] = load_scattered(&fixture, ROWS, ANNOUNCED[i]);
        bytes[i] = fixture.engine.heap.bytes[USE_KEYS];
        close_fixture(&fixture);
    }
    assert_in_range(rebuilds[1], 1, rebuilds[0] / 2);
    assert_in_range(bytes[1], 0, bytes[0]);
    assert_in_range(bytes[2], 0, 6 * bytes[0]);
}
