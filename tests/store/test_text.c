/* Text columns and their handles, by example. */
#include "../support/people.h"

TEST(a_column_is_named_without_its_type_and_the_key_is_an_integer) {
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_people(db);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    txval_table_info info;
    const txval_type *types;
    ok(txval_describe_table(txn, people, &info));
    ok(txval_column_types(txn, people, &types));
    assert_string_equal(info.columns[EMAIL], "email");
    assert_true(types[ID] == TXVAL_INTEGER && types[EMAIL] == TXVAL_TEXT &&
                types[AGE] == TXVAL_INTEGER);
    const char *const refused[][2] = {{"id:text", "a"}, {"a", "a:text"},       {"id", ":text"},
                                      {"id", "a:blob"}, {"id", "a:text:text"}, {"id", "a:"}};
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        expect(txval_create_table(txn, "t", refused[i], 2, NULL), INVALID);
    ok(txval_rollback(txn));
    ok(txval_close(db));
}

TEST(texts_of_every_size_and_byte_come_back_beside_a_payload) {
    static uint8_t bytes[TXVAL_MAX_TEXT + 1];
    for (size_t i = 0; i < sizeof bytes; i++) bytes[i] = (uint8_t)(i * 255);
    const size_t sizes[] = {0, 1, 7, 8, 44, 503, 504, 2047, 2048, TXVAL_MAX_TEXT};
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_people(db);
    const txval_index index = index_alone(db, people, "by_email", EMAIL, TXVAL_UNIQUE);
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        const int64_t values[] = {(int64_t)i, txval_text(txn, bytes, sizes[i]), 0};
        ok(txval_put(txn, people, &(txval_row){values, PERSON_WIDTH, bytes + 1, i * 300}));
    }
    expect(put_values(txn, people, 99, txval_text(txn, bytes, sizeof bytes), 0), INVALID);
    assert_contains(txval_message(), "at most 65535 bytes");
    ok(txval_commit(txn));
    txn = begin(db, TXVAL_READ_ONLY);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        txval_row row;
        const char *found;
        size_t size;
        ok(txval_get_by(txn, index, (int64_t[]){txval_text(txn, bytes, sizes[i])}, 1, &row));
        ok(txval_text_of(txn, row.values[EMAIL], &found, &size));
        assert_true(row.values[ID] == (int64_t)i && size == sizes[i] && found[size] == '\0');
        assert_memory_equal(found, bytes, size);
        assert_int_equal(row.payload_size, i * 300);
        if (i) assert_memory_equal(row.payload, bytes + 1, row.payload_size);
    }
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(texts_compare_by_unsigned_bytes_with_an_index_and_without) {
    const char *const emails[] = {"", "a", "a\1", "ab", "b", "\xff", "\xff\xff"};
    const struct {
        txval_op op;
        const char *value;
        const char *keys;
    } cases[] = {{TXVAL_EQ, "a", "1 "},
                 {TXVAL_NE, "a", "0 2 3 4 5 6 "},
                 {TXVAL_LT, "ab", "0 1 2 "},
                 {TXVAL_LE, "a", "0 1 "},
                 {TXVAL_GT, "a", "2 3 4 5 6 "},
                 {TXVAL_GE, "\x80", "5 6 "},
                 {TXVAL_PREFIX, "a", "1 2 3 "},
                 {TXVAL_PREFIX, "\xff", "5 6 "},
                 {TXVAL_PREFIX, "", "0 1 2 3 4 5 6 "},
                 {TXVAL_LT, "", ""}};
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_people(db);
    for (size_t i = 0; i < COUNT_OF(emails); i++)
        put_person_alone(db, people, (int64_t)i, emails[i], 0);
    for (int is_indexed = 0; is_indexed <= 1; is_indexed++) {
        const txval_index index = is_indexed ? index_alone(db, people, "by_email", EMAIL, 0) : 0;
        const txval_txn txn = begin(db, TXVAL_READ_ONLY);
        for (size_t i = 0; i < COUNT_OF(cases); i++) {
            const txval_predicate test = {EMAIL, cases[i].op, text(txn, cases[i].value)};
            assert_string_equal(
                next_keys(open_cursor(txn, people, index, &test, TXVAL_ASCENDING), 99),
                cases[i].keys);
        }
        ok(txval_commit(txn));
    }
    ok(txval_close(db));
}

