/* The statement export, and the way back. */
#include "dialogue.h"
#include "io/output.h"

static void check_file(const char *name, const char *expected) {
    Buffer file = read_file(name);
    assert_string_equal(text_in(&file), expected);
    buffer_free(&file);
}

TEST(cells_are_quoted_where_they_must_be_and_formulas_are_guarded) {
    static const char *const LINES[][2] = {
        {"create t id s:text n", "ok"},
        {"put t -1 \"plain é\" -5", "ok"},
        {"put t 1 \"a,\\\"b\\\"\\nc\" 0", "ok"},
        {"put t 2 \"=1+1\" 0", "ok"},
        {"put t 3 \"-5\" 0", "ok"},
        {"put t 4 \"'@x\" 0", "ok"},
        {"put t 5 \"\\x09+x\" 0", "ok"},
        {"put t 6 \"'tis;=1\" 0", "ok"},
        {"put t 7 \" \" 0", "ok"},
        {"put t 8 \"\" 0", "ok"},
        {"export t \"out.csv\"", "ok 9"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
    check_file("out.csv", "id,s,n\n-1,plain é,-5\n1,\"a,\"\"b\"\"\nc\",0\n2,'=1+1,0\n3,'-5,0\n"
                          "4,''@x,0\n5,\"'\t+x\",0\n6,\"'tis;=1\",0\n7,\" \",0\n8,,0\n");
}

/* The script makes a table t. Both into a new table, and into an empty one like it. */
static void check_round_trip(void) {
    assert_prints(run("dump() { { cat; echo dump; } | txval shell | grep -av '^ok'; }\n"
                      "echo 'export t \"out.csv\"' | cat script - | dump >first\n"
                      "echo 'import t \"out.csv\"' | tee back | dump | cmp - first\n"
                      "head -n 1 script | cat - back | dump | cmp - first; grep -ac ^create first"),
                  "1\n");
}

TEST(an_import_gives_back_every_short_text_of_awkward_characters) {
    static const char *const PIECES[] = {"",  "'",   "=",     "-",     "\\\"",  ",", ";",
                                         " ", "\\n", "\\x0d", "\\x09", "\\x00", "1", "\ufeff"};
    enum { KINDS = COUNT_OF(PIECES) };
    Output script = output_borrow(-1);
    output_print(&script, "create t key s:text S:text\n");
    for (size_t i = 0; i < (size_t)KINDS * KINDS * KINDS; i++)
        output_print(&script, "put t %zu \"%s%s%s\" \"%s\"\n", i, PIECES[i % KINDS],
                     PIECES[i / KINDS % KINDS], PIECES[i / KINDS / KINDS], PIECES[i % KINDS]);
    output_print(&script, "put t -1 \"=%065534d\" \"\"\n", 0);
    write_file("script", bytes_of(&script.pending));
    buffer_free(&script.pending);
    check_round_trip();
}

TEST(a_text_column_that_looks_like_integers_stays_text) {
    write_file("script", bytes_in("create t id zip:text n\nput t 1 \"12345\" 7\n"));
    check_round_trip();
    check_file("out.csv", "id,\"zip\",n\n1,\"12345\",7\n");
    write_file("script", bytes_in("create t id name:text n\n"));
    check_round_trip();
}

TEST(rows_of_empty_texts_and_rows_that_look_like_a_header_come_back) {
    write_file("script",
               bytes_in("create t id a:text b:text\nput t 1 \"\" \"\"\nput t 2 \" \" \"\"\n"
                        "put t 3 \"a\" \"b\"\nput t 4 \"x;y\" \"1,5\"\n"));
    check_round_trip();
}

TEST(an_export_is_of_what_its_transaction_sees_and_says_that_it_has_no_payloads) {
    const Ran ran = shell("create t id\nput t 1 \"p\"\nA: begin read only\nput t 2\n"
                          "A: export t \"/dev/stdout\"\nA: commit\n");
    assert_string_equal(ran.out, "ok\nok\nA: ok\nok\nid\n1\nA: ok 1\nA: ok\n");
    assert_string_equal(ran.err,
                        "txval: note: left out the payloads of 1 row, which a dump would keep\n");
}

#define START "create t id s:text\nput t 1 \"a\"\n"

static void check_untouched(void) {
    assert_prints(run("ls kept; cat kept/out.csv"), "out.csv\nold\n");
}

TEST(an_export_that_fails_is_an_error_and_leaves_the_old_file) {
    assert_prints(run("mkdir kept; echo old >kept/out.csv"), "");
    static const char *const LINES[][2] = {
        {"export u \"kept/out.csv\"", "column 8: there is no table u"},
        {"put t 2 \"\\xff\"\nexport t \"kept/out.csv\"", "key 2, column s: byte 0xFF is not UTF-8"},
        {"export t \"/dev/full\"", "column 10: cannot write /dev/full: No space left"},
        {"export t \"kept\"", "cannot write kept: Is a directory"},
        {"export t \"missing/out.csv\"", "cannot write missing/out.csv: No such file"},
    };
    check_mistakes(START, LINES, COUNT_OF(LINES));
    check_untouched();
    write_file("script", bytes_in(START "export t \"kept/out.csv\"\n"));
    /* The first write is of the results before it. */
    static const char *const FAULTS[] = {"write 2", "sync 1"};
    for (size_t i = 0; i < COUNT_OF(FAULTS); i++) {
        const Ran ran = run("FAULT='%s' txval-faulty shell script", FAULTS[i]);
        assert_int_equal(ran.status, 1);
        assert_string_equal(ran.out, "ok\nok\n");
        assert_contains(ran.err, "cannot write kept/out.csv: ");
        check_untouched();
    }
}
