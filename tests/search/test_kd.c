/* Queries that have no single selective equality: that each filter for them is reached, agrees with
 * a plain loop over the rows, and keeps the work from growing with the range. */
#include "../support/history.h"

#include "workload/random.h"

/* SPACED is a multiple of 4; A + B and A + C + D are even; X + Y is at most SUM; RISING is even.
 * TIED follows from A, and the DIGITS add up to an even number. */
enum { DIGITS = 7 };
enum { KEY, SPACED, A, B, C, D, X, Y, RISING, TIED, DIGIT, WIDTH = DIGIT + DIGITS };
enum { SUM = 1 << 20, ROWS_EACH = 50, MAX_PREDICATES = 20 };
typedef enum {
    BETWEEN,
    CROSSED,
    TRIPLE,
    CORNER,
    RECENT,
    EXCEPT,       /* a != empties what an interval has */
    UNEQUAL,      /* only a != rules rows out, and it comes after others that do not */
    NOT_IN,       /* nothing but != */
    PARITY,       /* seven equalities, all of which are needed */
    PARITY_RANGE, /* six, and an interval */
    SHAPE_COUNT
} QueryShape;

typedef struct {
    Fixture fixture;
    Random random;
    bool is_skewed; /* and then values need all 64 bits */
    Buffer rows;
} Table;

static const uint64_t *row_at(const Table *table, uint64_t row) {
    return (const uint64_t *)(const void *)table->rows.data + row * WIDTH;
}

static uint64_t draw(Table *table, uint64_t count) {
    return table->is_skewed ? random_magnitude(&table->random, 1, count) - 1
                            : random_index(&table->random, count);
}

static uint64_t unit_of(const Table *table) {
    return table->is_skewed ? (uint64_t)1 << 41 : 1;
}

static void add_rows(Table *table, uint64_t transactions) {
    Fixture *const fixture = &table->fixture;
    for (; transactions--; fixture->transaction++)
        for (uint32_t i = 0; i < ROWS_EACH; i++, fixture->rows++) {
            uint64_t row[WIDTH] = {fixture->rows};
            row[SPACED] = 4 * draw(table, 1 << 20);
            row[A] = draw(table, 16);
            row[B] = 2 * random_index(&table->random, 8) + row[A] % 2;
            row[C] = random_index(&table->random, 16);
            row[D] = 2 * random_index(&table->random, 8) + (row[A] + row[C]) % 2;
            row[X] = draw(table, SUM);
            row[Y] = excess(SUM - row[X], random_index(&table->random, 500));
            row[RISING] = 2 * (fixture->rows + random_index(&table->random, 300));
            row[TIED] = 1 + row[A] * 7 % 11;
            for (uint32_t column = DIGIT; column < WIDTH; column++) {
                row[column] += 2 * random_index(&table->random, 2);
                if (column == WIDTH - 1) break;
                row[column] += random_index(&table->random, 2);
                row[WIDTH - 1] ^= row[column] % 2;
            }
            for (uint32_t column = SPACED; column < WIDTH; column++) row[column] *= unit_of(table);
            insert_row(fixture, row);
            buffer_append(&table->rows, row, sizeof row);
        }
}

static void open_table(Table *table, bool is_skewed, uint64_t origin) {
    *table = (Table){.random = {origin + is_skewed}, .is_skewed = is_skewed};
    open_fixture(&table->fixture, WIDTH, origin);
}

static void close_table(Table *table) {
    close_fixture(&table->fixture);
    buffer_free(&table->rows);
}