TEST(what_is_no_handle_of_this_transaction_is_invalid_and_changes_nothing) {
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_people(db);
    put_person_alone(db, people, 1, "a", 0);
    put_person_alone(db, people, 2, "b", 0);
    const txval_txn ended = begin(db, TXVAL_SERIALIZABLE);
    const int64_t stale = text(ended, "stale");
    ok(txval_commit(ended));
    assert_int_equal(text(ended, "late"), 0);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    const txval_txn other = begin(db, TXVAL_SERIALIZABLE);
    const txval_cursor cursor = open_cursor(txn, people, 0, NULL, TXVAL_ASCENDING);
    txval_row row;
    ok(txval_next(cursor, &row));
    const int64_t passed = row.values[EMAIL];
    ok(txval_next(cursor, &row));
    const int64_t wrong[] = {0, 1, -1, stale, text(other, "a"), passed, row.values[EMAIL] + 1};
    for (size_t i = 0; i < COUNT_OF(wrong); i++) {
        const txval_predicate test = {EMAIL, TXVAL_EQ, wrong[i]};
        expect(put_values(txn, people, 1, wrong[i], 0), INVALID);
        assert_contains(txval_message(), "table people, column email");
        expect(txval_select(txn, people, &test, 1, TXVAL_ASCENDING, count_row, NULL), INVALID);
        expect(txval_text_of(txn, wrong[i], &(const char *){NULL}, NULL), INVALID);
    }
    const txval_predicate unsuited[] = {{EMAIL, TXVAL_DIVISIBLE, row.values[EMAIL]},
                                        {AGE, TXVAL_PREFIX, row.values[EMAIL]}};
    for (size_t i = 0; i < COUNT_OF(unsuited); i++)
        expect(txval_select(txn, people, &unsuited[i], 1, TXVAL_ASCENDING, count_row, NULL),
               INVALID);
    ok(put_person(other, people, 1, "not held", 0));
    ok(txval_commit(other));
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(a_rows_handle_outlasts_writes_to_that_row_and_may_go_into_another) {
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_people(db);
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    txval_row row;
    ok(put_person(txn, people, 1, "first", 0));
    ok(txval_get(txn, people, 1, &row));
    ok(put_person(txn, people, 1, "other", 0));
    ok(txval_delete(txn, people, 1));
    ok(put_values(txn, people, 2, row.values[EMAIL], 0));
    ok(txval_commit(txn));
    txn = begin(db, TXVAL_READ_ONLY);
    ok(txval_get(txn, people, 2, &row));
    for (int i = 0; i < 50000; i++) put_person_alone(db, people, 2, "later", i);
    ok(txval_maintain(db));
    assert_string_equal(string_of(txn, row.values[EMAIL]), "first");
    ok(txval_commit(txn));
    ok(txval_close(db));
}

/* The validator sees only the start of a text, so these differ just where it cannot tell. */
TEST(the_check_is_exact_for_texts_with_a_long_common_start) {
    const struct {
        txval_op op;
        const char *written;
        txval_status outcome;
    } cases[] = {
        {TXVAL_EQ, "customer-5", TXVAL_CONFLICT},      {TXVAL_EQ, "customer-6", TXVAL_OK},
        {TXVAL_NE, "customer-6", TXVAL_CONFLICT},      {TXVAL_NE, "customer-5", TXVAL_OK},
        {TXVAL_LT, "customer-", TXVAL_CONFLICT},       {TXVAL_LT, "customer-5", TXVAL_OK},
        {TXVAL_GT, "customer-50", TXVAL_CONFLICT},     {TXVAL_GT, "customer-5", TXVAL_OK},
        {TXVAL_PREFIX, "customer-50", TXVAL_CONFLICT}, {TXVAL_PREFIX, "customer-", TXVAL_OK}};
    for (size_t i = 0; i < 2 * COUNT_OF(cases); i++) {
        txval_db *const db = open_with_threads(0);
        const txval_table people = make_people(db);
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        const txval_predicate test = {EMAIL, cases[i / 2].op, text(txn, "customer-5")};
        /* Many selects and changes take the check through the validator. */
        for (int select = 0; select < (i % 2 ? 50 : 1); select++)
            assert_int_equal(count_where(txn, people, test), 0);
        for (int64_t id = 1; id <= (i % 2 ? 3000 : 1); id++)
            put_person_alone(db, people, id, cases[i / 2].written, 0);
        ok(put_person(txn, people, 0, "", 0));
        assert_int_equal(txval_commit(txn), cases[i / 2].outcome);
        ok(txval_close(db));
    }
}

TEST(a_conflicts_message_escapes_the_bytes_of_a_text) {
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_people(db);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    count_where(txn, people, (txval_predicate){EMAIL, TXVAL_GT, txval_text(txn, "a\0\xff\"", 4)});
    put_person_alone(db, people, 1, "b", 0);
    ok(put_person(txn, people, 2, "", 0));
    expect(txval_commit(txn), CONFLICT);
    assert_contains(txval_message(), "email > \"a\\x00\\xff\\\"\"");
    ok(txval_close(db));
}

TEST(a_text_that_is_passed_to_another_row_brings_none_of_its_neighbours) {
    static const char body[TXVAL_MAX_TEXT];
    txval_db *const db = open_with_threads(0);
    const txval_table people = make_people(db);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    txval_table letters;
    txval_row row;
    ok(txval_create_table(txn, "letters", (const char *[]){"id", "to:text", "body:text"}, 3,
                          &letters));
    ok(put_values(txn, letters, 1, text(txn, "ann"), txval_text(txn, body, sizeof body)));
    ok(txval_get(txn, letters, 1, &row));
    for (int64_t id = 0; id < 100; id++) ok(put_values(txn, people, id, row.values[1], 0));
    ok(txval_commit(txn));
    assert_in_range(stats_of(db).bytes, sizeof body, 10 * sizeof body);
    ok(txval_close(db));
}
