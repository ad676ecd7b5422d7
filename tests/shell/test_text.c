/* Text and indexes in txval shell. */
#include "dialogue.h"

TEST(texts_are_quoted_as_payloads_are_and_compare_by_their_bytes) {
    static const char *const LINES[][2] = {
        {"create users id email:text age", "ok"},
        {"create notes id body : TEXT", "ok"},
        {"put users 1 \"ann@example.org\" 30", "ok"},
        {"insert users auto \"\" 40 \"a payload\"", "ok 2"},
        {"insert users 3 \"Zoë \\\"#\\\\\\n\\x00\\xff\" 50;", "ok"},
        {"get users 1", "[1 \"ann@example.org\" 30]"},
        {"select users where id > 1",
         "[2 \"\" 40 \"a payload\"] [3 \"Zoë \\\"#\\\\\\n\\x00\\xff\" 50]"},
        {"select users where email=\"\"", "[2 \"\" 40 \"a payload\"]"},
        {"select users where email PREFIX \"ann\" and age < 31", "[1 \"ann@example.org\" 30]"},
        {"count users where email prefix \"\"", "3"},
        {"count users where email > \"Z\" and email < \"a\"", "1"},
        {"count users where email != \"ann\"", "3"},
        {"put notes 1 \"text\"", "ok"},
        {"put notes 2 \"text\" \"payload\"", "ok"},
        {"L: begin lock notes 3", "L: ok"},
        {"L: put notes 3 \"locked\"", "L: ok"},
        {"L: get notes 3", "L: [3 \"locked\"]"},
        {"L: commit", "L: ok"},
        {"select notes where body = \"text\"", "[1 \"text\"] [2 \"text\" \"payload\"]"},
        {"tables", "notes id body:text\nusers id email:text age"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

TEST(an_index_orders_a_select_and_a_duplicate_is_a_result) {
    static const char *const LINES[][2] = {
        {"create t id name:text age", "ok"},
        {"put t 1 \"c\" 30", "ok"},
        {"put t 2 \"a\" 30", "ok"},
        {"put t 3 \"b\" 20", "ok"},
        {"alter t add unique index ages age",
         "exists: table t: the rows with keys 1 and 2 have the same values, so index ages cannot "
         "be unique"},
        {"alter t add index ages age name", "ok"},
        {"ALTER t ADD UNIQUE INDEX names name;", "ok"},
        {"tables", "t id name:text age (index ages age name) (unique index names name)"},
        {"select t by ages", "[3 \"b\" 20] [2 \"a\" 30] [1 \"c\" 30]"},
        {"select t where age = 30 by names descending", "[1 \"c\" 30] [2 \"a\" 30]"},
        {"select t by names limit 1", "[2 \"a\" 30]"},
        {"select t by names limit 0", "none"},
        {"select t where name prefix \"x\" by names", "none"},
        {"begin", "ok"},
        {"put t 4 \"a\" 1", "exists: table t, key 4: the row with key 2 has the same values in the "
                            "unique index names"},
        {"alter t drop index names", "ok"},
        {"put t 4 \"a\" 1", "ok"},
        {"rollback", "ok"},
        {"insert t 4 \"b\" 1", "exists: table t, key 4: the row with key 3 has the same values in "
                               "the unique index names"},
        {"alter t drop index ages", "ok"},
        {"tables", "t id name:text age (unique index names name)"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

#define INDEXED "create t id name:text\nput t 1 \"m\"\nalter t add unique index names name\n"

TEST(a_select_by_an_index_has_read_only_up_to_its_limit) {
    static const char *const OTHERS[][2] = {{"z", "A: ok\n"}, {"b", "A: conflict: "}};
    for (size_t i = 0; i < COUNT_OF(OTHERS); i++) {
        write_file("script", bytes_in(INDEXED "create log id\nA: begin\n"
                                              "A: select t by names limit 1\nA: put log 1\n"));
        assert_contains(run("printf 'put t 2 \"%s\"\\nA: commit' | cat script - | txval shell | "
                            "tail -n 1",
                            OTHERS[i][0])
                            .out,
                        OTHERS[i][1]);
    }
}

TEST(stats_count_entries_and_lost_races_for_a_unique_value) {
    const Ran ran = shell(INDEXED "stats\nA: begin snapshot\nput t 2 \"x\"\nA: put t 3 \"x\"\n"
                                  "A: commit\nstats\n");
    assert_contains(ran.out, "\nconflicts_unique 0\nindex_entries 1\n");
    assert_contains(ran.out, "\nconflicts_unique 1\n");
}

TEST(no_keyword_is_reserved) {
    static const char *const LINES[][2] = {
        {"create alter by prefix text index unique like", "ok"},
        {"create index add text:text prefix:text", "ok"},
        {"create import export", "ok"},
        {"put alter 1 2 3 4 5 6", "ok"},
        {"put index 1 \"a\" \"b\"", "ok"},
        {"select alter where by = 1 and prefix = 2 and like = 6", "[1 2 3 4 5 6]"},
        {"alter alter add index by by", "ok"},
        {"alter alter add unique index unique unique index", "ok"},
        {"alter index add index descending text", "ok"},
        {"select alter where by = 1 by by", "[1 2 3 4 5 6]"},
        {"select index where prefix prefix \"b\" by descending descending", "[1 \"a\" \"b\"]"},
        {"alter: begin", "alter: ok"},
        {"alter: alter alter drop index unique", "alter: ok"},
        {"alter: drop index", "alter: ok"},
        {"alter: commit", "alter: ok"},
        {"tables", "alter by prefix text index unique like (index by by)\nimport export"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

TEST(a_mistake_with_a_text_or_an_index_points_at_its_word) {
    static const char *const LINES[][2] = {
        {"create u name:text", "column 10: the first column is the key"},
        {"create u id n:real", "column 15: expected 'text' (a column with no type"},
        {"put t 1 2 3", "column 9: column name holds text, which goes in double quotes"},
        {"put t 1 ann 3", "column 9: expected a whole number, a \"text\" or a \"payload\""},
        {"put t 1 \"a\" \"3\" \"p\"", "column 13: column n holds whole numbers"},
        {"put t 1 \"a\" \"3\"", "after this one, t has the column n, of whole numbers"},
        {"put t 1 \"a\" 3 \"p\" \"q\"", "column 15: too many values"},
        {"select t where name = 1", "column 23: column name holds text"},
        {"select t where n = \"1\"", "column 20: column n holds whole numbers"},
        {"select t where n prefix \"1\"", "column 16: column n holds whole numbers, and 'prefix'"},
        {"select t where name % 2 = 0", "column 16: column name holds text, and '%'"},
        {"select t where name prefix 1", "column 28: expected a \"text\", found '1'"},
        {"select t where name like \"a%\"", "write: name prefix \"text\""},
        {"select t by name", "column 13: table t has no index name"},
        {"select t by i where n = 1", "column 15: expected 'descending' or 'limit'"},
        {"alter u add index j n", "column 7: there is no table u"},
        {"alter t create index", "column 9: expected 'add', 'drop' or 'rename'"},
        {"alter t add j n", "column 13: expected 'column', 'index' or 'unique index'"},
        {"alter table add j n", "column 17: expected 'column', 'index' or 'unique index'"},
        {"alter t add index j", "column 20: expected the name of a column"},
        {"alter t add index j m", "column 21: table t has no column m"},
        {"alter t add index j n n", "column 23: the index has n already"},
        {"alter t add index i name", "column 19: table t has an index i already"},
        {"alter t add index x a b c d e f g h i j k l m n o p q", "at most 16 columns"},
        {"alter t drop index j", "column 20: table t has no index j"},
        {"begin read only\nalter t drop index i", "read-only"},
    };
    check_mistakes("create t id name:text n\nalter t add index i n\n", LINES, COUNT_OF(LINES));
    assert_refused(run("printf 'create t id s:text\\nput t 1 \"%%065536d\"' 0 | txval shell"), 1,
                   "column 9: a text has at most 65535 bytes, not 65536");
}

TEST(sql_with_text_or_indexes_is_answered_with_our_form) {
    static const char *const LINES[][2] = {
        {"CREATE TABLE u (id INT, a TEXT NOT NULL, b VARCHAR(9), c)",
         "write: create u id a:text b:text c\n"},
        {"create table u (a text)", "write: create TABLE COLUMN[:text]...\n"},
        {"CREATE INDEX i ON t (a, b);", "write: alter t add index i a b\n"},
        {"create unique index i on t(a)", "write: alter t add unique index i a\n"},
        {"create index i on t (a desc)", "write: alter TABLE add index NAME COLUMN...\n"},
        {"DROP INDEX i", "write: alter TABLE drop index NAME\n"},
        {"ALTER TABLE t ADD UNIQUE (a)", "write: alter TABLE add [unique] index NAME"},
        {"select * from t where a LIKE 'an%'", "write: select t where a prefix \"an\"\n"},
        {"select * from t where a like '%an%'", "write: select TABLE [where"},
        {"select * from t where a = 'it''s \"#1\"'",
         "write: select t where a = \"it's \\\"#1\\\"\"\n"},
        {"insert into t values (1, '', 'b')", "write: insert t 1 \"\" \"b\"\n"},
    };
    check_mistakes("", LINES, COUNT_OF(LINES));
}

TEST(a_dump_rebuilds_types_texts_and_indexes) {
    static const char DUMP[] = "# txval dump: begins\nbegin\n"
                               "create empty id s:text\n"
                               "alter empty add index i s\n"
                               "create t id a:text n b:text\n"
                               "put t 1 \"\" 5 \"\\x00\\xff\\n\"\n"
                               "put t 2 \"é\" 5 \"\" \"payload\"\n"
                               "alter t add unique index z a\n"
                               "alter t add index y n b id\n"
                               "commit\n# txval dump: ends\n";
    write_file("dump", bytes_in(DUMP));
    assert_prints(run("txval shell --db dumped dump | uniq; echo dump | txval shell --db dumped | "
                      "cmp - dump"),
                  "ok\n");
}

TEST(a_dump_counts_texts_towards_its_commits) {
    assert_prints(
        run("dump() { { cat $1; echo dump; } | txval shell | grep -v '^ok$'; }\n"
            "{ echo create t id s:text; echo alter t add unique index i s\n"
            "  for key in $(seq 70); do printf 'put t %%d \"%%065535d\"\\n' $key $key; done\n"
            "} >script; dump script >first; dump first | cmp - first; grep -c '^begin$' first"),
        "2\n");
}

TEST(the_widest_row_may_have_a_payload) {
    assert_prints(run("{ echo create t id $(seq -f c%%g:text 999)\n"
                      "  echo put t 1 $(seq -f '\"%%g\"' 1000); echo get t 1\n"
                      "} | txval shell | tail -c 14"),
                  "\"999\" \"1000\"]\n");
}
