/* The TPC-C-style workload: its mix, its consistency conditions, and its recording. */
#include "../support/store_helpers.h"

#include "oltp/clients.h"
#include "oltp/tpcc.h"

static bool ignore_progress(void *context, uint64_t done, uint64_t total) {
    (void)context, (void)done, (void)total;
    return true;
}

static bool take_key(void *key, const txval_row *row) {
    *(int64_t *)key = row->values[0];
    return false;
}

static const char *name_in(txval_txn txn, const txval_row *row) {
    const char *text = NULL;
    ok(txval_text_of(txn, row->values[C_LAST], &text, NULL));
    return text;
}

/* By gets alone, it has the name, and half of those with the name come before it. */
static void assert_finds_the_middle_namesake(const Load *load, txval_txn txn, int64_t district,
                                             int64_t name) {
    const Request request = {.is_by_name = true, .customer = name, .customer_district = district};
    int64_t customer = 0;
    txval_row found;
    ok(tpcc_find_customer(load, &request, &(ScheduledTxn){txn, NULL}, &customer));
    ok(txval_get(txn, load->tables[CUSTOMER], customer, &found));
    assert_int_equal(customer / CUSTOMERS, district);
    assert_string_equal(name_in(txn, &found), tpcc_last_name(name).text);
    int64_t namesakes = 0;
    int64_t earlier = 0;
    for (int64_t other = district * CUSTOMERS; other < (district + 1) * CUSTOMERS; other++) {
        txval_row row;
        ok(txval_get(txn, load->tables[CUSTOMER], other, &row));
        if (strcmp(name_in(txn, &row), name_in(txn, &found)) != 0) continue;
        namesakes++;
        earlier += other < customer;
    }
    assert_int_equal(earlier, (namesakes - 1) / 2);
}

static bool note_order(void *last_orders, const txval_row *row) {
    ((int64_t *)last_orders)[row->values[O_C_ID] % CUSTOMERS] = row->values[O_ID];
    return true;
}

static void assert_the_indexes_find_what_the_keys_do(const Load *load, txval_txn txn) {
    enum { SOME_DISTRICT = 7, NAME_STRIDE = 103 };
    assert_string_equal(tpcc_last_name(371).text, "PRICALLYOUGHT");
    for (int64_t name = 0; name < LAST_NAMES; name += NAME_STRIDE)
        assert_finds_the_middle_namesake(load, txn, SOME_DISTRICT, name);
    int64_t last_orders[CUSTOMERS] = {0};
    int64_t since_the_load = 0;
    ok(select_group(&(ScheduledTxn){txn, NULL}, READ_RANGE, load->tables[ORDER], SOME_DISTRICT,
                    note_order, last_orders));
    for (int64_t i = 0; i < CUSTOMERS; i++) {
        int64_t order = -1;
        ok(tpcc_find_last_order(load, &(ScheduledTxn){txn, NULL},
                                (int64_t)SOME_DISTRICT * CUSTOMERS + i, &order));
        assert_int_equal(order, last_orders[i]);
        since_the_load += order >= CUSTOMERS;
    }
    assert_true(since_the_load > 0);
}

