/* txval shell, as its users run it. */
#include <stdio.h>

#include "dialogue.h"
#include "txval.h"
#include "wire/characters.h"

TEST(each_statement_prints_its_result) {
    static const char *const LINES[][2] = {
        {"tables", "none"},
        {"dump", NULL},
        {"CREATE t id n;", "ok"},
        {"create limit where and", "ok"},
        {"  # a comment", NULL},
        {";", NULL},
        {"put t 1 +100 # \"not a payload", "ok"},
        {"put t -9223372036854775808 9223372036854775807 \"#;\\\"\\\\\\n\\x00\\xFfé\t\"", "ok"},
        {"put t 3 -9 \"\"", "ok"},
        {"get t 1", "[1 100]"},
        {"get t 2", "none"},
        {"select t limit 1",
         "[-9223372036854775808 9223372036854775807 \"#;\\\"\\\\\\n\\x00\\xffé\\x09\"]"},
        {"Select t Where id>0 Descending", "[3 -9] [1 100]"},
        {"select t where n%-3=0 and id<>1", "[3 -9]"},
        {"select t where n ≤ −9 and id == 3", "[3 -9]"},
        {"select t descending limit 0", "none"},
        {"select limit where where = 1 and and > 2 limit 5", "none"},
        {"delete t 3", "ok"},
        {"delete t 3", "none"},
        {"insert t 1 5", "exists: table t, key 1: it has a row already"},
        {"delete t 1", "ok"},
        {"put t 4 4", "ok"},
        {"insert t AUTO 5 \"new\"", "ok 5"},
        {"insert t 9 6", "ok"},
        {"insert t auto 6", "ok 10"},
        {"count t", "5"},
        {"count t where n = 6 and id > 9", "1"},
        {"count limit", "0"},
        {"tables", "limit where and\nt id n"},
        {"drop limit", "ok"},
        {"tables", "t id n"},
        {"quit", NULL},
        {"not reached", NULL},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

TEST(labels_interleave_transactions) {
    static const char *const LINES[][2] = {
        {"create doctors id on_call", "ok"},
        {"create log id", "ok"},
        {"put doctors 1 1", "ok"},
        {"A: begin", "A: ok"},
        {"2 :begin occ", "2: ok"},
        {"2: select doctors where on_call = 1", "2: [1 1]"},
        {"A:put doctors 1 0", "A: ok"},
        {"put doctors 1 5", "conflict: table doctors, key 1: held by another transaction"},
        {"L: begin lock log 4 doctors 2 1",
         "L: conflict: table doctors, key 1: held by another transaction"},
        {"L: get log 4", "L: finished"},
        {"2: put doctors 2 0", "2: ok"},
        {"A: commit", "A: ok"},
        {"2: dump", "# txval dump: begins\n2: begin\n2: create doctors id on_call\n2: put doctors "
                    "1 1\n2: put doctors 2 "
                    "0\n2: create log id\n2: commit\n# txval dump: ends"},
        {"2: commit", "2: conflict: table doctors, key 1: changed since this transaction began, "
                      "and matches a select of every row"},
        {"2: rollback", "2: finished"},
        {"begin snapshot", "ok"},
        {"put log 1", "ok"},
        {"L: begin lock log 4 doctors 2 1", "L: ok"},
        {"L: put log 4", "L: ok"},
        {"put log 4", "conflict: table log, key 4: held by another transaction"},
        {"commit", "finished"},
        {"L: commit", "L: ok"},
        {"select log", "[4]"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

#define HELD "conflict: table t, key 1: held by another transaction"

TEST(the_rest_of_an_unlabelled_transaction_is_skipped_after_a_conflict) {
    static const char *const LINES[][2] = {
        {"create t id n", "ok"},
        {"begin", "ok"},
        {"put t 9 9", "ok"},
        {"A: begin", "A: ok"},
        {"A: put t 1 1", "A: ok"},
        {"put t 1 2", HELD},
        {"put t 2 2", "finished"},
        {"get t 9", "finished"},
        {"select t", "finished"},
        {"delete t 9", "finished"},
        {"create u id", "finished"},
        {"drop t", "finished"},
        {"tables", "finished"},
        {"dump", "finished"},
        {"checkpoint", "finished"},
        {"backup \"copy\"", "finished"},
        /* Labels go on beside it, and neither their begins nor their ends are its own. */
        {"B: begin", "B: ok"},
        {"put t 2 2", "finished"},
        {"B: put t 3 3", "B: ok"},
        {"B: commit", "B: ok"},
        {"put t 2 2", "finished"},
        {"rollback", "finished"},
        {"select t", "[3 3]"},

        {"begin lock t 1 2", HELD},
        {"put t 2 2", "finished"},
        {"commit", "finished"},
        {"select t", "[3 3]"},

        {"begin lock t 1", HELD},
        {"begin lock t 1", HELD},
        {"put t 2 2", "finished"},
        {"begin", "ok"},
        {"put t 4 4", "ok"},
        {"commit", "ok"},
        {"select t", "[3 3] [4 4]"},
        {"A: rollback", "A: ok"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

TEST(nothing_is_skipped_after_a_conflict_that_leaves_no_rest) {
    static const char *const LINES[][2] = {
        {"create t id n", "ok"},
        {"A: begin lock t 1", "A: ok"},
        {"put t 1 1", HELD},
        {"put t 2 2", "ok"},
        {"begin occ", "ok"},
        {"put t 1 1", "ok"},
        {"commit", HELD},
        {"put t 3 3", "ok"},
        {"B: begin lock t 1", "B: " HELD},
        {"B: begin", "B: ok"},
        {"B: put t 1 1", "B: " HELD},
        {"select t", "[2 2] [3 3]"},
        {"A: rollback", "A: ok"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
}

TEST(a_script_that_ends_in_a_failed_transaction_has_committed_none_of_it) {
    write_file("script", bytes_in("create t id\nA: begin lock t 1\nbegin\nput t 2\nput t 1\n"
                                  "A: commit\nput t 3\n"));
    assert_prints(run("txval shell --db ended script && echo select t | txval shell --db ended"),
                  "ok\nA: ok\nok\nok\n" HELD "\nA: ok\nfinished\nnone\n");
    assert_prints(run("printf 'stats\\nhelp\\nquit\\nnot reached' | cat script - | txval shell |"
                      "grep -c -e '^open_transactions 0$' -e '^drop TABLE$'"),
                  "2\n");
}

TEST(on_a_terminal_a_begin_that_is_an_error_skips_its_transaction_too) {
    static const char *const BEGINS[] = {"begin lock u 1", "begin fast", "begin; put t 1"};
    for (size_t i = 0; i < COUNT_OF(BEGINS); i++) {
        char typed[256];
        snprintf(typed, sizeof typed, "create t id\n%s\nput t 1\ncommit\nselect t\n\004",
                 BEGINS[i]);
        assert_contains(run_on_terminal("txval shell", typed).out,
                        "\ntxval!> finished\r\ntxval!> finished\r\ntxval> none\r\n");
    }
    assert_contains(
        run_on_terminal("txval shell", "begin\nbegin\ncreate t id\ncommit\ntables\n\004").out,
        "\ntxval*> ok\r\ntxval*> ok\r\ntxval> t id\r\n");
}

/* Fails each call of a kind in turn, in a transaction that then rolls back. Returns how many of the
 * failures ended it early. */
static int fail_each_on_a_terminal(const char *kind) {
    enum { MOST_CALLS = 1000 };
    int early_ends = 0;
    assert_prints(run("rm -rf start; echo create t id | txval shell --db start"), "ok\n");
    for (int call = 1;; call++) {
        require(call < MOST_CALLS);
        char command[256];
        snprintf(command, sizeof command,
                 "rm -rf db; cp -r start db; FAULT='%s %d' txval-faulty shell --db db\n"
                 "echo dump | txval shell --db db | grep -v ^# | xargs echo kept:",
                 kind, call);
        const Ran ran =
            run_on_terminal(command, "begin\nput t 1\ncreate u id\nput t 2\nrollback\n\004");
        assert_contains(ran.out, "kept: begin create t id commit\r\n");
        early_ends += strstr(ran.out, "txval!> finished") != NULL;
        if (strstr(ran.out, "no fault")) return early_ends;
    }
}

TEST(on_a_terminal_a_failure_of_memory_or_of_the_disk_commits_no_half_of_a_transaction) {
    assert_true(fail_each_on_a_terminal("memory") > 0);
    assert_true(fail_each_on_a_terminal("sync") > 0);
}

TEST(an_error_points_at_its_word_and_ends_a_script) {
    static const char *const LINES[][2] = {
        {"selct t", "column 1: 'selct' is not a statement; did you mean 'select'?"},
        {"frobnicate", "expected a statement (try 'help'), found 'frobnicate'"},
        {"A:", "column 3: expected a statement (try 'help'), found the end of the line"},
        {"B: get t 1", "column 1: transaction B has not begun"},
        {"A: begin", "column 4: transaction A is still open, since line 2"},
        {"A: put t 1 1", "read-only"},
        {"commit", "no transaction has begun"},
        {"begin read", "column 11: expected 'committed' or 'only'"},
        {"begin fast", "column 7: expected serializable, snapshot"},
        {"begin lock t", "column 13: expected a key"},
        {"begin lock t 1 u 2", "column 16: there is no table u"},
        {"create t a", "column 8: table t exists already"},
        {"create u", "column 9: expected the name of a column"},
        {"create u a b a", "column 14: two columns are named a"},
        {"create 1u a", "column 8: expected the name of a table, found '1u'"},
        {"drop T", "column 6: there is no table T"},
        {"get t 1 2", "column 9: expected nothing more, found '2'"},
        {"get t 1; get t 2", "column 10: expected one statement on a line"},
        {"get t \"1\"", "found something in quotes"},
        {"put t 1", "column 7: too few values; after this one, t has the column n"},
        {"put t 1 2 3", "column 11: too many values"},
        {"put t 1 1.5",
         "column 9: expected a whole number, a \"text\" or a \"payload\", found '1.5'"},
        {"put t 1,000", "column 8: unexpected ','"},
        {"put t 1 9223372036854775808", "column 9: 9223372036854775808 is out of range"},
        {"put t 1 2 \"é\\t\"", "column 13: not an escape"},
        {"put t 1 2 \"\\x4\"", "column 12: not an escape"},
        {"put t 1 2 \"open", "column 11: this text or payload has no closing"},
        {"put t 1 2 \"caf\xe9\"", "column 15: byte 0xE9 is not UTF-8; save the script as UTF-8"},
        {"put t 1 2 “x”", "column 11: a text or a payload goes between straight double quotes"},
        {"put t (1)", "column 7: unexpected '('"},
        {"get é", "column 5: unexpected character U+00E9"},
        {"\033[1mget", "without colours"},
        {"get aaaaaaaaaabbbbbbbbbbccccccccccddddddddddeeeeeeeeeeffffffffffgggg", "longer than 63"},
        {"select t where m = 1", "column 16: table t has no column m"},
        {"select t where n => 1", "column 18: expected one of = != < <= > >= %"},
        {"select t where n = 1 or n = 2",
         "column 22: expected 'and', 'by', 'descending' or 'limit'"},
        {"select t where n % 0 = 0", "column 20: nothing is divisible by 0"},
        {"select t where n % 2 = 1", "column 24: only a remainder of 0"},
        {"select t where n % 2 > 0", "column 22: expected '= 0'"},
        {"select t limit -1", "column 16: a limit cannot be negative"},
    };
    for (size_t i = 0; i < COUNT_OF(LINES); i++) {
        char script[256];
        snprintf(script, sizeof script, "create t id n\nA: begin read only\n%s\ntables\n",
                 LINES[i][0]);
        const Ran ran = shell(script);
        assert_contains(ran.err, "txval: line 3, column ");
        assert_contains(ran.err, LINES[i][1]);
        assert_int_equal(ran.status, 1);
        assert_string_equal(ran.out, "ok\nA: ok\n");
    }
    assert_refused(run("echo create t $(seq -f c%%g 1001) | txval shell"), 1,
                   "at most 1000 columns");
    assert_refused(run("printf 'tables\\0\\n\\ntables' | txval shell"), 1, "zero bytes on line 1");
    assert_refused(run("txval shell missing"), 1, "cannot open missing");
    assert_refused(run("txval shell a b"), 2, "unexpected argument");
    assert_refused(run("echo help | txval shell >/dev/full"), 1, "No space left");
}

TEST(sql_is_answered_with_our_form_of_the_statement) {
    static const char *const LINES[][2] = {
        {"SELECT * FROM t;", "select t"},
        {"A: select id, n from t where n >= 5 and id <> 2 limit 3",
         "A: select t where n >= 5 and id <> 2 limit 3"},
        {"select count(*) from t where n=1", "count t where n = 1"},
        {"select max(n) from t", "max t n"},
        {"select avg(n) from t",
         "select TABLE [where TEST [and TEST]...] [by INDEX] [descending] [limit N]"},
        {"select * from t order by n desc",
         "select TABLE [where TEST [and TEST]...] [by INDEX] [descending] [limit N]"},
        {"INSERT INTO t VALUES (1, -2, 'a b');", "insert t 1 -2 \"a b\""},
        {"insert into t values (1, 2), (3, 4)", "insert TABLE VALUE..."},
        {"insert into t (n, id) values (1, 2)", "insert TABLE VALUE..."},
        {"insert into t values (1, 2, '\033[31m')", "insert TABLE VALUE..."},
        {"UPDATE t SET n = 1 WHERE id = 2", "put TABLE VALUE..., which replaces the whole row"},
        {"delete from t where id = 1", "delete TABLE KEY"},
        {"CREATE TABLE u (id INTEGER, n NUMERIC(9, 2), PRIMARY KEY (id))", "create u id n"},
        {"DROP TABLE t", "drop t"},
        {"BEGIN TRANSACTION;", "begin"},
        {".tables", "tables"},
    };
    for (size_t i = 0; i < COUNT_OF(LINES); i++) {
        char hint[200];
        snprintf(hint, sizeof hint, ": this shell does not speak SQL; write: %s\n", LINES[i][1]);
        assert_refused(shell(LINES[i][0]), 1, hint);
    }
    assert_refused(shell("select t where from = x"), 1, "or a \"text\", found 'x'");
}

TEST(create_table_still_makes_a_table_of_that_name_and_says_so) {
    const Ran ran = shell("create table u id v\ntables\n");
    assert_int_equal(ran.status, 0);
    assert_string_equal(ran.out, "ok\ntable u id v\n");
    assert_string_equal(ran.err, "txval: note: that made a table named 'table'; to make one named "
                                 "'u', leave that word out\n");
    assert_prints(
        run("(cat script; echo dump) | txval shell 2>/dev/null | tail -n +3 | txval shell"),
        "ok\nok\nok\n");
}

TEST(create_index_still_makes_a_table_of_that_name_and_gives_our_form) {
    static const char *const SCRIPTS[][3] = {
        {"create index i on t name\ntables\n", "ok\nindex i on t name\n",
         "txval: note: that made a table named 'index'; to make an index, write: alter t add "
         "index i name\n"},
        {"CREATE UNIQUE INDEX i ON t a b\n", "ok\n", "write: alter t add unique index i a b\n"},
        {"create index i on t\n", "ok\n", "write: alter TABLE add [unique] index NAME COLUMN..."},
    };
    for (size_t i = 0; i < COUNT_OF(SCRIPTS); i++) {
        const Ran ran = shell(SCRIPTS[i][0]);
        assert_int_equal(ran.status, 0);
        assert_string_equal(ran.out, SCRIPTS[i][1]);
        assert_contains(ran.err, SCRIPTS[i][2]);
    }
    assert_prints(shell("create unique id n\n"), "ok\n");
}

TEST(a_directory_in_place_of_a_file_gets_the_hint_that_fits_its_command) {
    assert_refused(run("mkdir -p folder; txval shell folder"), 1, "use: txval shell --db folder");
    assert_refused(run("txval run --data folder"), 1, "folder is a directory; --data takes a file");
    assert_refused(run("txval check --expected folder \"$ROOT/data/example.txt\""), 1,
                   "not a file of answers");
}

TEST(what_is_still_open_is_rolled_back_with_a_note) {
    const Ran ran = shell("A: begin\nbegin\nB: begin\nB: commit\nstats");
    assert_int_equal(ran.status, 0);
    assert_contains(ran.out, "\ncommits 1\n");
    assert_contains(ran.out, "\nopen_transactions 2\n");
    assert_string_equal(
        ran.err, "txval: note: rolled back transaction A, begun on line 1 and still open\n"
                 "txval: note: rolled back the transaction, begun on line 2 and still open\n");
}

TEST(a_terminal_gets_a_prompt_and_goes_on_after_an_error) {
    const Ran ran = run_on_terminal("txval shell", "begin\nget t 1\nhelp\ncreate t id\n\004");
    assert_int_equal(ran.status, 0);
    assert_contains(
        ran.out,
        "txval> ok\r\ntxval*>             ^\r\ntxval: line 2, column 5: there is no table t\r\n");
    assert_contains(ran.out, "select TABLE [where TEST");
    assert_contains(ran.out, "txval*> ok\r\n");
}

TEST(each_result_is_written_before_the_next_line_is_awaited) {
    assert_prints(run("mkfifo in out; txval shell <in >out & exec 3>in 4<out\n"
                      "printf 'create t id\\r' >&3; read -r a <&4\n"
                      "printf '\\nget t 1\\n' >&3; read -r b <&4; exec 3>&-; wait; echo $a $b"),
                  "ok none\n");
}

static void append_unit(Buffer *text, uint32_t unit, size_t width, bool is_big_endian) {
    for (size_t i = 0; i < width; i++)
        buffer_append(text, &(uint8_t){(uint8_t)(unit >> 8 * (is_big_endian ? width - 1 - i : i))},
                      1);
}

static void append_character(Buffer *text, uint32_t c, size_t width, bool is_big_endian) {
    if (width == 1) {
        utf8_append(text, c);
        return;
    }
    if (width == 2 && c > 0xffff) append_unit(text, 0xd7c0 + (c >> 10), width, is_big_endian);
    append_unit(text, width == 2 && c > 0xffff ? 0xdc00 + c % 1024 : c, width, is_big_endian);
}

TEST(a_script_means_the_same_however_it_was_saved) {
    static const char *const ENDS[] = {"\n", "\r\n", " \r"};
    for (size_t form = 0; form < 36; form++) {
        const size_t width = (size_t)1 << form % 3;
        const char *const end = ENDS[form / 3 % 3];
        const bool is_big_endian = form / 9 % 2;
        char clean[256];
        snprintf(clean, sizeof clean, "%screate t id # ü%s%sput\tt\u00a01 \"é✓😀\"%sget t 1%s",
                 form / 18 ? "\ufeff" : "", end, end, end, form % 2 ? "\x1a" : "");
        Buffer text = {0};
        for (Bytes rest = bytes_in(clean); rest.size; bytes_skip(&rest, utf8_first(rest).size))
            append_character(&text, utf8_first(rest).code, width, is_big_endian);
        buffer_append(&text, "\0\0\0\0\0", form % 5);
        write_file("script", bytes_of(&text));
        buffer_free(&text);
        assert_prints(run("FAULT='choppy %zu' txval-faulty shell <script 2>err", form),
                      "ok\nok\n[1 \"é✓😀\"]\n");
    }
    assert_refused(run("printf 'h\\0e\\0l\\0p\\0 \\0x' | txval shell"), 1,
                   "column 6: unexpected character U+FFFD");
}

TEST(a_dump_reads_back_identically_whatever_the_payloads_hold) {
    Buffer script = {0};
    char text[64];
    require(buffer_grow(&script, sizeof text));
    buffer_append(&script, text, (size_t)sprintf(text, "create t id\n"));
    for (uint32_t first = 0; first < 256; first++) {
        buffer_append(&script, text, (size_t)sprintf(text, "put t %u \"", first));
        for (uint32_t second = 0; second < 256; second++)
            buffer_append(&script, text,
                          (size_t)sprintf(text, "\\x%02x\\x%02x\\x%02x\\xa8", first, second,
                                          0x80 + second % 64));
        buffer_append(&script, "\"\n", 2);
    }
    write_file("script", bytes_of(&script));
    buffer_free(&script);
    assert_prints(run("big=$(head -c 4200000 /dev/zero | tr '\\0' x)\n"
                      "dump() { { cat $1; echo dump; } | txval shell | grep -av '^ok$'; }\n"
                      "printf 'put t -1 \"%%s\"\\n' $big >>script; dump script >first; dump first "
                      "| cmp - first\n"
                      "grep -ac '^begin$' first; grep -ac ^put first; LC_ALL=C tr -d ' "
                      "-~\\200-\\377' <first | wc -c"),
                  "2\n257\n264\n");
}

TEST(running_out_of_memory_at_any_point_is_a_clear_error) {
    write_file("script", bytes_in("create t id\nput t 1 \"x\"\nA: begin lock t 1\nA: commit\n"
                                  "select t where id = 1\ndump\n"));
    int failure = 1;
    for (Ran ran; !strstr((ran = run("FAULT='memory %d' txval-faulty shell script", failure)).err,
                          "no fault");
         failure++)
        if (ran.status)
            assert_true(ran.status == 1 && strstr(ran.err, "out of memory"));
        else
            assert_contains(
                ran.out,
                "[1 \"x\"]\n# txval dump: begins\nbegin\ncreate t id\nput t 1 \"x\"\ncommit\n");
    assert_true(failure > 20);
}

TEST(the_manual_s_table_of_anomalies_is_what_the_scripts_print) {
    assert_prints(run("$ROOT/scripts/anomalies.sh txval >table\n"
                      "sed -n '/^| Anomaly /,/^$/p' $ROOT/docs/store.md | grep . | cmp - table; "
                      "grep -c occurs table"),
                  "7\n");
}
