/* Commit checks over many changes: exact, and paid for once. */
#include "../support/store_helpers.h"

#include "store/transactions/database.h"
#include "store/transactions/select.h"
#include "workload/random.h"

enum { CHECKERS = 100, WIDTH = 4, BATCH = 500 };

static const char *const COLUMNS[WIDTH] = {"id", "unique", "x", "y"};

static txval_table make_wide_table(txval_db *db) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    txval_table table = 0;
    ok(txval_create_table(txn, "t", COLUMNS, WIDTH, &table));
    ok(txval_commit(txn));
    return table;
}

/* No two are alike, half are negative, and x + y is never near 0. */
static void fill_row(int64_t number, int64_t *values) {
    const int64_t x = (int64_t)(hash_u64((uint64_t)number) >> 44) - (1 << 19);
    values[0] = number % 50000 - 25000;
    values[1] = (int64_t)(hash_u64((uint64_t)number + 1) | 1);
    values[2] = x;
    values[3] = (number % 2 ? 300000 : -300000) - x;
}

static void change_rows(txval_db *db, txval_table table, int64_t count) {
    for (int64_t number = 0; number < count;) {
        const txval_txn txn = begin(db, TXVAL_READ_COMMITTED);
        do {
            int64_t values[WIDTH];
            fill_row(number, values);
            ok(txval_put(txn, table, &(txval_row){values, WIDTH, NULL, 0}));
        } while (++number % BATCH);
        ok(txval_commit(txn));
    }
}

static bool ignore(void *context, const txval_row *row) {
    (void)context, (void)row;
    return true;
}

static txval_txn begin_with_select(txval_db *db, txval_table table, const txval_predicate *where,
                                   size_t count, txval_table notes, int64_t key) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_select(txn, table, where, count, TXVAL_ASCENDING, ignore, NULL));
    ok(put(txn, notes, key, 0));
    return txn;
}

TEST(a_hundred_selective_checks_do_not_each_pay_for_a_million_changes) {
    const int64_t changes = IS_SANITIZED ? 100000 : 1000000;
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_wide_table(db);
    const txval_table notes = make_table(db, "notes", 0, 0);
    txval_txn txns[CHECKERS];
    for (int64_t i = 0; i < CHECKERS; i++) {
        int64_t values[WIDTH];
        fill_row(i * 997, values);
        /* Every tenth asks for a value that a row had only for a while. */
        const txval_predicate where = {1, TXVAL_EQ, values[1] - (i % 10 != 0)};
        txns[i] = begin_with_select(db, table, &where, 1, notes, i);
    }
    change_rows(db, table, changes);
    assert_int_equal(db->change_log.rows_fed, 0);
    for (int64_t i = 0; i < CHECKERS; i++)
        assert_int_equal(txval_commit(txns[i]), i % 10 ? TXVAL_OK : TXVAL_CONFLICT);
    assert_in_range(db->change_log.rows_fed, changes, changes + CHECKERS);
    print_message("%.1f passes over the changes\n",
                  (double)db->change_log.rows_tested / (double)changes);
    assert_in_range(db->change_log.rows_tested, 1, 35 * changes);
    ok(txval_maintain(db));
    assert_null(db->change_log.logs.first);
    ok(txval_close(db));
}

TEST(checks_that_only_an_inequality_decides_do_not_each_pay_for_the_changes) {
    enum { CHANGES = 100000, SELECTS = 40, VALUES = 50 };
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_wide_table(db);
    const txval_table notes = make_table(db, "notes", 0, 0);
    txval_txn txns[CHECKERS];
    for (int64_t i = 0; i < CHECKERS; i++)
        for (int64_t s = 0; s < SELECTS; s++) {
            const int64_t x = (i + s) % VALUES - VALUES / 2;
            const bool matches = i % 10 == 0 && s == SELECTS / 2;
            const txval_predicate where[] = {{2, TXVAL_EQ, x}, {3, TXVAL_NE, x * x + matches}};
            if (s == 0)
                txns[i] = begin_with_select(db, table, where, 2, notes, i);
            else
                ok(txval_select(txns[i], table, where, 2, TXVAL_ASCENDING, ignore, NULL));
        }
    const txval_txn writer = begin(db, TXVAL_READ_COMMITTED);
    for (int64_t key = 0; key < CHANGES; key++) {
        const int64_t x = (int64_t)(hash_u64((uint64_t)key) % VALUES) - VALUES / 2;
        ok(txval_put(writer, table, &(txval_row){(int64_t[]){key, 0, x, x * x}, WIDTH, NULL, 0}));
    }
    ok(txval_commit(writer));
    for (int64_t i = 0; i < CHECKERS; i++)
        assert_int_equal(txval_commit(txns[i]), i % 10 ? TXVAL_OK : TXVAL_CONFLICT);
    assert_in_range(db->change_log.rows_tested, 1, CHANGES / 10 * CHECKERS * SELECTS);
    ok(txval_close(db));
}

