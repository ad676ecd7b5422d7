/* Adding and dropping columns, and renaming, by example. */
#include "../support/people.h"

enum { ROWS = 5000 };

static txval_db *db;
static txval_table people;

static const char *email_of(int64_t id) {
    static char email[200];
    snprintf(email, sizeof email, "%0150" PRId64 "@example.org", id);
    return email;
}

/* Their ages are their keys. */
static void load(bool is_cold) {
    db = open_with_threads(0);
    people = make_people(db);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    for (int64_t id = 0; id < ROWS; id++) ok(put_person(txn, people, id, email_of(id), id));
    ok(txval_commit(txn));
    ok(is_cold ? txval_compact(db) : txval_maintain(db));
}

static txval_row get(txval_txn txn, int64_t key) {
    txval_row row;
    ok(txval_get(txn, people, key, &row));
    return row;
}

static txval_status put_row(txval_txn txn, const int64_t *values, size_t count) {
    return txval_put(txn, people, &(txval_row){values, count, NULL, 0});
}

static int64_t sum_of(txval_txn txn, uint32_t column) {
    txval_summary summary;
    ok(txval_summarize(txn, people, NULL, 0, column, &summary));
    return summary.sum;
}

static void drop_column_alone(uint32_t column) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_drop_column(txn, people, column));
    ok(txval_commit(txn));
}

TEST(rows_that_commit_meanwhile_get_the_column_and_older_snapshots_do_not) {
    for (int is_cold = 0; is_cold <= 1; is_cold++) {
        load(is_cold);
        const txval_txn old = begin(db, TXVAL_READ_ONLY);
        const txval_txn late = begin(db, TXVAL_SNAPSHOT);
        txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        ok(put_person(txn, people, 1, "mine", 1));
        ok(txval_add_column(txn, people, "score", 7));
        ok(txval_add_column(txn, people, "city:text", text(txn, "nowhere")));
        expect(put_person(txn, people, 2, "too narrow", 0), INVALID);
        ok(put_row(txn, (int64_t[]){2, text(txn, "b"), 2, 8, text(txn, "Ulm")}, 5));
        put_person_alone(db, people, ROWS, "another's", 0);
        ok(put_person(late, people, 3, "late", 3));
        ok(txval_commit(txn));
        expect(txval_commit(late), CONFLICT);
        for (int round = 0; round < 2; round++) {
            txn = begin(db, TXVAL_READ_ONLY);
            assert_int_equal(sum_of(txn, 3), 7 * (ROWS + 1) + 1);
            assert_string_equal(string_of(txn, get(txn, 1).values[EMAIL]), "mine");
            assert_int_equal(
                count_where(txn, people, (txval_predicate){4, TXVAL_EQ, text(txn, "nowhere")}),
                ROWS);
            ok(txval_commit(txn));
            if (round) break;
            assert_int_equal(get(old, 2).count, PERSON_WIDTH);
            assert_string_equal(string_of(old, get(old, 2).values[EMAIL]), email_of(2));
            ok(txval_commit(old));
            ok(txval_maintain(db));
        }
        ok(txval_close(db));
    }
}