/* A query that matches the row, or that just misses it and all others. Returns its length. */
static uint32_t make_query(const Table *table, QueryShape shape, const uint64_t *row, bool misses,
                           Predicate *p) {
    const uint64_t unit = unit_of(table);
    const uint64_t flip = misses * unit;
    const uint32_t column = shape == BETWEEN ? SPACED : RISING;
    const uint32_t digit = DIGIT + (uint32_t)(row[KEY] % DIGITS);
    const uint32_t other = C + (uint32_t)(row[KEY] % 2);
    switch (shape) {
    case CROSSED:
        p[0] = (Predicate){A, OP_EQ, row[A]};
        p[1] = (Predicate){B, OP_EQ, row[B] ^ flip};
        return 2;
    case TRIPLE:
        p[0] = (Predicate){C, OP_EQ, row[C]};
        p[1] = (Predicate){D, OP_EQ, row[D] ^ flip};
        p[2] = (Predicate){A, OP_EQ, row[A]};
        return 3;
    case CORNER:
        p[0] = (Predicate){X, OP_GE, row[X]};
        p[1] = (Predicate){Y, OP_GE, row[Y] + flip * (SUM / 20)};
        return 2;
    case EXCEPT:
        p[0] = (Predicate){A, OP_EQ, row[A]};
        p[1] = (Predicate){B, OP_NE, misses ? row[B] : row[B] ^ unit};
        p[2] = (Predicate){B, OP_GE, row[B] & ~unit};
        p[3] = (Predicate){B, OP_LE, row[B] | unit};
        return 4;
    case UNEQUAL:
        p[0] = (Predicate){A, OP_EQ, row[A]};
        p[1] = (Predicate){digit, OP_LE, max_u64(row[digit], 2 * unit)};
        p[2] = (Predicate){other, OP_LE, max_u64(row[other], 12 * unit)};
        p[3] = (Predicate){TIED, OP_NE, row[TIED] + !misses};
        return 4;
    case NOT_IN:
        for (uint32_t i = 0; i < 16; i++) {
            const uint64_t value = i * 5 % 16 * unit;
            p[i] = (Predicate){A, OP_NE, value == row[A] && !misses ? 16 * unit : value};
        }
        return 16;
    case PARITY:
    case PARITY_RANGE:
        for (uint32_t i = 0; i < DIGITS; i++)
            p[i] = (Predicate){DIGIT + i, OP_EQ, row[DIGIT + i] ^ (i ? 0 : flip)};
        if (shape == PARITY) return DIGITS;
        p[0].op = OP_GE;
        p[DIGITS] = (Predicate){DIGIT, OP_LT, p[0].constant + unit};
        return DIGITS + 1;
    default:
        p[0] = (Predicate){column, misses ? OP_GT : OP_GE, row[column]};
        p[1] = (Predicate){column, OP_LT, row[column] + 2 * unit};
        return 2;
    }
}

static bool any_row_matches(const Table *table, uint64_t from, uint64_t to, const Predicate *p,
                            uint32_t count) {
    for (uint64_t row = from * ROWS_EACH; row < (to + 1) * ROWS_EACH; row++) {
        uint32_t passed = 0;
        while (passed < count && predicate_holds(p[passed], row_at(table, row)[p[passed].column]))
            passed++;
        if (passed == count) return true;
    }
    return false;
}

static void ask_in_vain(Table *table, QueryShape shape, uint64_t from, uint32_t times) {
    Fixture *const fixture = &table->fixture;
    while (times--) {
        Predicate p[MAX_PREDICATES];
        const uint64_t row = random_in(&table->random, from * ROWS_EACH, fixture->rows - 1);
        const uint32_t count = make_query(table, shape, row_at(table, row), true, p);
        assert_false(
            matches_in(fixture->validator, window_of(fixture, from, UINT64_MAX), p, count));
    }
}

/* The query is about a row at or just beyond an end of the range, and may name its key too. */
static void ask_at_an_edge(Table *table, QueryShape shape, uint64_t floor) {
    Fixture *const fixture = &table->fixture;
    const uint64_t from = floor + 1 + random_index(&table->random, 20);
    const uint64_t to = fixture->transaction - 2 - random_index(&table->random, 20);
    const uint64_t edges[] = {from * ROWS_EACH - 1, from * ROWS_EACH, (to + 1) * ROWS_EACH - 1,
                              (to + 1) * ROWS_EACH,
                              random_in(&table->random, from * ROWS_EACH, to * ROWS_EACH)};
    const uint64_t *const row = row_at(table, edges[random_index(&table->random, COUNT_OF(edges))]);
    Predicate p[MAX_PREDICATES];
    uint32_t count = make_query(table, shape, row, false, p);
    const uint64_t extra = random_index(&table->random, 3);
    if (extra) p[count++] = (Predicate){KEY, OP_NE, row[KEY] + extra - 1};
    if (extra) p[count++] = (Predicate){C, OP_GE, row[C]};
    assert_int_equal(matches_in(fixture->validator, window_of(fixture, from, to), p, count),
                     any_row_matches(table, from, to, p, count));
}

static uint32_t tree_count(const Table *table) {
    const KdAccounts *const accounts =
        kd_advisor_table(&table->fixture.history.relations[0]->kd_advisor);
    uint32_t count = 0;
    for (uint32_t slot = 0; accounts && slot < KD_ACCOUNTS; slot++)
        count += kd_advisor_index(accounts, slot) != NULL;
    return count;
}

