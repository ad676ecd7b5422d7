/* Indexes: their calls by example, and what they cost in work and in memory. */
#include "../support/people.h"

#define TXVAL_RACY_POINTS
#include "base/backoff.h"

/* The store passes a racy point at each node and each value that it reads. */
static uint64_t work;

void racy_point(void) {
    work++;
}

static const char *email_of(int64_t number) {
    static char email[80];
    snprintf(email, sizeof email, "%s%" PRId64 "@example.org",
             number % 2 ? "an.address.that.is.too.long.for.the.head.of.a.key." : "", number);
    return email;
}

/* With ages that are their keys in another order. */
static txval_table make_crowd(txval_db *db, int64_t rows) {
    const txval_table people = make_people(db);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    for (int64_t id = 0; id < rows; id++)
        ok(put_person(txn, people, id, email_of(id), id * 7919 % rows));
    ok(txval_commit(txn));
    return people;
}

/* ---- the calls ---- */

TEST(a_definition_is_checked_and_listed) {
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_people(db);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    const uint32_t columns[] = {AGE, EMAIL, AGE, PERSON_WIDTH};
    txval_index index;
    expect(txval_create_index(txn, people, "a b", columns, 1, 0, &index), INVALID);
    expect(txval_create_index(txn, people, "i", columns, 0, 0, &index), INVALID);
    expect(txval_create_index(txn, people, "i", columns, 3, 0, &index), INVALID);
    expect(txval_create_index(txn, people, "i", columns + 3, 1, 0, &index), INVALID);
    expect(txval_create_index(txn, people, "i", columns, 1, 2, &index), INVALID);
    expect(txval_find_index(txn, people, "i", &index), NOT_FOUND);
    ok(txval_create_index(txn, people, "i", columns, 2, TXVAL_UNIQUE, &index));
    expect(txval_create_index(txn, people, "i", columns, 1, 0, NULL), EXISTS);
    for (int i = 1; i <= TXVAL_MAX_INDEXES; i++) {
        char name[16];
        snprintf(name, sizeof name, "i%d", i);
        assert_int_equal(txval_create_index(txn, people, name, columns, 1, 0, NULL),
                         i < TXVAL_MAX_INDEXES ? TXVAL_OK : TXVAL_INVALID);
    }
    const txval_index_info *infos;
    size_t count;
    ok(txval_list_indexes(txn, people, &infos, &count));
    assert_true(count == TXVAL_MAX_INDEXES && infos[0].index == index && infos[0].count == 2 &&
                infos[0].columns[1] == EMAIL && infos[0].flags == TXVAL_UNIQUE);
    assert_string_equal(infos[63].name, "i63");
    ok(put_person(txn, people, 1, "a", 1));
    ok(txval_commit(txn));
    put_person_alone(db, people, 1, "a", 2);
    ok(txval_maintain(db));
    assert_int_equal(stats_of(db).index_entries, TXVAL_MAX_INDEXES);
    ok(txval_close(db));
}

