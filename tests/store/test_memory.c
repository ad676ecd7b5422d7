/* Memory stays flat, with no call to txval_maintain. */
#include <sys/resource.h>

#include "../support/store_helpers.h"

enum { MIB = 1 << 20, ROWS = 1000 };

typedef void Churn(txval_db *db, txval_table table, int64_t step);

static void update(txval_db *db, txval_table table, int64_t step) {
    put_alone(db, table, step % ROWS, step);
}

/* First, so that the process's peak is its own. */
TEST(an_old_reader_pins_only_what_it_can_see) {
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", ROWS, 1);
    const txval_txn reader = begin(db, TXVAL_READ_ONLY);
    for (int64_t step = 0; step < (IS_SANITIZED ? 100000 : 5000000); step++)
        update(db, table, step);
    assert_int_equal(total_where(reader, table, NULL, 0).sum, ROWS);
    assert_true(stats_of(db).bytes < 4 * (uint64_t)MIB);
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    assert_true(IS_SANITIZED || usage.ru_maxrss < 40 * 1024L);
    ok(txval_maintain(db));
    assert_int_equal(stats_of(db).versions, ROWS);
    ok(txval_commit(reader));
    assert_int_equal(stats_of(db).versions, 0);
    ok(txval_close(db));
}

static void replace_payload(txval_db *db, txval_table table, int64_t step) {
    static const uint8_t PAYLOAD[20000];
    const txval_txn txn = begin(db, TXVAL_READ_COMMITTED);
    ok(txval_put(
        txn, table,
        &(txval_row){(int64_t[]){step % 5, 1}, 2, PAYLOAD, (size_t)step % sizeof PAYLOAD}));
    ok(step % 4 ? txval_commit(txn) : txval_rollback(txn));
}

static void use_new_keys(txval_db *db, txval_table table, int64_t step) {
    enum { LIVE = 100 };
    const int64_t stride = step % 2 ? 1 : (int64_t)1 << 40;
    put_alone(db, table, ROWS + step * stride, 0);
    if (step >= LIVE) delete_alone(db, table, ROWS + (step - LIVE) * stride);
}

static void roll_back_new_keys(txval_db *db, txval_table table, int64_t step) {
    txval_txn txn;
    if (step % 3)
        txn = begin(db, step % 3 == 1 ? TXVAL_OCC : TXVAL_SERIALIZABLE);
    else
        ok(txval_begin_locked(db, &(txval_key){table, -1 - step}, 1, &txn));
    ok(put(txn, table, -1 - step, 0));
    ok(txval_rollback(txn));
}

static void create_and_drop(txval_db *db, txval_table table, int64_t step) {
    char name[32];
    snprintf(name, sizeof name, "t%lld", (long long)step);
    table = make_table(db, name, step % 8, 0);
    drop_alone(db, table);
}

/* Each of these short readers sees versions that the old one does not. */
static void update_beside_readers(txval_db *db, txval_table table, int64_t step) {
    if (step % 400) return;
    const txval_txn reader = begin(db, TXVAL_READ_ONLY);
    for (int64_t i = 0; i < 400; i++) update(db, table, step + i);
    ok(txval_maintain(db));
    ok(txval_commit(reader));
}

/* Each check goes through the change log. */
static void check_long_windows(txval_db *db, txval_table table, int64_t step) {
    if (step % 1000) return;
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    total_where(txn, table, &(txval_predicate){1, TXVAL_EQ, -5}, 1);
    ok(put(txn, table, -1, 0));
    for (int64_t i = 0; i < 1000; i++) update(db, table, step + i);
    ok(txval_commit(txn));
}

TEST(endless_churn_of_every_kind_leaves_memory_flat) {
    Churn *const kinds[] = {
        update,          replace_payload,       use_new_keys,      roll_back_new_keys,
        create_and_drop, update_beside_readers, check_long_windows};
    const int64_t steps = IS_SANITIZED ? 6000 : 100000;
    for (size_t i = 0; i < 2 * COUNT_OF(kinds); i++) {
        txval_db *const db = open_with_threads(0);
        const txval_table table = make_table(db, "t", ROWS, 1);
        const txval_txn old_reader = i % 2 ? begin(db, TXVAL_READ_ONLY) : (txval_txn){0};
        uint64_t peak = 0;
        for (int64_t step = 0; step < steps; step++) {
            kinds[i / 2](db, table, step);
            if (step % 97 == 0) peak = max_u64(peak, stats_of(db).bytes);
        }
        if (peak > (i % 2 ? 5 : 3) * (uint64_t)MIB / 2)
            fail_msg("kind %zu took %llu bytes", i, (unsigned long long)peak);
        if (i % 2) {
            assert_int_equal(total_where(old_reader, table, NULL, 0).sum, ROWS);
            ok(txval_commit(old_reader));
        }
        ok(txval_close(db));
    }
}

