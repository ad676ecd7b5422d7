/* count, sum, min, max and compact. */
#include "dialogue.h"

#include "shell/session.h"

TEST(summaries_are_the_same_before_and_after_a_compact) {
    static const char *const LINES[][2] = {
        {"create t id name:text n", "ok"},
        {"count t", "0"},
        {"sum t n", "0"},
        {"min t n", "none"},
        {"max t id", "none"},
        {"put t -3 \"ann\" 10", "ok"},
        {"put t 2 \"bo\" -25 \"payload\"", "ok"},
        {"put t 7 \"bob\" 0", "ok"},
        {"SUM t n;", "-15"},
        {"min t n", "-25"},
        {"max t n where name prefix \"bo\"", "0"},
        {"compact", "ok"},
        {"count t", "3"},
        {"sum t n", "-15"},
        {"min t n", "-25"},
        {"max t n where name prefix \"bo\"", "0"},
        {"sum t id where n % 5 = 0 and id != 2", "4"},
        {"min t id where n > 10", "none"},
        {"put t 2 \"bo\" 1", "ok"},
        {"delete t -3", "ok"},
        {"sum t n", "1"},
        {"count t where name > \"a\"", "2"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

TEST(only_a_sum_overflows_and_only_if_the_whole_of_it_does) {
    static const char *const LINES[][2] = {
        {"create t id n", "ok"},
        {"put t 9223372036854775806 9223372036854775807", "ok"},
        {"put t 9223372036854775807 1", "ok"},
        {"sum t n", "overflow"},
        {"count t", "2"},
        {"max t n", "9223372036854775807"},
        {"min t n", "1"},
        {"put t 0 -9223372036854775808", "ok"},
        {"compact", "ok"},
        {"sum t n", "0"},
        {"sum t n where id = 0", "-9223372036854775808"},
        {"sum t id", "overflow"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

TEST(tables_columns_and_labels_may_be_named_like_the_statements) {
    static const char *const LINES[][2] = {
        {"create sum min max where compact", "ok"},
        {"put sum 1 2 3 4", "ok"},
        {"sum sum max", "2"},
        {"max sum where", "3"},
        {"min sum where where where = 3 and compact = 4", "3"},
        {"select sum where min = 1", "[1 2 3 4]"},
        {"compact: begin", "compact: ok"},
        {"compact: compact", "compact: ok"},
        {"compact: count sum", "compact: 1"},
        {"compact: commit", "compact: ok"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

TEST(a_summary_sees_its_transaction_and_conflicts_as_its_select_would) {
    static const char *const LINES[][2] = {
        {"create t id n", "ok"},
        {"put t 1 5", "ok"},
        {"A: begin", "A: ok"},
        {"B: begin", "B: ok"},
        {"A: put t 2 6", "A: ok"},
        {"B: put t 3 7", "B: ok"},
        {"A: sum t n where n > 4", "A: 11"},
        {"B: count t where n > 5", "B: 1"},
        {"put t 4 5", "ok"},
        {"compact", "ok"},
        {"A: max t id where n > 4", "A: 2"},
        {"A: commit",
         "A: conflict: table t, key 4: changed since this transaction began, and matches n > 4"},
        {"A: sum t n", "A: finished"},
        {"B: commit", "B: ok"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

TEST(mistakes_in_summaries_are_pointed_at) {
    static const char *const LINES[][2] = {
        {"sum", "column 4: expected the name of a table, found the end of the line"},
        {"sum t", "column 6: expected the name of a column, found the end of the line"},
        {"min t where n = 1", "column 7: expected the name of a column before 'where'"},
        {"max t m", "column 7: table t has no column m"},
        {"max t name", "column 7: column name holds text, and sum, min and max are for whole"},
        {"sum t n id", "column 9: expected 'where' or nothing more, found 'id'"},
        {"sum t n where id = 1 limit 2", "column 22: expected 'and' or nothing more"},
        {"sum t n where name = 1", "column 22: column name holds text"},
        {"sum u n", "column 5: "},
        {"begin lock t 1\nsum t n", "line 3, column 1: "},
        {"compact t", "column 9: expected nothing more, found 't'"},
        {"compcat", "did you mean 'compact'?"},
        {"dum", "did you mean 'dump'?"},
        {"SELECT SUM(n) FROM t WHERE name = 'a';", "write: sum t n WHERE name = \"a\"\n"},
        {"A: select min(id) from t", "write: A: min t id\n"},
        {"select max(n), id from t", "write: sum, min or max TABLE COLUMN [where"},
        {"select sum(n) from t group by id", "write: sum, min or max TABLE COLUMN [where"},
        {"VACUUM;", "write: compact\n"},
    };
    check_mistakes("create t id name:text n\n", LINES, COUNT_OF(LINES));
}

TEST(stats_show_what_a_compact_has_moved) {
    const Ran ran = shell("create t id\nput t 1\nput t 2\nstats\ncompact\nstats\n");
    assert_contains(ran.out, "\ncold_rows 0\ncold_bytes ");
    assert_contains(ran.out, "\ncold_rows 2\ncold_bytes ");
}

static bool run_text(Session *session, const char *line, Mistake *mistake) {
    return session_run(session, bytes_in(line), 1, mistake);
}

TEST(an_interrupted_summary_prints_no_result) {
    static const char *const SUMMARIES[] = {"count t", "sum t id", "min t id", "max t id"};
    atomic_bool is_interrupted = false;
    Output output = output_borrow(-1);
    Session session = {.output = &output, .is_interrupted = &is_interrupted};
    Mistake mistake;
    require(txval_open(NULL, NULL, &session.db) == TXVAL_OK);
    assert_true(run_text(&session, "create t id", &mistake));
    output.pending.size = 0;
    is_interrupted = true;
    for (size_t i = 0; i < COUNT_OF(SUMMARIES); i++) {
        assert_false(run_text(&session, SUMMARIES[i], &mistake));
        assert_string_equal(mistake.cause.text, "interrupted");
    }
    assert_int_equal(output.pending.size, 0);
    session_end(&session, NULL, NULL);
    buffer_free(&output.pending);
    assert_int_equal(txval_close(session.db), TXVAL_OK);
}