TEST(a_duplicate_is_refused_by_its_keys_and_a_row_keeps_or_hands_on_its_value) {
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_people(db);
    put_person_alone(db, people, 17, "same", 0);
    put_person_alone(db, people, 42, "same", 0);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    const uint32_t column = EMAIL;
    txval_index index;
    expect(txval_create_index(txn, people, "i", &column, 1, TXVAL_UNIQUE, &index), EXISTS);
    assert_contains(txval_message(), "keys 17 and 42");
    ok(put_person(txn, people, 42, "other", 0));
    ok(txval_create_index(txn, people, "i", &column, 1, TXVAL_UNIQUE, &index));
    expect(put_person(txn, people, 42, "same", 0), EXISTS);
    ok(put_person(txn, people, 17, "same", 1));
    ok(txval_delete(txn, people, 17));
    ok(put_person(txn, people, 5, "same", 0));
    assert_string_equal(next_keys(open_cursor(txn, people, index, NULL, TXVAL_ASCENDING), 9),
                        "42 5 ");
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(integers_keep_their_order_at_each_change_of_length) {
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_people(db);
    const txval_index index = index_alone(db, people, "by_age", AGE, TXVAL_UNIQUE);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    int64_t rows = 0;
    for (int bits = 2; bits <= 63; bits++) {
        const int64_t top = INT64_MAX >> (63 - bits);
        const int64_t ages[] = {top, ~top, top / 2 + 1, ~(top / 2 + 1)};
        for (size_t i = 0; i < COUNT_OF(ages); i++, rows++)
            ok(put_person(txn, people, ~ages[i], "", ages[i]));
    }
    const txval_cursor cursor = open_cursor(txn, people, index, NULL, TXVAL_ASCENDING);
    int64_t last = INT64_MIN;
    for (txval_row row; txval_next(cursor, &row) == TXVAL_OK; last = row.values[AGE], rows--)
        assert_true(row.values[AGE] >= last && row.values[ID] == ~row.values[AGE]);
    assert_true(rows == 0 && last == INT64_MAX);
    ok(txval_commit(txn));
    ok(txval_close(db));
}

/* ---- work ---- */

enum { CROWD = 20000 };

static uint64_t work_of_select(txval_db *db, txval_table people, txval_op op, int64_t age) {
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    work = 0;
    assert_int_equal(count_where(txn, people, (txval_predicate){AGE, op, age}),
                     op == TXVAL_EQ ? 1 : age);
    ok(txval_commit(txn));
    return work;
}

TEST(a_select_takes_an_index_only_where_that_saves_work) {
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_crowd(db, CROWD);
    const uint64_t scan = work_of_select(db, people, TXVAL_EQ, 77);
    index_alone(db, people, "by_email", EMAIL, 0);
    index_alone(db, people, "by_age", AGE, 0);
    assert_in_range(work_of_select(db, people, TXVAL_EQ, 77), 1, scan / 100);
    assert_in_range(work_of_select(db, people, TXVAL_LT, 100), 1, scan / 10);
    assert_in_range(work_of_select(db, people, TXVAL_LT, CROWD / 2), scan, scan + scan / 100);
    ok(txval_close(db));
}

static bool stop_at_once(void *key, const txval_row *row) {
    *(int64_t *)key = row->values[ID];
    return false;
}

TEST(an_index_that_has_most_rows_costs_a_scan_little_and_still_finds_the_first) {
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_people(db);
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    for (int64_t id = 0; id < CROWD; id++)
        ok(put_person(txn, people, id, "", id >= CROWD / 4 && id % 5000 < 4000));
    ok(txval_commit(txn));
    const txval_predicate test = {AGE, TXVAL_EQ, 1};
    uint64_t works[2];
    for (int is_indexed = 0; is_indexed <= 1; is_indexed++) {
        if (is_indexed) index_alone(db, people, "by_age", AGE, 0);
        txn = begin(db, TXVAL_READ_ONLY);
        work = 0;
        assert_int_equal(count_where(txn, people, test), 3 * 4000);
        works[is_indexed] = work;
        ok(txval_commit(txn));
    }
    assert_in_range(works[1], 1, works[0]);
    txn = begin(db, TXVAL_READ_ONLY);
    int64_t keys[2];
    work = 0;
    ok(txval_select(txn, people, &test, 1, TXVAL_ASCENDING, stop_at_once, &keys[0]));
    ok(txval_select(txn, people, &test, 1, TXVAL_DESCENDING, stop_at_once, &keys[1]));
    assert_true(keys[0] == CROWD / 4 && keys[1] == CROWD - 1001 && work < works[0] / 100);
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(the_entries_that_a_cursor_needed_go_when_it_closes) {
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_crowd(db, 1);
    const txval_index index = index_alone(db, people, "by_age", AGE, 0);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    for (int64_t age = 1; age < 100; age++) {
        const txval_cursor cursor = open_cursor(txn, people, index, NULL, TXVAL_ASCENDING);
        ok(put_person(txn, people, 0, "", age));
        assert_string_equal(next_keys(cursor, 9), "0 ");
        ok(txval_close_cursor(cursor));
    }
    assert_int_equal(stats_of(db).index_entries, 2);
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(a_queue_by_an_index_does_not_slow_down_beside_an_old_writer) {
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_crowd(db, CROWD);
    const txval_index index = index_alone(db, people, "by_age", AGE, 0);
    const txval_txn old = begin(db, TXVAL_SERIALIZABLE);
    uint64_t quarters[4] = {0};
    for (int64_t age = 0; age < CROWD; age++) {
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        txval_row row;
        work = 0;
        ok(txval_get_by(txn, index, NULL, 0, &row));
        quarters[age * 4 / CROWD] += work;
        assert_int_equal(row.values[AGE], age);
        ok(age % 2 ? txval_delete(txn, people, row.values[ID])
                   : put_person(txn, people, row.values[ID], "", CROWD + age));
        ok(txval_commit(txn));
    }
    assert_in_range(quarters[3], 1, 2 * quarters[0]);
    assert_int_equal(count_where(old, people, (txval_predicate){AGE, TXVAL_LT, 100}), 100);
    ok(txval_commit(old));
    ok(txval_close(db));
}

/* ---- memory ---- */

TEST(memory_is_flat_under_updates_of_indexed_columns_with_or_without_an_old_reader) {
    enum { ROWS = 500, UPDATES = IS_SANITIZED ? 30000 : 200000 };
    for (int has_reader = 0; has_reader <= 1; has_reader++) {
        txval_db *const db = open_with_threads(0);
        const txval_table people = make_crowd(db, ROWS);
        const txval_index index = index_alone(db, people, "by_email", EMAIL, TXVAL_UNIQUE);
        index_alone(db, people, "by_age", AGE, 0);
        const txval_txn old = begin(db, TXVAL_READ_ONLY);
        if (!has_reader) ok(txval_commit(old));
        uint64_t peaks[2] = {0};
        for (int64_t i = 0; i < 2 * (int64_t)UPDATES; i++) {
            put_person_alone(db, people, i % ROWS, email_of(ROWS + i), i);
            if (i % 100 == 0) peaks[i / UPDATES] = max_u64(peaks[i / UPDATES], stats_of(db).bytes);
        }
        assert_in_range(peaks[1], 1, peaks[0] + peaks[0] / 8);
        for (int64_t id = 0; has_reader && id < ROWS; id++) {
            txval_row row;
            ok(txval_get_by(old, index, (int64_t[]){text(old, email_of(id))}, 1, &row));
            assert_int_equal(row.values[ID], id);
        }
        if (has_reader) ok(txval_commit(old));
        ok(txval_maintain(db));
        assert_int_equal(stats_of(db).index_entries, 2 * ROWS);
        ok(txval_close(db));
    }
}

TEST(a_dropped_index_serves_old_readers_and_then_gives_its_memory_back) {
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_crowd(db, CROWD);
    ok(txval_maintain(db));
    const uint64_t without = stats_of(db).bytes;
    const txval_index index = index_alone(db, people, "by_age", AGE, 0);
    const uint64_t with = stats_of(db).bytes;
    const txval_txn old = begin(db, TXVAL_READ_ONLY);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    txval_row row;
    ok(txval_drop_index(txn, index));
    expect(txval_get_by(txn, index, (int64_t[]){7919}, 1, &row), INVALID);
    ok(txval_commit(txn));
    ok(txval_maintain(db));
    ok(txval_get_by(old, index, (int64_t[]){7919}, 1, &row));
    assert_int_equal(row.values[ID], 1);
    ok(txval_commit(old));
    ok(txval_maintain(db));
    assert_int_equal(stats_of(db).index_entries, 0);
    assert_in_range(stats_of(db).bytes, 1, without + (with - without) / 4);
    ok(txval_close(db));
}