TEST(later_columns_move_down_in_rows_and_in_indexes) {
    load(false);
    const txval_index index = index_alone(db, people, "by_age", AGE, TXVAL_UNIQUE);
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    expect(txval_drop_column(txn, people, ID), INVALID);
    expect(txval_drop_column(txn, people, AGE), INVALID);
    assert_contains(txval_message(), "by_age");
    expect(txval_drop_column(txn, people, PERSON_WIDTH), INVALID);
    expect(txval_add_column(txn, people, "age:text", text(txn, "")), EXISTS);
    const txval_cursor before = open_cursor(txn, people, index, NULL, TXVAL_ASCENDING);
    ok(txval_drop_column(txn, people, EMAIL));
    expect(put(txn, people, 0, 1), EXISTS);
    ok(put(txn, people, 0, -1));
    txval_row row;
    ok(txval_next(before, &row));
    assert_string_equal(string_of(txn, row.values[EMAIL]), email_of(0));
    ok(txval_commit(txn));
    ok(txval_maintain(db));
    txn = begin(db, TXVAL_READ_ONLY);
    const txval_index_info *info;
    ok(txval_list_indexes(txn, people, &info, &(size_t){0}));
    ok(txval_get_by(txn, index, (int64_t[]){77}, 1, &row));
    assert_true(info->columns[0] == 1 && row.count == 2 && row.values[ID] == 77);
    assert_int_equal(stats_of(db).index_entries, ROWS);
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(two_tables_swap_names_and_keep_their_ids) {
    load(false);
    const txval_table other = make_table(db, "other", 1, 0);
    const txval_txn old = begin(db, TXVAL_READ_ONLY);
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    expect(txval_rename_table(txn, people, "other"), EXISTS);
    ok(txval_rename_table(txn, people, "aside"));
    ok(txval_rename_table(txn, other, "people"));
    ok(txval_rename_table(txn, people, "other"));
    ok(txval_commit(txn));
    ok(txval_maintain(db));
    txn = begin(db, TXVAL_READ_ONLY);
    txval_table found;
    ok(txval_find_table(txn, "other", &found));
    assert_int_equal(found, people);
    ok(txval_find_table(old, "other", &found));
    assert_int_equal(found, other);
    expect(txval_find_table(txn, "aside", &found), NOT_FOUND);
    ok(txval_commit(old));
    ok(txval_commit(txn));
    assert_int_equal(stats_of(db).cold_rows, 0);
    ok(txval_close(db));
}

TEST(a_dropped_texts_memory_comes_back_once_no_snapshot_sees_it) {
    for (int is_cold = 0; is_cold <= 1; is_cold++) {
        load(is_cold);
        const uint64_t full = stats_of(db).bytes;
        const txval_txn old = begin(db, TXVAL_READ_ONLY);
        drop_column_alone(EMAIL);
        ok(txval_compact(db));
        assert_string_equal(string_of(old, get(old, 9).values[EMAIL]), email_of(9));
        ok(txval_commit(old));
        ok(txval_compact(db));
        assert_in_range(stats_of(db).bytes, 1, full - ROWS * strlen(email_of(0)) / 2);
        ok(txval_close(db));
    }
}

TEST(memory_is_flat_while_columns_come_and_go) {
    load(false);
    uint64_t settled = 0;
    for (int64_t round = 0; round < 120; round++) {
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        ok(txval_add_column(txn, people, "note:text", text(txn, email_of(round))));
        ok(put_row(txn, (int64_t[]){round, text(txn, email_of(0)), 0, text(txn, "")}, 4));
        ok(txval_commit(txn));
        drop_column_alone(PERSON_WIDTH);
        ok(txval_maintain(db));
        if (round == 20) settled = stats_of(db).bytes;
    }
    assert_in_range(stats_of(db).bytes, 1, settled + (16 << 10));
    ok(txval_close(db));
}

TEST(own_writes_are_not_copied_for_each_change) {
    enum { CHANGES = 100 };
    load(false);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    for (int64_t id = 0; id < ROWS; id++) ok(put_person(txn, people, id, "", 0));
    const uint64_t before = stats_of(db).bytes;
    for (int i = 0; i < CHANGES; i++) {
        char name[16];
        snprintf(name, sizeof name, "c%d", i);
        ok(txval_add_column(txn, people, name, i));
    }
    assert_in_range(stats_of(db).bytes - before, 1, sizeof(int64_t) * ROWS * CHANGES);
    assert_int_equal(sum_of(txn, PERSON_WIDTH + 9), 9 * ROWS);
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(rows_of_many_layouts_are_all_found_while_the_oldest_are_freed) {
    enum { CHANGES = 300, READERS = 7 };
    load(false);
    txval_txn readers[READERS];
    for (int64_t i = 0; i < CHANGES; i++) {
        if (i % 10 == 0 && i / 10 >= READERS) ok(txval_commit(readers[i / 10 % READERS]));
        if (i % 10 == 0) readers[i / 10 % READERS] = begin(db, TXVAL_READ_ONLY);
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        if (i) ok(txval_drop_column(txn, people, PERSON_WIDTH));
        ok(txval_add_column(txn, people, "round", i));
        ok(put_row(txn, (int64_t[]){i, text(txn, ""), -i, -1}, 4));
        for (int64_t id = 0; id < i; id += 7)
            assert_true(get(txn, id).values[AGE] == -id && get(txn, id).values[AGE + 1] == i);
        ok(txval_commit(txn));
        if (i % 50 == 0) ok(txval_maintain(db));
    }
    for (size_t i = 0; i < READERS; i++) ok(txval_commit(readers[i]));
    ok(txval_close(db));
}

static bool compact_at_once(void *context, const txval_row *row) {
    (void)context, (void)row;
    ok(txval_compact(db));
    return false;
}

TEST(a_first_reader_does_not_take_a_reopened_table_back_to_a_layout_that_has_gone) {
    ok(txval_open(scratch_path("db"), NULL, &db));
    people = make_people(db);
    put_person_alone(db, people, 1, "a", 30);
    drop_column_alone(EMAIL);
    ok(txval_close(db));
    ok(txval_open(scratch_path("db"), NULL, &db));
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    ok(txval_select(txn, people, NULL, 0, TXVAL_ASCENDING, compact_at_once, NULL));
    assert_int_equal(sum_of(txn, 1), 30);
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(rows_still_share_an_initial_text_after_a_checkpoint) {
    enum { TEXT_BYTES = 162 };
    ok(txval_open(scratch_path("shared"), NULL, &db));
    people = make_table(db, "people", ROWS, 0);
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_add_column(txn, people, "empty:text", text(txn, "")));
    ok(txval_add_column(txn, people, "email:text", text(txn, email_of(1))));
    ok(txval_add_column(txn, people, "age", 5));
    ok(put_row(txn, (int64_t[]){7, 0, text(txn, "own"), text(txn, ""), 6}, 5));
    ok(txval_commit(txn));
    ok(txval_checkpoint(db));
    assert_in_range(stats_of(db).directory_bytes, ROWS, ROWS * TEXT_BYTES / 8);
    ok(txval_close(db));
    ok(txval_open(scratch_path("shared"), NULL, &db));
    assert_in_range(stats_of(db).bytes, ROWS, ROWS * TEXT_BYTES / 2);
    txn = begin(db, TXVAL_READ_ONLY);
    assert_int_equal(
        count_where(txn, people, (txval_predicate){3, TXVAL_EQ, text(txn, email_of(1))}), ROWS - 1);
    assert_int_equal(count_where(txn, people, (txval_predicate){2, TXVAL_EQ, text(txn, "")}),
                     ROWS - 1);
    assert_int_equal(sum_of(txn, 4), 5 * ROWS + 1);
    ok(txval_commit(txn));
    ok(txval_close(db));
}

static txval_status replace_column(void *context, txval_txn txn) {
    (void)context;
    txval_status status = txval_drop_column(txn, people, 1);
    if (status == TXVAL_OK) status = txval_add_column(txn, people, "other", 0);
    return status == TXVAL_OK ? put(txn, people, 0, 99) : status;
}

TEST(a_shape_that_priority_has_passed_over_takes_no_newer_column_for_its_own) {
    db = open_with_threads(0);
    people = make_table(db, "t", 1, 5);
    const txval_txn txn = begin(db, TXVAL_READ_COMMITTED);
    ok(txval_create_index(txn, people, "i", (uint32_t[]){1}, 1, 0, NULL));
    ok(txval_transact(db, TXVAL_SERIALIZABLE, replace_column, NULL));
    assert_int_equal(count_where(txn, people, (txval_predicate){1, TXVAL_NE, 99}), 1);
    expect(txval_commit(txn), CONFLICT);
    ok(txval_close(db));
}

/* ---- a program's own cache of column numbers ---- */

typedef struct {
    uint32_t age;
    bool is_retired;
} Numbers;

static void retire(void *numbers, txval_txn txn) {
    (void)txn;
    ((Numbers *)numbers)->is_retired = true;
}

TEST(cached_column_numbers_are_retired_only_when_no_transaction_can_use_them) {
    load(false);
    Numbers before = {AGE, false};
    const Numbers after = {AGE - 1, false};
    const txval_txn old = begin(db, TXVAL_READ_ONLY);
    const txval_txn change = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_drop_column(change, people, EMAIL));
    ok(txval_defer(change, retire, &before));
    ok(txval_commit(change));
    const txval_txn young = begin(db, TXVAL_READ_ONLY);
    ok(txval_maintain(db));
    assert_false(before.is_retired);
    assert_int_equal(get(old, 42).values[before.age], 42);
    ok(txval_commit(old));
    ok(txval_maintain(db));
    assert_true(before.is_retired);
    assert_int_equal(get(young, 42).values[after.age], 42);
    ok(txval_commit(young));
    ok(txval_close(db));
}