TEST(a_young_check_feeds_the_log_with_what_an_older_one_will_need) {
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_wide_table(db);
    const txval_table notes = make_table(db, "notes", 0, 0);
    const txval_txn old =
        begin_with_select(db, notes, &(txval_predicate){1, TXVAL_EQ, 7}, 1, notes, 0);
    put_alone(db, notes, 9, 7);
    const txval_txn young =
        begin_with_select(db, table, &(txval_predicate){1, TXVAL_EQ, 0}, 1, notes, 1);
    change_rows(db, table, 1000);
    ok(txval_commit(young));
    expect(txval_commit(old), CONFLICT);
    ok(txval_close(db));
}

TEST(a_crowd_of_checks_does_not_each_search_the_changes_of_another_table) {
    enum { CHANGES = 20000 };
    for (int kind = 0; kind < 4; kind++) {
        txval_db *const db = open_with_threads(0);
        const txval_table busy = make_wide_table(db);
        const txval_table notes = make_table(db, "notes", 0, 0);
        const txval_table quiet = make_table(db, "quiet", kind % 2, 0);
        txval_txn txns[CHECKERS];
        for (int64_t i = 0; i < CHECKERS; i++) {
            txns[i] =
                begin_with_select(db, quiet, &(txval_predicate){1, TXVAL_EQ, i + 1}, 1, notes, i);
            put_alone(db, notes, -1, 0);
        }
        if (kind % 2) put_alone(db, quiet, 5, 7);
        change_rows(db, busy, CHANGES);
        for (size_t step = 0; step < CHECKERS; step++) {
            const size_t i = kind / 2 ? CHECKERS - 1 - step : step;
            assert_int_equal(txval_commit(txns[i]), kind % 2 && i == 6 ? TXVAL_CONFLICT : TXVAL_OK);
        }
        assert_in_range(db->change_log.changes_searched, 0, kind % 2 * 5 * CHANGES);
        ok(txval_close(db));
    }
}

TEST(gets_and_puts_never_feed_the_log) {
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_wide_table(db);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    expect(txval_get(txn, table, INT64_MAX, &(txval_row){0}), NOT_FOUND);
    ok(txval_put(txn, table, &(txval_row){(int64_t[]){INT64_MIN, 0, 0, 0}, WIDTH, NULL, 0}));
    change_rows(db, table, 5000);
    ok(txval_commit(txn));
    assert_int_equal(db->change_log.rows_fed, 0);
    ok(txval_close(db));
}

/* Enough checks that hash and k-d indexes are built, each against a plain look at every row. */
TEST(checks_are_exact_whichever_index_serves_them) {
    enum { CHANGES = 30000, MANY_CHECKERS = 1500 };
    static txval_txn txns[MANY_CHECKERS];
    static txval_predicate wheres[MANY_CHECKERS][5];
    Random random = {1};
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_wide_table(db);
    const txval_table notes = make_table(db, "notes", 0, 0);
    for (int64_t i = 0; i < MANY_CHECKERS; i++) {
        int64_t row[WIDTH];
        fill_row((int64_t)random_index(&random, 2 * (uint64_t)CHANGES), row);
        const int64_t y = i % 8 == 1 ? row[3] : -row[2];
        const txval_predicate divisible = {0, TXVAL_DIVISIBLE, (int64_t)random_in(&random, 1, 3)};
        const txval_predicate box[] = {{2, TXVAL_GE, row[2] - 9000},
                                       {2, TXVAL_LE, row[2] + 9000},
                                       {3, TXVAL_GT, y - 20},
                                       {3, TXVAL_LT, y + 9000},
                                       divisible};
        memcpy(wheres[i], box, sizeof box);
        if (i % 2 == 0) wheres[i][2] = wheres[i][3] = (txval_predicate){1, TXVAL_EQ, row[1]};
        txns[i] = begin_with_select(db, table, wheres[i], 5, notes, i);
    }
    change_rows(db, table, CHANGES);
    static int64_t rows[CHANGES][WIDTH];
    for (int64_t number = 0; number < CHANGES; number++) fill_row(number, rows[number]);
    uint64_t conflicts = 0;
    for (size_t i = 0; i < MANY_CHECKERS; i++) {
        const bool is_compared = !IS_SANITIZED || i % 5 == 0;
        bool matches = false;
        for (size_t number = 0; is_compared && number < CHANGES; number++)
            matches |= where_passes(&(Where){.numbers = wheres[i], .number_count = 5},
                                    (Row){.values = rows[number]});
        const txval_status status = txval_commit(txns[i]);
        assert_true(!is_compared || status == (matches ? TXVAL_CONFLICT : TXVAL_OK));
        conflicts += status == TXVAL_CONFLICT;
    }
    assert_in_range(conflicts, MANY_CHECKERS / 10, MANY_CHECKERS / 2);
    assert_true(db->change_log.rows_tested < (uint64_t)MANY_CHECKERS * CHANGES / 4);
    ok(txval_close(db));
}