TEST(the_standard_mix_keeps_every_condition_and_each_can_be_broken) {
    /* Adds 1 to the column of the table's first or last row; column 0 deletes the row. */
    static const struct {
        size_t table;
        txval_order end;
        size_t column;
        const char *condition;
    } DAMAGE[] = {
        {WAREHOUSE, TXVAL_ASCENDING, W_YTD, "condition 1:"},
        {DISTRICT, TXVAL_ASCENDING, D_NEXT_O_ID, "condition 2:"},
        {NEW_ORDER, TXVAL_DESCENDING, NO_O_ID, "condition 3:"},
        {NEW_ORDER, TXVAL_ASCENDING, 0, "condition 5:"},
        {ORDER_LINE, TXVAL_ASCENDING, 0, "condition 6:"},
        {ORDER_LINE, TXVAL_DESCENDING, OL_DELIVERY_D, "condition 7:"},
        {HISTORY, TXVAL_ASCENDING, H_AMOUNT, "condition 8 and 9:"},
        {CUSTOMER, TXVAL_ASCENDING, C_BALANCE, "condition 10:"},
        {CUSTOMER, TXVAL_ASCENDING, C_DELIVERY_CNT, "condition 11:"},
        {CUSTOMER, TXVAL_ASCENDING, C_YTD_PAYMENT, "condition 12:"},
        {STOCK, TXVAL_ASCENDING, S_YTD, "as much has left the stock"},
    };
    const Experiment experiment = {.at = {[AXIS_WORKLOAD] = WORKLOAD_TPCC,
                                          [AXIS_WAREHOUSES] = IS_SANITIZED ? 1 : 2,
                                          [AXIS_THREADS] = 4,
                                          [AXIS_TRANSACTIONS] = 2000,
                                          [AXIS_PROTOCOL] = PROTOCOL_OMVCC}};
    Load load = {.kind = &TPCC_LOAD, .experiment = &experiment, .db = open_with_threads(1)};
    RunResult result = {.type_count = MAX_TYPES};
    Buffer samples = {0};
    Error error;
    require(load_prepare(&load, &error) &&
            clients_run(&load, ignore_progress, NULL, &result, &samples, &error));
    buffer_free(&samples);
    const uint64_t shares[] = {45, 43, 4, 4, 4};
    for (size_t type = 0; type < MAX_TYPES; type++)
        assert_int_equal(result.types[type].committed + result.types[type].given_up,
                         20 * shares[type]);
    assert_in_range(result.types[TYPE_NEW_ORDER].rolled_back, 2, 20);
    txval_txn txn = begin(load.db, TXVAL_READ_ONLY);
    assert_true(tpcc_check(&load, &result, txn, &error));
    assert_the_indexes_find_what_the_keys_do(&load, txn);
    ok(txval_commit(txn));
    for (size_t i = 0; i < (IS_SANITIZED ? 2 : COUNT_OF(DAMAGE)); i++) {
        const txval_table table = load.tables[DAMAGE[i].table];
        int64_t key = 0;
        Update row = {0};
        txn = begin(load.db, TXVAL_SNAPSHOT);
        ok(txval_select(txn, table, NULL, 0, DAMAGE[i].end, take_key, &key));
        ok(update_begin(&(ScheduledTxn){txn, NULL}, table, key, &row));
        row.values[DAMAGE[i].column]++;
        ok(DAMAGE[i].column ? update_end(&(ScheduledTxn){txn, NULL}, &row)
                            : txval_delete(txn, table, key));
        assert_false(tpcc_check(&load, &result, txn, &error));
        assert_contains(error.text, DAMAGE[i].condition);
        ok(txval_rollback(txn));
    }
    ok(txval_close(load.db));
}

/* The contest's reference keeps only the low 32 bits of a key. */
TEST(the_solver_agrees_with_a_recorded_run_whose_keys_differ_in_32_bits) {
    if (IS_SANITIZED) skip();
    const Ran ran = run("txval sweep --workload tpcc --threads 4 --protocol occ,2pl --transactions "
                        "3000 --record t.test && txval check t.test");
    assert_int_equal(ran.status, 0);
    assert_contains(ran.err, "2pl is left out of tpcc");
    assert_contains(ran.out, " validations checked, 0 mismatches");
    const Experiment experiment = {.at[AXIS_WAREHOUSES] = 3};
    const Load load = {.experiment = &experiment};
    for (int64_t district = 0; district < 30; district++) {
        assert_int_equal((uint32_t)line_key(&load, district, 1000000, 14),
                         (1000000L * LINE_SLOTS + 14) * 30 + district);
        assert_int_equal((uint32_t)district_key(&load, district, 5), 150 + district);
    }
}

/* Such a run kept its two indexes as tables. */
TEST(a_run_replaces_the_tables_of_one_by_an_earlier_version) {
    if (IS_SANITIZED) skip();
    assert_prints(
        run("printf '%%s\\n' 'create customer id' 'create customer_by_name id c_id' "
            "'create txval_run table_id' 'put txval_run 1' 'put txval_run 2' | "
            "txval shell --db earlier >out\n"
            "txval run --workload tpcc --db earlier --no-sync --transactions 100 >out 2>&1 &&\n"
            "echo tables | txval shell --db earlier | cut -d' ' -f1 | xargs"),
        "customer district history item new_order order_line orders stock txval_run "
        "warehouse\n");
}

static bool stop_at_once(void *calls, uint64_t done, uint64_t total) {
    (void)done, (void)total;
    ++*(int *)calls;
    return false;
}

TEST(a_stop_ends_the_loading_at_its_next_batch) {
    const Experiment experiment = {.at = {[AXIS_WORKLOAD] = WORKLOAD_TPCC, [AXIS_WAREHOUSES] = 1}};
    int calls = 0;
    Load stopped = {&TPCC_LOAD, &experiment, open_with_threads(0), .progress = stop_at_once,
                    .context = &calls};
    Error error;
    assert_false(load_prepare(&stopped, &error));
    assert_string_equal(error.text, "the run was stopped");
    assert_true(calls == 1 && stats_of(stopped.db).rows == TPCC_TABLES);
    ok(txval_close(stopped.db));
}