TEST(every_shape_is_answered_exactly_while_its_range_slides_along_the_log) {
    static const uint64_t ORIGINS[] = {0, (1ULL << 32) - 20ULL * BLOCK_ROWS};
    for (uint32_t variant = 0; variant < 2 * SHAPE_COUNT; variant++) {
        const QueryShape shape = (QueryShape)(variant / 2);
        Table table;
        open_table(&table, variant % 2, ORIGINS[variant / 2 % 2]);
        Fixture *const fixture = &table.fixture;
        add_rows(&table, 400);
        ask_in_vain(&table, shape, 0, 1500);
        for (uint64_t floor = 0; floor < (IS_SANITIZED ? 150 : 600); floor += 3) {
            add_rows(&table, 3);
            history_forget(&fixture->history, fixture->origin + floor);
            heap_finish_epoch(&fixture->heap, UINT64_MAX);
            ask_in_vain(&table, shape, floor, 20);
            for (int i = 0; i < 6; i++) ask_at_an_edge(&table, shape, floor);
        }
        if (shape == RECENT)
            assert_in_range(counter(fixture, COUNTER_ROWS_SKIPPED),
                            4 * counter(fixture, COUNTER_ROWS_SCANNED), UINT64_MAX);
        else
            assert_in_range(counter(fixture, COUNTER_TREE), 1500, UINT64_MAX);
        close_table(&table);
    }
}

/* In rows scanned; a step along a chain takes as long as 200 of them. */
static uint64_t work_done(const Table *table) {
    return counter(&table->fixture, COUNTER_ROWS_SCANNED) +
           200 * counter(&table->fixture, COUNTER_ROWS_WALKED);
}

TEST(a_query_that_matches_nothing_costs_no_more_in_ten_times_the_rows) {
    enum { QUERIES = 1000 };
    for (uint32_t variant = 0; variant < 2 * SHAPE_COUNT; variant += IS_SANITIZED ? 3 : 1) {
        Table table;
        open_table(&table, variant % 2, 0);
        for (uint64_t transactions = 400; transactions <= 4000; transactions *= 10) {
            add_rows(&table, transactions - table.fixture.transaction);
            ask_in_vain(&table, (QueryShape)(variant / 2), 0, 30000);
            const uint64_t before = work_done(&table);
            ask_in_vain(&table, (QueryShape)(variant / 2), 0, QUERIES);
            assert_in_range((work_done(&table) - before) / QUERIES, 0, 2500);
        }
        close_table(&table);
    }
}

TEST(shapes_share_a_relation_and_their_indexes_go_when_nobody_asks) {
    Table table;
    open_table(&table, false, 0);
    Fixture *const fixture = &table.fixture;
    add_rows(&table, 600);
    for (int round = 0; round < 1000; round++)
        for (uint32_t shape = BETWEEN; shape <= CORNER; shape++)
            ask_in_vain(&table, (QueryShape)shape, 0, 1);
    assert_in_range(tree_count(&table), 4, KD_ACCOUNTS);
    const uint64_t indexed = counter(fixture, COUNTER_ROWS_INDEXED);
    add_rows(&table, 600);
    history_forget(&fixture->history, 700);
    heap_finish_epoch(&fixture->heap, UINT64_MAX);
    assert_int_equal(counter(fixture, COUNTER_ROWS_INDEXED), indexed);
    assert_int_equal(fixture->heap.bytes[USE_INDEXES], 0);
    close_table(&table);
}

TEST(no_index_is_kept_up_for_queries_that_are_too_rare_to_pay_for_it) {
    Table table;
    open_table(&table, false, 0);
    for (uint64_t round = 0; round < 400; round++) {
        add_rows(&table, 10);
        ask_in_vain(&table, CORNER, excess(table.fixture.transaction, 200), 1);
    }
    assert_int_equal(counter(&table.fixture, COUNTER_ROWS_INDEXED), 0);
    close_table(&table);
}

TEST(two_combinations_with_the_same_hash_are_told_apart) {
    Table table;
    open_table(&table, false, 0);
    add_rows(&table, 400);
    ask_in_vain(&table, CROSSED, 0, 2000);
    const uint64_t *const row = row_at(&table, 5);
    const Predicate twin[] = {{A, OP_EQ, row[A] + 1}, {B, OP_EQ, row[B] - COLUMN_HASH_MULTIPLIER}};
    assert_int_equal(column_set_hash(twin[0].constant, twin[1].constant),
                     column_set_hash(row[A], row[B]));
    assert_false(
        matches_in(table.fixture.validator, window_of(&table.fixture, 0, UINT64_MAX), twin, 2));
    close_table(&table);
}

TEST(an_index_of_hashes_is_not_asked_about_an_interval) {
    Table table;
    open_table(&table, false, 0);
    add_rows(&table, 400);
    ask_in_vain(&table, CROSSED, 0, 2000);
    assert_in_range(counter(&table.fixture, COUNTER_TREE), 1000, 2000);
    const Predicate odd_then_even[] = {{A, OP_EQ, 2}, {B, OP_GE, 1}, {B, OP_LE, 2}};
    assert_true(matches_in(table.fixture.validator, window_of(&table.fixture, 0, UINT64_MAX),
                           odd_then_even, 3));
    close_table(&table);
}

