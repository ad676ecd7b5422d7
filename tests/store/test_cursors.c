/* Cursors, by example. */
#include "../support/people.h"

static txval_db *db;
static txval_table people;
static txval_index by_age;

/* By age they are 50, 20, 40, 10, 30. */
static void load(void) {
    const int64_t ages[] = {7, 5, 9, 5, -1};
    db = open_with_threads(0);
    people = make_people(db);
    by_age = index_alone(db, people, "by_age", AGE, 0);
    for (int64_t i = 0; i < 5; i++) put_person_alone(db, people, 10 * (i + 1), "old", ages[i]);
}

static const char *all_keys(txval_txn txn, txval_index index, txval_order order) {
    return next_keys(open_cursor(txn, people, index, NULL, order), SIZE_MAX);
}

TEST(rows_come_in_the_order_of_the_index_and_then_of_the_key) {
    load();
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    assert_string_equal(all_keys(txn, 0, TXVAL_ASCENDING), "10 20 30 40 50 ");
    assert_string_equal(all_keys(txn, 0, TXVAL_DESCENDING), "50 40 30 20 10 ");
    assert_string_equal(all_keys(txn, by_age, TXVAL_ASCENDING), "50 20 40 10 30 ");
    assert_string_equal(all_keys(txn, by_age, TXVAL_DESCENDING), "30 10 40 20 50 ");
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(rows_are_as_they_were_at_the_opening_whatever_is_written) {
    const txval_mode modes[] = {TXVAL_SERIALIZABLE, TXVAL_SNAPSHOT, TXVAL_READ_COMMITTED,
                                TXVAL_OCC};
    for (size_t i = 0; i < COUNT_OF(modes); i++) {
        load();
        const txval_txn txn = begin(db, modes[i]);
        ok(put_person(txn, people, 60, "old", 6));
        const txval_cursor first = open_cursor(txn, people, by_age, NULL, TXVAL_ASCENDING);
        const txval_cursor second = open_cursor(txn, people, by_age, NULL, TXVAL_ASCENDING);
        ok(put_person(txn, people, 60, "new", 0));
        ok(txval_delete(txn, people, 30));
        put_person_alone(db, people, 70, "another's", 8);
        size_t rows = 0;
        for (txval_row row; txval_next(first, &row) == TXVAL_OK; rows++) {
            assert_string_equal(string_of(txn, row.values[EMAIL]), "old");
            ok(put_person(txn, people, row.values[ID], "new", 100 - row.values[AGE]));
        }
        assert_int_equal(rows, 6);
        assert_string_equal(next_keys(second, SIZE_MAX), "50 20 40 60 10 30 ");
        assert_string_equal(all_keys(txn, by_age, TXVAL_ASCENDING), modes[i] == TXVAL_READ_COMMITTED
                                                                        ? "70 30 10 60 20 40 50 "
                                                                        : "30 10 60 20 40 50 ");
        ok(txval_rollback(txn));
        ok(txval_close(db));
    }
}

TEST(it_has_read_up_to_its_last_row_in_its_own_order) {
    const struct {
        bool is_by_age;
        txval_order order;
        size_t steps;
        int64_t id; /* this and the next are of a row that another then inserts */
        int64_t age;
        txval_status outcome;
    } cases[] = {
        {true, TXVAL_ASCENDING, 0, 1, -9, TXVAL_OK},
        {true, TXVAL_ASCENDING, 2, 19, 5, TXVAL_CONFLICT},
        {true, TXVAL_ASCENDING, 2, 21, 5, TXVAL_OK},
        {true, TXVAL_ASCENDING, 2, 99, 4, TXVAL_CONFLICT},
        {true, TXVAL_ASCENDING, 5, 1, 10, TXVAL_OK},
        {true, TXVAL_ASCENDING, 6, 1, 10, TXVAL_CONFLICT},
        {true, TXVAL_DESCENDING, 3, 41, 5, TXVAL_CONFLICT},
        {true, TXVAL_DESCENDING, 3, 39, 5, TXVAL_OK},
        {false, TXVAL_ASCENDING, 2, 19, 0, TXVAL_CONFLICT},
        {false, TXVAL_ASCENDING, 2, 21, 0, TXVAL_OK},
        {false, TXVAL_DESCENDING, 2, 41, 0, TXVAL_CONFLICT},
        {false, TXVAL_DESCENDING, 2, 39, 0, TXVAL_OK},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        load();
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        const txval_cursor cursor =
            open_cursor(txn, people, cases[i].is_by_age ? by_age : 0, NULL, cases[i].order);
        next_keys(cursor, cases[i].steps);
        ok(txval_close_cursor(cursor));
        put_person_alone(db, people, cases[i].id, "", cases[i].age);
        ok(put_person(txn, people, 1000, "", 0));
        assert_int_equal(txval_commit(txn), cases[i].outcome);
        ok(txval_close(db));
    }
}

TEST(its_handle_is_safe_after_either_end_and_never_finds_a_later_cursor) {
    load();
    txval_row row;
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    const txval_cursor closed = open_cursor(txn, people, 0, NULL, TXVAL_ASCENDING);
    ok(txval_close_cursor(closed));
    const txval_cursor left = open_cursor(txn, people, 0, NULL, TXVAL_ASCENDING);
    expect(txval_next(closed, &row), FINISHED);
    expect(txval_close_cursor(closed), FINISHED);
    next_keys(left, SIZE_MAX);
    expect(txval_next(left, &row), NOT_FOUND);
    ok(txval_commit(txn));
    txn = begin(db, TXVAL_SERIALIZABLE);
    for (int i = 0; i < 3; i++) open_cursor(txn, people, 0, NULL, TXVAL_ASCENDING);
    expect(txval_next(left, &row), FINISHED);
    expect(txval_next((txval_cursor){0}, &row), INVALID);
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(a_locked_transaction_has_none_and_an_index_must_be_the_tables) {
    load();
    const txval_table other = make_table(db, "other", 1, 0);
    txval_cursor cursor;
    txval_txn txn = begin(db, TXVAL_READ_ONLY);
    expect(txval_open_cursor(txn, other, by_age, NULL, 0, TXVAL_ASCENDING, &cursor), INVALID);
    assert_null(cursor.opaque);
    ok(txval_commit(txn));
    ok(txval_begin_locked(db, &(txval_key){people, 10}, 1, &txn));
    expect(txval_open_cursor(txn, people, 0, NULL, 0, TXVAL_ASCENDING, &cursor), INVALID);
    expect(txval_get_by(txn, by_age, (int64_t[]){7}, 1, &(txval_row){0}), INVALID);
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(a_reader_that_closes_its_cursors_does_not_grow) {
    load();
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    uint64_t settled = 0;
    for (int round = 0; round < 20000; round++) {
        const txval_cursor cursor = open_cursor(txn, people, by_age, NULL, TXVAL_ASCENDING);
        next_keys(cursor, 3);
        ok(txval_close_cursor(cursor));
        if (round == 100) settled = stats_of(db).bytes;
    }
    assert_int_equal(stats_of(db).bytes, settled);
    ok(txval_commit(txn));
    ok(txval_close(db));
}
