/* Which rows freeze by themselves. A test makes each pass due, so none waits for the alarm; and
 * since the alarm may ring all the same, none counts on a row staying hot unless it is being
 * written. */
#include "../support/store_helpers.h"

#include "store/transactions/database.h"

enum { ROWS = 20 * BLOCK_ROWS };

static void run_pass(txval_db *db) {
    ok(txval_maintain(db));
    maintenance_hasten_alarm(&db->maintenance);
    ok(txval_maintain(db));
}

static bool is_cold(txval_db *db, txval_table table, int64_t key) {
    return ref_is_cold(table_find(catalog_table(&db->catalog, table), key));
}

static void write_range(txval_db *db, txval_table table, int64_t first, int64_t end, int64_t step) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    for (int64_t key = first; key < end; key += step) ok(put(txn, table, key, 1));
    ok(txval_commit(txn));
}

TEST(quiet_rows_freeze_and_those_of_a_small_table_do_not) {
    txval_db *const db = open_with_threads(0);
    make_table(db, "large", ROWS, 1);
    make_table(db, "small", 2 * (int64_t)BLOCK_ROWS, 1);
    for (int pass = 0; pass < 3; pass++) run_pass(db);
    assert_int_equal(stats_of(db).cold_rows, ROWS);
    assert_null(db->maintenance.alarm);
    ok(txval_close(db));
}

TEST(dedicated_threads_freeze_rows_with_no_further_call) {
    txval_db *const db = open_with_threads(1);
    make_table(db, "t", ROWS, 1);
    await((maintenance_hasten_alarm(&db->maintenance), stats_of(db).cold_rows == ROWS));
    ok(txval_close(db));
}

TEST(a_range_with_busy_rows_is_left_alone_and_one_with_a_single_one_is_not) {
    enum { HALF = ROWS / 2, LONE = ROWS - 2000 };
    txval_db *const db = open_with_threads(0);
    /* No row is quiet that is newer than an open reader. */
    const txval_txn first = begin(db, TXVAL_READ_ONLY);
    const txval_table table = make_table(db, "t", ROWS, 1);
    const txval_txn reader = begin(db, TXVAL_READ_ONLY);
    write_range(db, table, 0, HALF, 2);
    write_range(db, table, LONE, LONE + 1, 1);
    ok(txval_commit(first));
    const uint64_t passes = db->cooling.passes;
    for (int round = 0; db->cooling.passes < passes + 3 && round < 1000; round++) run_pass(db);
    assert_true(is_cold(db, table, LONE - 1) && is_cold(db, table, LONE + 1));
    assert_false(is_cold(db, table, LONE));
    assert_in_range(stats_of(db).cold_rows, HALF - 2 * BLOCK_ROWS, HALF + BLOCK_ROWS);
    ok(txval_commit(reader));
    ok(txval_close(db));
}

TEST(rows_that_keep_thawing_freeze_ever_less_often) {
    enum { PASSES = 120, PERIOD = 3 };
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", ROWS, 1);
    ok(txval_compact(db));
    uint64_t thaws = 0;
    for (int pass = 0; pass < PASSES; pass++) {
        if (pass % PERIOD == 0) {
            thaws += is_cold(db, table, 0);
            write_range(db, table, 0, ROWS, 4);
        }
        run_pass(db);
    }
    assert_in_range(thaws, 2, 6);
    ok(txval_close(db));
}

TEST(rows_that_thaw_and_are_not_written_freeze_again) {
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", ROWS, 1);
    for (int pass = 0; pass < 3; pass++) run_pass(db);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    for (int64_t key = 0; key < ROWS; key += 2) ok(put(txn, table, key, 2));
    assert_int_equal(stats_of(db).cold_rows, ROWS / 2);
    ok(txval_rollback(txn));
    run_pass(db);
    assert_int_equal(stats_of(db).cold_rows, ROWS);
    ok(txval_close(db));
}

