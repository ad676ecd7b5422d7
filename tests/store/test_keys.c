/* txval_insert and txval_next_key: on one thread, and on many that race for the same keys. */
#include "../support/store_helpers.h"

#include "../support/racing.h"

static txval_status insert(txval_txn txn, txval_table table, int64_t key, int64_t value) {
    return txval_insert(txn, table, &(txval_row){(int64_t[]){key, value}, 2, NULL, 0});
}

static int64_t next_key(txval_txn txn, txval_table table) {
    int64_t key;
    ok(txval_next_key(txn, table, &key));
    return key;
}

TEST(an_insert_that_finds_a_row_changes_nothing_and_has_read_it) {
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", 3, 10);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    expect(insert(txn, table, 1, 11), EXISTS);
    assert_string_equal(txval_message(), "table t, key 1: it has a row already");
    ok(insert(txn, table, 7, 70));
    expect(insert(txn, table, 7, 71), EXISTS);
    ok(txval_delete(txn, table, 7));
    ok(insert(txn, table, 7, 72));
    assert_int_equal(value_of(txn, table, 7), 72);
    expect(txval_insert(txn, table, &(txval_row){(int64_t[]){8}, 1, NULL, 0}), INVALID);
    expect(txval_insert(txn, table, NULL), INVALID);
    put_alone(db, table, 1, 12);
    expect(txval_commit(txn), CONFLICT);
    ok(txval_close(db));
}

TEST(a_new_key_is_above_all_that_the_table_has_or_has_given) {
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", 0, 0);
    put_alone(db, table, -5, 0);
    const txval_txn old = begin(db, TXVAL_SERIALIZABLE);
    assert_int_equal(next_key(old, table), 1);
    assert_int_equal(next_key(old, table), 2);
    put_alone(db, table, 100, 0);
    assert_int_equal(next_key(old, table), 101);
    static const txval_mode MODES[] = {TXVAL_OCC, TXVAL_SNAPSHOT, TXVAL_READ_COMMITTED};
    for (int64_t i = 0; i < (int64_t)COUNT_OF(MODES); i++) {
        const txval_txn writer = begin(db, MODES[i]);
        ok(put(writer, table, 200 * (i + 1), 0));
        assert_int_equal(next_key(old, table), 200 * (i + 1) + 1);
        ok(txval_rollback(writer));
    }
    ok(insert(old, table, 602, 0));
    ok(txval_commit(old));
    const txval_txn reader = begin(db, TXVAL_READ_ONLY);
    delete_alone(db, table, 602);
    ok(txval_maintain(db));
    assert_int_equal(next_key(reader, table), 603);
    expect(txval_next_key(reader, table, NULL), INVALID);
    expect(txval_next_key(reader, table + 1, &(int64_t){0}), INVALID);
    ok(txval_commit(reader));
    expect(txval_next_key(reader, table, &(int64_t){0}), FINISHED);
    ok(txval_close(db));
}

TEST(keys_run_out_at_the_top_and_never_wrap) {
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", 5000, 0);
    put_alone(db, table, INT64_MAX, 0);
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    int64_t key = 1;
    expect(txval_next_key(txn, table, &key), INVALID);
    assert_int_equal(key, 0);
    ok(txval_delete(txn, table, INT64_MAX));
    ok(put(txn, table, INT64_MAX - 1, 0));
    ok(txval_commit(txn));
    ok(txval_maintain(db));
    txn = begin(db, TXVAL_SERIALIZABLE);
    assert_int_equal(next_key(txn, table), INT64_MAX);
    expect(txval_next_key(txn, table, &key), INVALID);
    ok(txval_commit(txn));
    ok(txval_close(db));
}

enum { CONTESTED_KEYS = 400, NEW_KEYS_EACH = 200 };

typedef struct {
    txval_db *db;
    txval_table contested;
    txval_table growing;
    _Atomic uint32_t winners[CONTESTED_KEYS];
    _Atomic uint64_t added;
    _Atomic uint64_t surprises;
} Race;

/* In each mode that writes, by the thread's number. */
static txval_status try_insert(const Race *shared, size_t number, txval_table table, int64_t key) {
    static const txval_mode MODES[] = {TXVAL_READ_COMMITTED, TXVAL_SERIALIZABLE, TXVAL_SNAPSHOT,
                                       TXVAL_OCC};
    const size_t way = number % (COUNT_OF(MODES) + 1);
    txval_txn txn;
    txval_status status = way < COUNT_OF(MODES)
                              ? txval_begin(shared->db, MODES[way], &txn)
                              : txval_begin_locked(shared->db, &(txval_key){table, key}, 1, &txn);
    if (status == TXVAL_OK) status = insert(txn, table, key, (int64_t)number);
    if (status == TXVAL_EXISTS) txval_rollback(txn);
    return status == TXVAL_OK ? txval_commit(txn) : status;
}

static void contest(void *context, size_t number) {
    Race *const shared = context;
    for (int64_t key = 0; key < CONTESTED_KEYS; key++)
        shared->winners[key] += try_insert(shared, number, shared->contested, key) == TXVAL_OK;
    for (int i = 0; i < NEW_KEYS_EACH; i++) {
        txval_txn txn;
        int64_t key = 0;
        shared->surprises += txval_begin(shared->db, TXVAL_READ_ONLY, &txn) != TXVAL_OK ||
                             txval_next_key(txn, shared->growing, &key) != TXVAL_OK ||
                             txval_commit(txn) != TXVAL_OK ||
                             try_insert(shared, number, shared->growing, key) != TXVAL_OK;
        shared->added++;
    }
}

TEST(of_threads_that_insert_one_key_at_most_one_commits_and_new_keys_never_meet) {
    Race shared = {.db = open_with_threads(0)};
    shared.contested = make_table(shared.db, "contested", 0, 0);
    shared.growing = make_table(shared.db, "growing", 0, 0);
    race(contest, &shared);
    assert_int_equal(shared.surprises, 0);
    uint64_t won = 0;
    for (size_t key = 0; key < CONTESTED_KEYS; key++) {
        assert_in_range(shared.winners[key], 0, 1);
        won += shared.winners[key];
    }
    assert_int_not_equal(won, 0);
    assert_int_equal(stats_of(shared.db).rows, won + shared.added);
    ok(txval_close(shared.db));
}

static struct {
    txval_db *db;
    txval_table table;
    bool has_won;
} rival;

static void insert_as_rival(void) {
    interruption = NULL;
    const txval_txn txn = begin(rival.db, TXVAL_READ_COMMITTED);
    rival.has_won = insert(txn, rival.table, 1, 2) == TXVAL_OK && txval_commit(txn) == TXVAL_OK;
}

/* The first racy point of an insert into an empty table is before its hold. */
TEST(a_read_committed_insert_does_not_replace_a_row_that_arrives_after_its_get) {
    rival.db = open_with_threads(0);
    rival.table = make_table(rival.db, "t", 0, 0);
    const txval_txn txn = begin(rival.db, TXVAL_READ_COMMITTED);
    interruption = insert_as_rival;
    expect(insert(txn, rival.table, 1, 1), CONFLICT);
    assert_true(rival.has_won);
    ok(txval_close(rival.db));
}
