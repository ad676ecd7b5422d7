/* The edges of the interface, which the model leaves out: misuse, limits, messages and priority. */
#include <pthread.h>
#include <stdatomic.h>

#include "../support/store_helpers.h"

#define refused(call, cause) (expect(call, INVALID), assert_contains(txval_message(), cause))

static txval_status do_nothing(void *context, txval_txn txn) {
    (void)context, (void)txn;
    return TXVAL_OK;
}

TEST(misuse_of_a_database_gets_a_status_and_a_message) {
    txval_db *db = open_with_threads(0);
    txval_db *other = db;
    txval_txn txn;
    refused(txval_open(NULL, NULL, NULL), "'db' is NULL");
    refused(txval_open(NULL, &(txval_options){.maintenance_threads = 257}, &other), "at most 256");
    refused(txval_open(NULL, &(txval_options){.reserved[15] = 1}, &other), "reserved");
    assert_null(other);
    refused(txval_maintain(NULL), "'db'");
    refused(txval_get_stats(NULL, &(txval_stats){0}), "'db'");
    refused(txval_get_stats(db, NULL), "'stats'");
    refused(txval_begin(NULL, TXVAL_OCC, &txn), "'db'");
    refused(txval_begin(db, TXVAL_OCC, NULL), "'txn'");
    refused(txval_begin(db, (txval_mode)5, &txn), "5 is not a mode");
    refused(txval_commit(txn), "never begun");
    refused(txval_begin_locked(NULL, NULL, 0, &txn), "'db'");
    refused(txval_begin_locked(db, NULL, 1, &txn), "'keys'");
    refused(txval_begin_locked(db, NULL, 0, NULL), "'txn'");
    refused(txval_begin_locked(db, &(txval_key){UINT64_MAX, 0}, 1, &txn), "no table");
    refused(txval_transact(db, (txval_mode)-1, do_nothing, NULL), "not a mode");
    refused(txval_transact(db, TXVAL_OCC, NULL, NULL), "'body'");
    txn = begin(db, TXVAL_READ_ONLY);
    expect(txval_close(db), BUSY);
    assert_string_equal(txval_message(), "1 transaction is still open");
    ok(txval_commit(txn));
    ok(txval_close(db));
    ok(txval_close(NULL));
    assert_string_equal(txval_version(), TXVAL_VERSION);
    assert_string_equal(txval_status_name(TXVAL_NOT_FOUND), "NOT_FOUND");
    assert_string_equal(txval_status_name(TXVAL_CORRUPT), "CORRUPT");
    assert_string_equal(txval_status_name((txval_status)-1), "UNKNOWN");
}

