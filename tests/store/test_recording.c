/* record_path: the solver, as an outside judge of the store's commit checks. */
#include <limits.h>

#include "../support/interleaving.h"
#include "../support/store_helpers.h"

static txval_db *open_recording(const char *directory, const char *name) {
    char path[PATH_MAX];
    txval_db *db;
    snprintf(path, sizeof path, "%s", scratch_path(name));
    ok(txval_open(directory ? scratch_path(directory) : NULL, &(txval_options){.record_path = path},
                  &db));
    return db;
}

TEST(commits_and_checks_become_transactions_and_validations) {
    assert_prints(run("printf 'create old id n\\nput old -1 7' | txval shell --db db"), "ok\nok\n");
    txval_db *const db = open_recording("db", "r.test");
    const txval_txn txns[] = {begin(db, TXVAL_OCC), begin(db, TXVAL_SERIALIZABLE),
                              begin(db, TXVAL_OCC)};
    txval_table old;
    ok(txval_find_table(txns[0], "old", &old));
    ok(txval_delete(txns[0], old, -1));
    total_where(txns[1], old, (txval_predicate[]){{1, TXVAL_GT, 0}, {0, TXVAL_LT, 1}}, 2);
    total_where(txns[2], old, &(txval_predicate){1, TXVAL_DIVISIBLE, 7}, 1);
    for (int64_t i = 0; i < 3; i++) ok(put(txns[i], old, 1 + i, 0));
    ok(txval_commit(txns[0]));
    expect(txval_commit(txns[1]), CONFLICT);
    expect(txval_commit(txns[2]), CONFLICT);
    put_alone(db, make_table(db, "later", 1, 0), 0, 1);
    ok(txval_close(db));
    /* With 2^63 = 9223372036854775808 written as Z08. */
    assert_prints(
        run("txval dump r.test | sed 's/92233720368547758/Z/g; s/ *#.*//' | grep .; txval r.test"),
        "defineschema [2 2]\n"
        "transaction 0 [] [0 [Z07 Z15]]\n"
        "validation 0 3 3 [0 c0=Z07]\n"
        "transaction 4 [0 [Z07]] [0 [Z09 Z08]]\n"
        "validation 1 3 5 [0 c1>Z08 c0<=Z08]\n"
        "transaction 6 [] [1 [Z08 Z08]]\n"
        "transaction 8 [1 [Z08]] [1 [Z08 Z09]]\n"
        "flush 1\ndone\n01");
}

TEST(a_text_is_its_first_bytes_and_a_cursor_that_stopped_is_a_query_for_each_column) {
    assert_prints(
        run("printf 'create t id n s:text\\nalter t add index i n' | txval shell --db texts"),
        "ok\nok\n");
    txval_db *const db = open_recording("texts", "r.test");
    const txval_txn writer = begin(db, TXVAL_SERIALIZABLE);
    const txval_txn searcher = begin(db, TXVAL_OCC);
    txval_table table;
    txval_index index;
    ok(txval_find_table(writer, "t", &table));
    ok(txval_find_index(writer, table, "i", &index));
    const int64_t text = txval_text(writer, "\0\0\0\0\0\0\1\2 and more", 17);
    ok(txval_put(writer, table, &(txval_row){(int64_t[]){1, 2, text}, 3, NULL, 0}));
    txval_cursor cursor;
    ok(txval_open_cursor(writer, table, index, NULL, 0, TXVAL_DESCENDING, &cursor));
    ok(txval_next(cursor, &(txval_row){0}));
    ok(txval_commit(writer));
    const int64_t empty = txval_text(searcher, NULL, 0);
    total_where(searcher, table, &(txval_predicate){2, TXVAL_PREFIX, empty}, 1);
    ok(txval_put(searcher, table, &(txval_row){(int64_t[]){0, 0, empty}, 3, NULL, 0}));
    expect(txval_commit(searcher), CONFLICT);
    ok(txval_close(db));
    assert_prints(run("txval dump r.test | sed 's/92233720368547758/Z/g; s/ *#.*//' | grep .; "
                      "txval r.test"),
                  "defineschema [3]\n"
                  "transaction 0 [] [0 []]\n"
                  "validation 0 3 3 [0 c1>=Z10 c1>Z10] [0 c1>=Z10 c1=Z10 c0>=Z09]\n"
                  "transaction 4 [] [0 [Z09 Z10 258]]\n"
                  "flush 0\ndone\n0");
}

TEST(the_solver_agrees_with_the_checks_of_random_interleavings) {
    Reached reached = {0};
    for (uint64_t seed = 0; seed < runs_or(IS_SANITIZED ? 3 : 4); seed++) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s", scratch_path("r.test"));
        interleave((Interleaving){.seed = seed,
                                  .steps = IS_SANITIZED ? 20000 : 100000,
                                  .phases = 8,
                                  .phase_kinds = QUICK_PHASES,
                                  .record_path = path,
                                  .is_plain = seed % 2},
                   &reached);
        assert_prints(run("txval check r.test | grep -c '^[0-9]\\{3,\\} validations checked, 0 "
                          "mismatches'; testdriver txval r.test >out\n"
                          "txval r.test | grep -c '1.*0'"),
                      "1\n1\n");
    }
    assert_true(reached.rows_logged > 10000 && reached.conflicts[RULE_READ_UP_TO_ENTRY]);
    /* Only a run of one thread is sure to give up no transaction, and so to reach each forget. */
    assert_prints(
        run("for threads in 4 1; do\n"
            "txval run --record r.test --transactions 5000 --threads $threads >out 2>&1 &&\n"
            "txval check r.test >out || exit; done\n"
            "txval dump --kind forget r.test | wc -l | grep -c '[4-9]\\|..'"),
        "1\n");
}

TEST(a_recording_of_nothing_is_a_workload_and_one_that_fails_says_so) {
    ok(txval_close(open_recording(NULL, "empty.test")));
    assert_prints(run("txval check empty.test"), "0 validations checked, 0 mismatches\n");
    assert_refused(run("txval run --record no/such.test"), 1,
                   "cannot create the recording no/such.test");
    assert_refused(run("txval run --record /dev/null"), 1, "anything but a regular file");
    assert_refused(run("ulimit -f 100; txval run --record big.test"), 1,
                   "cannot write the recording big.test: File too large");
}