TEST(a_transaction_that_gets_the_same_rows_for_ever_stops_growing) {
    for (txval_mode mode = TXVAL_SERIALIZABLE; mode <= TXVAL_OCC; mode++) {
        txval_db *const db = open_with_threads(0);
        const txval_table table = make_table(db, "t", ROWS, 1);
        const txval_txn txn = begin(db, mode);
        txval_row first;
        for (int64_t step = 0; step < 150000; step++) {
            const txval_status status = txval_get(txn, table, step % (ROWS + 10), &first);
            assert_true(status == (step % (ROWS + 10) < ROWS ? TXVAL_OK : TXVAL_NOT_FOUND));
        }
        assert_true(stats_of(db).bytes < 3 * (uint64_t)MIB);
        expect(txval_get(txn, table, -7, &first), NOT_FOUND);
        ok(txval_get(txn, table, 0, &first));
        if (mode != TXVAL_READ_ONLY) ok(put(txn, table, 0, 2));
        assert_true(value_of(txn, table, 0) == (mode == TXVAL_READ_ONLY ? 1 : 2) &&
                    first.values[1] == 1);
        put_alone(db, table, -7, 0);
        assert_int_equal(txval_commit(txn), mode == TXVAL_SERIALIZABLE || mode == TXVAL_OCC
                                                ? TXVAL_CONFLICT
                                                : TXVAL_OK);
        ok(txval_close(db));
    }
}

static uint64_t whole_mib_of(txval_db *db) {
    ok(txval_maintain(db));
    return stats_of(db).bytes / MIB;
}

TEST(a_payload_that_is_put_back_is_not_copied_and_goes_with_its_last_row) {
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", 0, 0);
    fill_alone(db, table, 'a', MIB);
    txval_txn readers[3];
    for (size_t i = 0; i < COUNT_OF(readers); i++) {
        readers[i] = begin(db, TXVAL_READ_ONLY);
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        put_back(txn, txn, table);
        ok(txval_commit(txn));
    }
    assert_int_equal(whole_mib_of(db), 1);
    delete_alone(db, table, 0);
    for (size_t i = COUNT_OF(readers); i-- > 0;) {
        assert_int_equal(whole_mib_of(db), 1);
        assert_filled(readers[i], table, 'a', MIB);
        ok(txval_commit(readers[i]));
    }
    assert_int_equal(whole_mib_of(db), 0);
    ok(txval_close(db));
}

TEST(a_payload_that_is_put_back_outlives_a_commit_that_replaced_it_meanwhile) {
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", 0, 0);
    fill_alone(db, table, 'a', MIB);
    const txval_txn reader = begin(db, TXVAL_SNAPSHOT);
    txval_txn txn = begin(db, TXVAL_OCC);
    put_back(reader, txn, table);
    ok(txval_commit(reader));
    fill_alone(db, table, 'b', 1);
    ok(txval_commit(txn));
    assert_int_equal(whole_mib_of(db), 1);
    txn = begin(db, TXVAL_READ_ONLY);
    assert_filled(txn, table, 'a', MIB);
    ok(txval_commit(txn));
    delete_alone(db, table, 0);
    assert_int_equal(whole_mib_of(db), 0);
    ok(txval_close(db));
}

TEST(a_table_that_is_emptied_gives_back_its_index) {
    enum { MANY = 60000 };
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", MANY, 1);
    ok(txval_maintain(db));
    const uint64_t full = stats_of(db).bytes;
    for (int64_t i = 0; i < MANY; i++)
        if (i % 500) delete_alone(db, table, i * 7919 % MANY);
    ok(txval_maintain(db));
    assert_true(stats_of(db).bytes < full - 14 * (uint64_t)MANY);
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    assert_int_equal(total_where(txn, table, NULL, 0).count, MANY / 500);
    ok(txval_commit(txn));
    ok(txval_close(db));
}