TEST(an_index_is_not_asked_about_an_inequality_that_few_rows_fail) {
    Table table;
    open_table(&table, false, 0);
    Fixture *const fixture = &table.fixture;
    add_rows(&table, 400);
    ask_in_vain(&table, BETWEEN, 0, 2000);
    const uint64_t settled = counter(fixture, COUNTER_TREE);
    assert_in_range(settled, 1000, 2000);
    const Predicate nearly_all[] = {{SPACED, OP_NE, 1}};
    for (int i = 0; i < 100; i++)
        assert_true(
            matches_in(fixture->validator, window_of(fixture, 0, UINT64_MAX), nearly_all, 1));
    assert_int_equal(counter(fixture, COUNTER_TREE), settled);
    close_table(&table);
}

TEST(when_memory_is_short_an_unused_index_makes_room_for_a_wanted_one) {
    Table table;
    open_table(&table, false, 0);
    Fixture *const fixture = &table.fixture;
    add_rows(&table, 400);
    void *const ballast = heap_alloc(&fixture->heap, USE_INDEXES, 32 << 20);
    for (uint32_t shape = BETWEEN; shape <= CORNER; shape++) {
        const uint64_t before = counter(fixture, COUNTER_TREE);
        ask_in_vain(&table, (QueryShape)shape, 0, 3000);
        assert_in_range(counter(fixture, COUNTER_TREE) - before, 1500, 3000);
        assert_int_equal(tree_count(&table), 1);
    }
    heap_free(&fixture->heap, ballast);
    close_table(&table);
}

TEST(more_shapes_than_fit_at_their_best_each_get_a_coarser_index) {
    enum { COLUMNS = 13, ROWS = 60000, ROUNDS = 1500 };
    Random random = {1};
    Fixture fixture;
    open_fixture(&fixture, COLUMNS, 0);
    for (uint64_t i = 0; i < ROWS; i++) {
        uint64_t row[COLUMNS];
        for (size_t c = 0; c < COLUMNS; c++) row[c] = 4 * random_index(&random, 1 << 28);
        insert_row(&fixture, row);
    }
    /* Other relations' rows leave this one a small part of the budget, and theirs is in use. */
    const size_t own_bytes = fixture.history.budget.logged_bytes;
    fixture.history.budget.logged_bytes += 3 * own_bytes;
    const size_t total = index_budget_total(&fixture.history.budget);
    void *const ballast = heap_alloc(&fixture.heap, USE_INDEXES, total / 4 * 3);
    uint64_t before = 0;
    for (uint32_t i = 0; i < 2 * ROUNDS * COLUMNS; i++) {
        if (i == ROUNDS * COLUMNS) before = counter(&fixture, COUNTER_TREE);
        const uint64_t value = 4 * random_index(&random, 1 << 28);
        const Predicate p[] = {{i % COLUMNS, OP_GT, value}, {i % COLUMNS, OP_LT, value + 4}};
        assert_false(matches_in(fixture.validator, window_of(&fixture, 0, UINT64_MAX), p, 2));
    }
    assert_in_range(counter(&fixture, COUNTER_TREE) - before, ROUNDS * COLUMNS * 99 / 100,
                    UINT64_MAX);
    assert_in_range(fixture.heap.bytes[USE_INDEXES], 0, total);
    heap_free(&fixture.heap, ballast);
    close_fixture(&fixture);
}

TEST(a_walk_that_is_nearly_done_is_not_left_for_a_tree) {
    enum { ROWS = 200000, VALUES = 12000, QUERIES = 3000 };
    Fixture fixture;
    open_fixture(&fixture, 2, 0);
    for (uint64_t i = 0; i < ROWS; i++) {
        const uint64_t value = hash_u64(i) % VALUES;
        insert_row(&fixture, (uint64_t[]){value, value * 7 % 40});
    }
    uint64_t walked[2];
    for (size_t has_tree = 0; has_tree < 2; has_tree++) {
        /* As scans may pay for one while the hash index is being made. */
        if (has_tree)
            assert_int_equal(kd_advisor_charge(&fixture.history.relations[0]->kd_advisor,
                                               (ColumnSet){2, {0, 1}, 0},
                                               (KdCharge){UINT32_MAX, 0, 0}),
                             ROWS);
        for (uint64_t i = 0; i < (uint64_t)2 * QUERIES; i++) {
            if (i == QUERIES) walked[has_tree] = counter(&fixture, COUNTER_ROWS_WALKED);
            const Predicate p[] = {{0, OP_EQ, i}, {1, OP_NE, i * 7 % 40}};
            assert_false(matches_in(fixture.validator, window_of(&fixture, 0, UINT64_MAX), p, 2));
        }
        walked[has_tree] = counter(&fixture, COUNTER_ROWS_WALKED) - walked[has_tree];
    }
    assert_in_range(walked[1], 1, walked[0] * 5 / 4);
    close_fixture(&fixture);
}