TEST(sparse_blocks_are_merged_and_empty_ones_go_at_once) {
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", ROWS, 1);
    ok(txval_compact(db));
    const uint64_t full = stats_of(db).cold_bytes;
    const ColdRows *const cold = table_cold_rows(catalog_table(&db->catalog, table)->data);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    for (int64_t key = 0; key < ROWS; key++)
        if (key < BLOCK_ROWS || key % 10) ok(txval_delete(txn, table, key));
    assert_int_equal(cold_low(cold_rows_block_from(cold, 0)), BLOCK_ROWS);
    ok(txval_commit(txn));
    for (int pass = 0; pass < 3; pass++) run_pass(db);
    assert_in_range(stats_of(db).cold_bytes, 1, full / 4);
    assert_int_equal(stats_of(db).cold_rows, stats_of(db).rows);
    ok(txval_close(db));
}

enum { WIDTH = 200 };

static txval_table make_wide_table(txval_db *db, int64_t number) {
    char names[WIDTH][24];
    const char *columns[WIDTH];
    for (size_t i = 0; i < WIDTH; i++) {
        snprintf(names[i], sizeof names[i], "c%zu", i + (size_t)number);
        columns[i] = names[i];
    }
    txval_table table;
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_create_table(txn, names[0], columns, WIDTH, &table));
    ok(txval_commit(txn));
    return table;
}

TEST(tables_that_only_grow_keep_a_bounded_tail_of_records_however_small_each_is) {
    enum { BATCH = 250 };
    static const struct {
        int64_t table_rows;
        int64_t rows;
        uint64_t most_bytes;
    } CASES[] = {{INT64_MAX, 90000, 5 * (uint64_t)GROWTH_BYTES / 2},
                 {5000, 130000, 9 * (uint64_t)GROWTH_BYTES / 2},
                 {500, 130000, 5 * (uint64_t)GROWTH_BYTES}};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        txval_db *const db = open_with_threads(0);
        txval_table table = 0;
        for (int64_t values[WIDTH] = {0}; values[0] < CASES[i].rows;) {
            if (values[0] % CASES[i].table_rows == 0) table = make_wide_table(db, values[0]);
            const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
            for (int row = 0; row < BATCH; row++, values[0]++)
                ok(txval_put(txn, table, &(txval_row){values, WIDTH, NULL, 0}));
            ok(txval_commit(txn));
            const txval_stats stats = stats_of(db);
            assert_in_range(stats.bytes - stats.cold_bytes, 1, CASES[i].most_bytes);
        }
        ok(txval_close(db));
    }
}

TEST(growth_hastens_no_freezing_of_a_modest_table) {
    txval_db *const db = open_with_threads(0);
    const txval_table growing = make_table(db, "growing", ROWS, 1);
    ok(txval_compact(db));
    write_range(db, growing, ROWS, 2 * (int64_t)ROWS, 1);
    const txval_table modest = make_table(db, "modest", ROWS, 1);
    for (int pass = 0; pass < 4; pass++) {
        db->cooling.timely_mark = 0; /* in case the alarm has rung */
        db->cooling.timely_ms = UINT64_MAX / 2;
        cooling_note_changes(db, GROWTH_BYTES);
        ok(txval_maintain(db));
    }
    assert_true(is_cold(db, growing, ROWS + 1) && !is_cold(db, modest, 1));
    for (int pass = 0; pass < 3; pass++) run_pass(db);
    assert_int_equal(stats_of(db).cold_rows, 3 * ROWS);
    ok(txval_close(db));
}

TEST(a_writer_does_not_take_a_replaced_block_for_the_one_that_it_last_met) {
    txval_db *const db = open_with_threads(0);
    const txval_table table = make_table(db, "t", ROWS, 1);
    const txval_table twin = make_table(db, "twin", ROWS, 2);
    for (int64_t key = 0; key < 100; key++) {
        ok(txval_compact(db));
        const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
        ok(put(txn, key % 3 ? table : twin, key, 5));
        ok(put(txn, twin, key + 1, 5));
        ok(txval_rollback(txn));
    }
    const txval_txn txn = begin(db, TXVAL_READ_ONLY);
    assert_int_equal(total_where(txn, table, NULL, 0).sum, ROWS);
    assert_int_equal(total_where(txn, twin, NULL, 0).sum, 2 * ROWS);
    ok(txval_commit(txn));
    ok(txval_close(db));
}