/* Narrow on one column of several, and now and then with an equality that many share. */
static size_t make_narrow_select(Random *random, txval_predicate *where) {
    const uint32_t column = (uint32_t)random_index(random, WIDTH);
    const int64_t low = (int64_t)random_index(random, 2000000) - 1000000;
    const int64_t length = (int64_t)random_index(random, 4) - 1;
    where[0] = (txval_predicate){column, length ? TXVAL_GE : TXVAL_EQ, low};
    where[1] = (txval_predicate){column, TXVAL_LE, low + length};
    where[2] = (txval_predicate){column == 1 ? 2 : 1, (txval_op)random_index(random, 7), 3};
    return 2 + random_index(random, 2);
}

static void put_random_row(txval_db *db, txval_table table, Random *random, int64_t *row) {
    for (size_t column = 0; column < WIDTH; column++)
        row[column] = (int64_t)random_index(random, 2000000) - 1000000;
    if (row[0] % 2) row[1] = 3;
    const txval_txn txn = begin(db, TXVAL_READ_COMMITTED);
    ok(txval_put(txn, table, &(txval_row){row, WIDTH, NULL, 0}));
    ok(txval_commit(txn));
}

TEST(checks_of_more_selects_than_changes_are_exact_and_visit_few) {
    enum { SELECTS = 3000, CHANGES = 60, ROUNDS = 150 };
    static txval_predicate wheres[SELECTS][3];
    size_t counts[SELECTS];
    Random random = {2};
    txval_db *const db = open_with_threads(0);
    uint64_t conflicts = 0;
    for (int round = 0; round < ROUNDS; round++) {
        const txval_table table = make_wide_table(db);
        const txval_txn txn = begin(db, TXVAL_OCC);
        /* Selects that no row passes but every row meets make the check give up on the index. */
        const bool overlaps = round % 10 == 0;
        for (size_t i = 0; i < SELECTS; i++) {
            counts[i] = make_narrow_select(&random, wheres[i]);
            if (overlaps && i % 2)
                wheres[i][0] = wheres[i][1] = (txval_predicate){2, TXVAL_DIVISIBLE, INT64_MAX};
            ok(txval_select(txn, table, wheres[i], counts[i], TXVAL_ASCENDING, ignore, NULL));
        }
        ok(txval_drop_table(txn, table));
        bool matches = false;
        for (int change = 0; change < CHANGES; change++) {
            int64_t row[WIDTH];
            put_random_row(db, table, &random, row);
            for (size_t i = 0; i < SELECTS; i++)
                matches |= where_passes(&(Where){.numbers = wheres[i], .number_count = counts[i]},
                                        (Row){.values = row});
        }
        const uint64_t fed = db->change_log.rows_fed;
        const uint64_t visited = db->change_log.entries_visited;
        assert_int_equal(txval_commit(txn), matches ? TXVAL_CONFLICT : TXVAL_OK);
        if (!matches) assert_int_equal(db->change_log.rows_fed - fed, overlaps ? CHANGES : 0);
        if (!overlaps)
            assert_in_range(db->change_log.entries_visited - visited, 1, CHANGES * SELECTS / 10);
        if (matches) drop_alone(db, table);
        conflicts += matches;
    }
    assert_in_range(conflicts, ROUNDS / 20, ROUNDS / 2);
    ok(txval_close(db));
}
