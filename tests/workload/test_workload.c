/* The oracle, the histogram, and the generator through its command. */
#include "../support/harness.h"

#include <stdlib.h>

#include "solver/replay.h"
#include "workload/histogram.h"
#include "workload/oracle.h"
#include "workload/profiles.h"

static bool oracle_has(const Oracle *oracle, uint64_t from, uint64_t to, uint32_t op,
                       uint64_t constant) {
    return oracle_matches(oracle, 0, oracle_history(oracle, 0, from, to),
                          &(Predicate){1, op, constant}, 1);
}

TEST(the_oracle_gives_answers_worked_out_on_paper) {
    Oracle *const oracle = oracle_create(&(uint32_t){2}, 1);
    oracle_insert(oracle, 1, 0, (uint64_t[]){7, 10});
    oracle_insert(oracle, 2, 0, (uint64_t[]){7, 20});
    oracle_delete(oracle, 4, 0, 7);
    oracle_delete(oracle, 5, 0, 7);
    assert_true(oracle_has(oracle, 0, 1, OP_EQ, 10));
    assert_false(oracle_has(oracle, 2, 9, OP_EQ, 10));
    assert_true(oracle_has(oracle, 3, 4, OP_EQ, 20));
    assert_false(oracle_has(oracle, 5, 9, OP_GE, 0));
    assert_false(oracle_has(oracle, 4, 1, OP_GE, 0));
    static const char *const TRUTH[OPERATOR_COUNT] = {"010", "101", "001", "011", "100", "110"};
    for (uint32_t op = 0; op < OPERATOR_COUNT; op++)
        for (uint64_t i = 0; i < 3; i++)
            assert_int_equal(oracle_has(oracle, 1, 1, op, 9 + i), TRUTH[op][i] == '1');
    oracle_forget(oracle, 1);
    assert_false(oracle_has(oracle, 0, 9, OP_EQ, 10));
    assert_true(oracle_has(oracle, 0, 2, OP_EQ, 20));
    oracle_destroy(oracle);
}

TEST(percentiles_are_exact_when_small_and_close_when_large) {
    static Histogram histogram;
    assert_int_equal(histogram_percentile(&histogram, 50), 0);
    for (uint64_t value = 1; value <= 20000; value++) histogram_add(&histogram, value);
    assert_int_equal(histogram_percentile(&histogram, 10), 2000);
    assert_in_range(histogram_percentile(&histogram, 90), 17982, 18000);
    assert_int_equal(histogram_count_of_length(&histogram, 13), 4096);
    histogram_add(&histogram, UINT64_MAX);
    assert_int_equal(histogram_count_of_length(&histogram, 64), 1);
}

TEST(the_solver_agrees_with_every_profile) {
    for (size_t i = 0; i < PROFILE_COUNT; i++) {
        const char *const name = PROFILES[i].name;
        const Ran ran = run("txval gen %s --seed %zu --scale %s | txval check --threads 3", name, i,
                            strcmp(name, "large") ? "0.02" : "0.002");
        assert_int_equal(ran.status, 0);
        assert_contains(ran.out, "validations checked, 0 mismatches");
        assert_string_equal(ran.err, "");
        assert_contains(run("txval gen --list").out, name);
    }
}

static bool oracle_answer(const Oracle *oracle, const Event *event) {
    bool conflicts = false;
    Query query;
    for (QueryList list = event->queries; list.count && query_list_take(&list, &query);) {
        Predicate predicates[5];
        require(query.count <= COUNT_OF(predicates));
        memcpy(predicates, query.predicates, query.count * sizeof *predicates);
        conflicts |= oracle_matches(oracle, 0, oracle_history(oracle, 0, event->from, event->to),
                                    predicates, query.count);
    }
    return conflicts;
}

static void apply_to_oracle(Oracle *oracle, uint64_t transaction, const Event *event) {
    for (Rows rows = event->rows; rows.count; rows = rows_after(rows, 1, event->width)) {
        uint64_t row[16];
        memcpy(row, rows.data, event->width * sizeof *row);
        if (event->kind == EVENT_INSERT) oracle_insert(oracle, transaction, 0, row);
        if (event->kind == EVENT_DELETE) oracle_delete(oracle, transaction, 0, row[0]);
    }
}