TEST(misuse_of_a_transaction_changes_nothing_and_it_goes_on) {
    txval_db *const db = open_with_threads(0);
    const txval_table t = make_table(db, "t", 1, 5);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    const int64_t values[] = {0, 6, 7};
    const char *const columns[] = {"a", "b", "a", NULL, "1x"};
    char long_name[TXVAL_MAX_NAME + 2] = {0};
    memset(long_name, 'n', TXVAL_MAX_NAME + 1);
    Total total;
    refused(txval_get(txn, t, 0, NULL), "'row'");
    refused(txval_put(txn, t, NULL), "'row'");
    refused(txval_put(txn, t, &(txval_row){NULL, 2, NULL, 0}), "'row->values'");
    refused(txval_put(txn, t, &(txval_row){values, 2, NULL, 1}), "'row->payload'");
    refused(txval_put(txn, t, &(txval_row){values, 2, "", TXVAL_MAX_PAYLOAD + 1}),
            "at most 16777216");
    refused(txval_put(txn, t, &(txval_row){values, 3, NULL, 0}),
            "has 2 columns, but the row has 3");
    refused(txval_put(txn, t, &(txval_row){values, 0, NULL, 0}), "the row has 0");
    refused(txval_select(txn, t, NULL, 1, TXVAL_ASCENDING, add_row, &total), "'where'");
    refused(txval_select(txn, t, NULL, 0, TXVAL_ASCENDING, NULL, NULL), "'visit'");
    refused(txval_select(txn, t, NULL, 0, (txval_order)2, add_row, &total), "not an order");
    refused(txval_select(txn, t, &(txval_predicate){2, TXVAL_EQ, 0}, 1, 0, add_row, &total),
            "no column 2");
    refused(txval_select(txn, t, &(txval_predicate){0, 8, 0}, 1, 0, add_row, &total),
            "not an operator");
    refused(txval_defer(txn, NULL, NULL), "'action'");
    refused(txval_create_table(txn, NULL, columns, 1, NULL), "is NULL");
    refused(txval_create_table(txn, "", columns, 1, NULL), "cannot name a table");
    refused(txval_create_table(txn, "a\nb", columns, 1, NULL), "'a?b' cannot name");
    refused(txval_create_table(txn, long_name, columns, 1, NULL), "longer than 63");
    refused(txval_create_table(txn, "u", NULL, 1, NULL), "'columns'");
    refused(txval_create_table(txn, "u", columns, 0, NULL), "1 to 1000 columns");
    refused(txval_create_table(txn, "u", columns, 1001, NULL), "not 1001");
    refused(txval_create_table(txn, "u", columns, 3, NULL), "two columns are named a");
    refused(txval_create_table(txn, "u", columns + 3, 1, NULL), "column is NULL");
    refused(txval_create_table(txn, "u", columns + 4, 1, NULL), "'1x' cannot name a column");
    refused(txval_find_table(txn, "t", NULL), "'table'");
    refused(txval_find_table(txn, txval_message(), &(txval_table){0}), "cannot name");
    refused(txval_describe_table(txn, t, NULL), "'info'");
    refused(txval_describe_table(txn, 0, &(txval_table_info){0}), "no table with the id 0");
    refused(txval_list_tables(txn, NULL, &(size_t){0}), "'tables'");
    ok(txval_create_table(txn, long_name + 1, columns, 2, NULL));
    expect(txval_find_table(txn, "T", &(txval_table){0}), NOT_FOUND);
    assert_int_equal(value_of(txn, t, 0), 5);
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(a_payload_of_any_size_comes_back_as_it_was_put) {
    enum { SIZES = 4200 }; /* beyond what the pool takes, and what a handle can say */
    static uint8_t bytes[SIZES];
    for (size_t i = 0; i < SIZES; i++) bytes[i] = (uint8_t)(i % 251);
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", 0, 0);
    txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    for (int64_t size = 0; size < SIZES; size++)
        ok(txval_put(txn, table, &(txval_row){(int64_t[]){size, 0}, 2, bytes, (size_t)size}));
    ok(txval_commit(txn));
    txn = begin(db, TXVAL_READ_ONLY);
    for (int64_t size = 0; size < SIZES; size++) {
        txval_row row;
        ok(txval_get(txn, table, size, &row));
        assert_int_equal(row.payload_size, size);
        assert_true(size ? memcmp(row.payload, bytes, row.payload_size) == 0 : !row.payload);
    }
    ok(txval_commit(txn));
    ok(txval_close(db));
}

TEST(the_widest_row_and_the_largest_payload_come_back_whole) {
    static char names[TXVAL_MAX_COLUMNS][16];
    const char *columns[TXVAL_MAX_COLUMNS];
    int64_t values[TXVAL_MAX_COLUMNS];
    for (int i = 0; i < TXVAL_MAX_COLUMNS; i++) {
        snprintf(names[i], sizeof names[i], "c%d", i);
        columns[i] = names[i];
        values[i] = -i;
    }
    uint8_t *const payload = malloc(TXVAL_MAX_PAYLOAD);
    require(payload);
    memset(payload, 0xa5, TXVAL_MAX_PAYLOAD);
    txval_db *const db = open_with_threads(0);
    txval_txn txn = begin(db, TXVAL_OCC);
    txval_table wide;
    txval_table narrow;
    ok(txval_create_table(txn, "wide", columns, TXVAL_MAX_COLUMNS, &wide));
    ok(txval_create_table(txn, "narrow", columns, 1, &narrow));
    ok(txval_put(txn, wide, &(txval_row){values, TXVAL_MAX_COLUMNS, payload, TXVAL_MAX_PAYLOAD}));
    ok(txval_put(txn, narrow, &(txval_row){values, 1, NULL, 0}));
    ok(txval_commit(txn));
    txn = begin(db, TXVAL_READ_ONLY);
    txval_row row;
    txval_table_info info;
    ok(txval_get(txn, narrow, 0, &row));
    ok(txval_get(txn, wide, 0, &row));
    ok(txval_describe_table(txn, wide, &info));
    drop_alone(db, wide);
    ok(txval_maintain(db));
    assert_memory_equal(row.values, values, sizeof values);
    assert_true(row.payload_size == TXVAL_MAX_PAYLOAD &&
                !memcmp(row.payload, payload, row.payload_size));
    assert_string_equal(info.columns[info.count - 1], "c999");
    ok(txval_commit(txn));
    ok(txval_close(db));
    free(payload);
}

TEST(a_conflict_names_the_table_the_key_and_the_predicate) {
    txval_db *const db = open_with_threads(0);
    const txval_table t = make_table(db, "t", 5, 6);
    txval_txn txns[5];
    for (size_t i = 0; i < COUNT_OF(txns); i++) txns[i] = begin(db, TXVAL_SERIALIZABLE);
    value_of(txns[0], t, 3);
    total_where(txns[1], t, (txval_predicate[]){{0, TXVAL_GT, -2}, {1, TXVAL_DIVISIBLE, -3}}, 2);
    total_where(txns[2], t, NULL, 0);
    for (int64_t i = 0; i < 3; i++) ok(put(txns[i], t, 10 + i, 0));
    expect(put(txns[3], t, 10, 0), CONFLICT);
    assert_string_equal(txval_message(), "table t, key 10: held by another transaction");
    put_alone(db, t, 3, 7);
    expect(put(txns[4], t, 3, 0), CONFLICT);
    assert_string_equal(txval_message(), "table t, key 3: changed since this transaction began");
    expect(txval_commit(txns[0]), CONFLICT);
    assert_string_equal(txval_message(),
                        "table t, key 3: read, and changed since this transaction began");
    expect(txval_commit(txns[1]), CONFLICT);
    assert_string_equal(
        txval_message(),
        "table t, key 3: changed since this transaction began, and matches id > -2 and n % -3 = 0");
    expect(txval_commit(txns[2]), CONFLICT);
    assert_contains(txval_message(), "matches a select of every row");
    const txval_stats stats = stats_of(db);
    assert_true(stats.conflicts == 5 && stats.conflicts_select == 2 && stats.conflicts_get == 1);
    ok(txval_close(db));
}

TEST(twenty_thousand_transactions_are_open_at_once_and_their_handles_outlast_them) {
    enum { COUNT = 20000 };
    static txval_txn txns[COUNT];
    txval_db *const db = open_with_threads(0);
    const txval_table t = make_table(db, "t", 1, -1);
    for (int64_t i = 0; i < COUNT; i++) {
        txns[i] = begin(db, i % 2 ? TXVAL_READ_ONLY : TXVAL_SNAPSHOT);
        put_alone(db, t, 0, i);
    }
    assert_int_equal(stats_of(db).open_transactions, COUNT);
    await(stats_of(db).oldest_transaction_ms >= 10);
    for (int64_t parity = 0; parity < 2; parity++) {
        ok(txval_maintain(db));
        for (int64_t i = parity; i < COUNT; i += 2) {
            if (i % 100 < 2) assert_int_equal(value_of(txns[i], t, 0), i - 1);
            ok(txval_commit(txns[i]));
        }
    }
    const txval_txn newer = begin(db, TXVAL_SERIALIZABLE);
    for (size_t i = 0; i < COUNT; i++) expect(txval_rollback(txns[i]), FINISHED);
    ok(txval_commit(newer));
    assert_int_equal(stats_of(db).oldest_transaction_ms, 0);
    ok(txval_close(db));
}

typedef struct {
    txval_db *db;
    txval_txn txn;
    txval_table table;
    int64_t sum;
} Meddler;

static bool overwrite_the_next(void *context, const txval_row *row) {
    Meddler *const m = context;
    m->sum += row->values[1];
    put_alone(m->db, m->table, 1, 100);
    assert_int_equal(value_of(m->txn, m->table, 1), 100);
    return true;
}

TEST(a_select_in_read_committed_keeps_its_snapshot_while_its_visitor_sees_newer_ones) {
    Meddler m = {.db = open_with_threads(0)};
    m.table = make_table(m.db, "t", 2, 1);
    m.txn = begin(m.db, TXVAL_READ_COMMITTED);
    ok(txval_select(m.txn, m.table, NULL, 0, TXVAL_ASCENDING, overwrite_the_next, &m));
    assert_int_equal(m.sum, 2);
    ok(txval_commit(m.txn));
    ok(txval_close(m.db));
}

/* ---- txval_transact ---- */

typedef struct {
    txval_db *db;
    txval_table table;
    _Atomic int attempts;
    txval_status (*meddle)(void *context, txval_txn txn);
    txval_status rival;
} Contest;

static txval_status add_one(void *context, txval_txn txn) {
    Contest *const contest = context;
    contest->attempts++;
    const int64_t value = value_of(txn, contest->table, 0);
    const txval_status status = contest->meddle ? contest->meddle(contest, txn) : TXVAL_OK;
    return status ? status : put(txn, contest->table, 0, value + 1);
}

static void *overwrite(void *context) {
    Contest *const contest = context;
    const txval_txn txn = begin(contest->db, TXVAL_OCC);
    ok(put(txn, contest->table, 0, 100));
    contest->rival = txval_commit(txn);
    return NULL;
}

static txval_status overwrite_here(void *context, txval_txn txn) {
    (void)txn;
    overwrite(context);
    return TXVAL_OK;
}

static txval_status overwrite_elsewhere(void *context, txval_txn txn) {
    (void)txn;
    pthread_t thread;
    require(pthread_create(&thread, NULL, overwrite, context) == 0);
    pthread_join(thread, NULL);
    return TXVAL_OK;
}

static txval_status overwrite_locked(void *context, txval_txn txn) {
    Contest *const contest = context;
    contest->rival = txval_begin_locked(contest->db, &(txval_key){contest->table, 0}, 1, &txn);
    if (contest->rival == TXVAL_OK) ok(put(txn, contest->table, 0, 100)), ok(txval_commit(txn));
    return TXVAL_OK;
}

static int64_t final_value(const Contest *contest) {
    const txval_txn txn = begin(contest->db, TXVAL_READ_ONLY);
    const int64_t value = value_of(txn, contest->table, 0);
    ok(txval_commit(txn));
    ok(txval_close(contest->db));
    return value;
}

static Contest start_contest(txval_body *meddle) {
    txval_db *const db = open_with_threads(0);
    return (Contest){db, make_table(db, "t", 1, 0), 0, meddle, TXVAL_OK};
}

TEST(a_transaction_that_is_always_overtaken_takes_priority) {
    txval_body *const rivals[] = {overwrite_here, overwrite_elsewhere, overwrite_locked};
    for (size_t i = 0; i < COUNT_OF(rivals); i++) {
        Contest contest = start_contest(rivals[i]);
        ok(txval_transact(contest.db, i ? TXVAL_SERIALIZABLE : TXVAL_OCC, add_one, &contest));
        assert_true(contest.attempts == 6 && contest.rival == TXVAL_CONFLICT);
        assert_int_equal(stats_of(contest.db).conflicts_priority, 1);
        assert_int_equal(final_value(&contest), 101);
    }
}

static txval_status create_u(void *context, txval_txn txn) {
    (void)context;
    return create_in(txn, "u", NULL);
}

TEST(priority_passes_over_an_idle_holder_who_then_conflicts) {
    Contest contest = start_contest(NULL);
    const txval_txn holders[] = {begin(contest.db, TXVAL_SNAPSHOT),
                                 begin(contest.db, TXVAL_READ_COMMITTED)};
    ok(put(holders[0], contest.table, 0, 50));
    ok(create_u(NULL, holders[1]));
    ok(txval_transact(contest.db, TXVAL_SERIALIZABLE, add_one, &contest));
    ok(txval_transact(contest.db, TXVAL_SERIALIZABLE, create_u, NULL));
    expect(txval_commit(holders[0]), CONFLICT);
    expect(txval_commit(holders[1]), CONFLICT);
    assert_int_equal(final_value(&contest), 1);
}

static void *transact(void *context) {
    ok(txval_transact(((Contest *)context)->db, TXVAL_SERIALIZABLE, add_one, context));
    return NULL;
}

TEST(priority_never_fails_a_locked_transaction_that_has_begun) {
    Contest contest = start_contest(NULL);
    txval_txn locked;
    pthread_t thread;
    ok(txval_begin_locked(contest.db, &(txval_key){contest.table, 0}, 1, &locked));
    require(pthread_create(&thread, NULL, transact, &contest) == 0);
    await(contest.attempts >= 12);
    ok(put(locked, contest.table, 0, 50));
    ok(txval_commit(locked));
    pthread_join(thread, NULL);
    assert_int_equal(final_value(&contest), 51);
}

static txval_status put_other_key(void *context, txval_txn txn) {
    return put(txn, ((Contest *)context)->table, 1, 1);
}

static txval_status overwrite_and_nest(void *context, txval_txn txn) {
    overwrite_here(context, txn);
    return txval_transact(((Contest *)context)->db, TXVAL_SERIALIZABLE, put_other_key, context);
}

TEST(a_transact_inside_a_body_with_priority_does_not_wait_for_itself) {
    Contest contest = start_contest(overwrite_and_nest);
    ok(txval_transact(contest.db, TXVAL_SERIALIZABLE, add_one, &contest));
    assert_int_equal(final_value(&contest), 101);
}

static txval_status put_and_give_up(void *context, txval_txn txn) {
    ok(put(txn, ((Contest *)context)->table, 0, 9));
    return TXVAL_EXISTS;
}

static txval_status commit_early(void *context, txval_txn txn) {
    (void)context;
    return txval_commit(txn);
}

static txval_status ignore_a_conflict(void *context, txval_txn txn) {
    Contest *const contest = context;
    if (contest->attempts++ == 0) overwrite(contest);
    put(txn, contest->table, 0, value_of(txn, contest->table, 0) + 1);
    return TXVAL_OK;
}

TEST(the_body_s_status_decides_what_transact_does) {
    Contest contest = start_contest(NULL);
    expect(txval_transact(contest.db, TXVAL_SERIALIZABLE, put_and_give_up, &contest), EXISTS);
    expect(txval_transact(contest.db, TXVAL_SERIALIZABLE, commit_early, &contest), FINISHED);
    ok(txval_transact(contest.db, TXVAL_SERIALIZABLE, ignore_a_conflict, &contest));
    assert_int_equal(contest.attempts, 2);
    assert_int_equal(final_value(&contest), 101);
}

static void *finish_elsewhere(void *txn) {
    assert_string_equal(txval_message(), "");
    ok(txval_commit(*(txval_txn *)txn));
    return NULL;
}

TEST(a_transaction_moves_between_threads_and_messages_do_not) {
    Contest contest = start_contest(NULL);
    txval_txn txn = begin(contest.db, TXVAL_SERIALIZABLE);
    pthread_t thread;
    ok(put(txn, contest.table, 0, 4));
    expect(txval_delete(txn, contest.table, 8), NOT_FOUND);
    require(pthread_create(&thread, NULL, finish_elsewhere, &txn) == 0);
    pthread_join(thread, NULL);
    assert_string_equal(txval_message(), "table t, key 8: no such row");
    assert_int_equal(final_value(&contest), 4);
}