static void check_with_oracle(const char *path) {
    Replay replay;
    Error error;
    Event event;
    require(replay_open(&replay, path, REPLAY_READ, &error) &&
            replay_next(&replay, &event, &error));
    Oracle *const oracle = oracle_create(event.schema.widths, 1);
    Buffer answers[2] = {{0}};
    uint64_t transaction = 0;
    while (event.kind != EVENT_DONE) {
        require(replay_next(&replay, &event, &error));
        if (event.kind == EVENT_TRANSACTION) transaction = event.id;
        if (event.kind == EVENT_INSERT || event.kind == EVENT_DELETE)
            apply_to_oracle(oracle, transaction, &event);
        if (event.kind == EVENT_VALIDATION)
            buffer_append(&answers[0], oracle_answer(oracle, &event) ? "1" : "0", 1);
        if (event.kind == EVENT_EXPECTED)
            buffer_append(&answers[1], event.bytes.data, event.bytes.size);
    }
    assert_true(answers[0].size >= 5 && bytes_equal(bytes_of(&answers[0]), bytes_of(&answers[1])));
    buffer_free(&answers[0]);
    buffer_free(&answers[1]);
    oracle_destroy(oracle);
    replay_close(&replay);
}

TEST(the_answers_that_a_shape_has_by_construction_are_the_oracles) {
    for (const WorkloadProfile *p = PROFILES; p < PROFILES + PROFILE_COUNT; p++) {
        if (!p->shape) continue;
        assert_prints(run("txval gen %s --scale 0.01 -o shape.test", p->name), "");
        check_with_oracle(scratch_path("shape.test"));
    }
}

TEST(a_seed_gives_the_same_bytes_as_it_always_has) {
    assert_prints(
        run("txval gen small --scale 0.003 --format raw | txval stats | head -n 1 | tr -d ' '"),
        "formraw\n");
    assert_prints(run("txval gen small --scale 0.003 | cmp - $ROOT/data/tiny.test"), "");
    assert_int_equal(
        run("txval gen small --scale 0.003 --seed 2 | cmp - $ROOT/data/tiny.test").status, 1);
    assert_prints(run("txval gen small --scale 0.003 -o a.bin && txval pack --format raw "
                      "$ROOT/data/tiny.test | cmp - a.bin"),
                  "");
}

TEST(each_profile_keeps_its_bytes) {
    static const char *const SUMS[][2] = {
        {"small", "3750286115 136824\n"},    {"medium", "3028367059 1255581\n"},
        {"large", "3903221328 12115522\n"},  {"long", "3858467084 972112\n"},
        {"ranges", "300051269 547344\n"},    {"lowcard", "2279350943 394856\n"},
        {"writes", "4204670870 1540720\n"},  {"pingpong", "1298522707 81864\n"},
        {"wide", "3088871592 637660\n"},     {"oltp", "3929385783 483728\n"},
        {"updates", "1928962262 429644\n"},  {"between", "1683797984 106220\n"},
        {"crossed", "672208822 106220\n"},   {"corner", "1536723217 106220\n"},
        {"lonely", "1694952565 195117\n"},   {"past", "866207320 250160\n"},
        {"triple", "3892853053 125436\n"},   {"skewed", "3938219331 122236\n"},
        {"shifting", "2801658587 122236\n"}, {"except", "2596561339 240748\n"},
        {"unequal", "50416626 235948\n"},    {"parity", "1548888191 243948\n"},
        {"mixed", "2763484015 235916\n"},    {"many", "3063681566 236112\n"},
    };
    assert_int_equal(COUNT_OF(SUMS), PROFILE_COUNT);
    for (size_t i = 0; i < COUNT_OF(SUMS); i++)
        assert_prints(run("txval gen %s --seed 3 --scale 0.002 | cksum", SUMS[i][0]), SUMS[i][1]);
}

static double figure(const char *json, const char *name) {
    const char *const at = strstr(json, name);
    require(at);
    return strtod(at + strlen(name) + 2, NULL);
}

static uint64_t per_mille(const char *json, const char *part, const char *whole) {
    return (uint64_t)(1000 * figure(json, part) / figure(json, whole));
}

TEST(the_fitted_profiles_have_the_contests_proportions) {
    const char *json = run("txval gen medium --scale 0.02 | txval stats --json").out;
    assert_int_equal(figure(json, "\"relations\""), 35);
    assert_int_equal(figure(json, "\"min_columns\""), 6);
    assert_int_equal(figure(json, "\"max_columns\""), 111);
    assert_in_range(per_mille(json, "\"=\"", "\"predicates\""), 855, 870);
    assert_in_range(per_mille(json, "\"predicates\"", "\"queries\""), 7500, 8200);
    assert_in_range(per_mille(json, "\"key_equality_queries\"", "\"queries\""), 380, 420);
    assert_in_range(per_mille(json, "\"conflicts\"", "\"validations\""), 50, 100);
    json = run("txval gen small --scale 0.1 | txval stats --json").out;
    assert_in_range(per_mille(json, "\"conflicts\"", "\"validations\""), 295, 335);
}
