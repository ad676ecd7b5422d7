/* The statement import, on files as people and spreadsheets save them. */
#include "dialogue.h"

#define TABLE "create t id name:text Unit_price\n"
#define SHAPE "t id name:text Unit_price\n"
#define ROWS "[1 \"Zoë 😀\" 1250] [2 \"a, \\\"b\\\"; c\\nd\" -3]\n"
#define SHOW "import t \"in.csv\"\ntables\nselect t\n"

static const char CLEAN[] = "id,name,Unit price\n1,Zoë 😀,1250\n2,\"a, \"\"b\"\"; c\nd\",-3\n";

static Ran import_new(const char *csv) {
    write_file("in.csv", bytes_in(csv));
    return shell(SHOW);
}

/* Both into the table that is there, and into one that it makes. */
static void check_same_table(const char *note) {
    static const char *const RUNS[][2] = {{SHOW, "ok 2\n" SHAPE ROWS},
                                          {TABLE SHOW, "ok\nok 2\n" SHAPE ROWS}};
    for (size_t i = 0; i < COUNT_OF(RUNS); i++) {
        const Ran ran = shell(RUNS[i][0]);
        assert_string_equal(ran.err, note);
        assert_string_equal(ran.out, RUNS[i][1]);
    }
}

#define SECOND "\"a, \"\"b\"\"; c\nd\""

TEST(separators_line_ends_quotes_and_empty_rows_change_nothing) {
    static const char *const FILES[] = {
        CLEAN,
        "id;name;Unit price\r\n1;Zoë 😀;1250\r\n2;" SECOND ";-3",
        "id\tname\tUnit price\r1\tZoë 😀\t1250\r2\t" SECOND "\t-3\r",
        "id|name|Unit price\n1|Zoë 😀|1250\n2|" SECOND "|-3\n\x1a",
        "sep=;\nid;name;Unit price\n1;Zoë 😀;1250\n2;" SECOND ";-3\n",
        "\"id\",\"name\",\"Unit price\"\n\"1\",\"Zoë 😀\",\"1250\"\n\"2\"," SECOND ",\"-3\"\n",
        "id, name, Unit price\n1, Zoë 😀, 1250\n2, " SECOND " , -3\n",
        "\n,,\nid ,name ,Unit price \n  \n1,Zoë 😀,1250\n,,\n2," SECOND ",-3\n , , \n\n",
        "\"\",\"\",\"\"\nid,name,Unit price\n1,Zoë 😀,1250\n2," SECOND ",-3\n",
        "id,name,Unit price,,\n1,Zoë 😀,1250\n2," SECOND ",-3,,,,\n",
        "name,id,Unit price\nZoë 😀,1,1250\n" SECOND ",2,-3\n",
        "name,Unit price\nZoë 😀,1250\n" SECOND ",-3\n",
    };
    for (size_t i = 0; i < COUNT_OF(FILES); i++) {
        write_file("in.csv", bytes_in(FILES[i]));
        check_same_table("");
    }
}

TEST(a_title_above_the_header_is_left_out_with_a_note) {
    static const char *const TITLES[] = {
        "Prices\n\n",
        "Prices,,\n,,\n",
        "# Exported: 2022-07-15\n# By: Smith, J\n",
        "Exported,2022\n\n",
        "\"Prices, in cents\"\nby name\n",
        "\"Prices\",\"\",\"\"\n\"\",\"\",\"\"\n",
    };
    write_file("clean.csv", bytes_in(CLEAN));
    for (size_t i = 0; i < COUNT_OF(TITLES); i++) {
        write_file("title", bytes_in(TITLES[i]));
        assert_prints(run("cat title clean.csv >in.csv"), "");
        check_same_table(
            "txval: note: took line 3 for the header, and left out what is above it\n");
    }
    assert_string_equal(import_new("Sales, by year\n\nland;2021;2022\nPeru;1;2\n").out,
                        "ok 1\nt id land:text _2021 _2022\n[1 \"Peru\" 1 2]\n");
    assert_contains(import_new("People\n\nname\nann\n").err,
                    "line 1 names the column; if it is a title");
}

TEST(a_header_is_not_taken_for_a_title) {
    static const char *const FILES[][2] = {
        {"tags\na\nb\nc\nd\ne|f\ng|h\n", "ok 6\nt id tags:text\n"},
        {"name;city\nSmith, J;Rome\nDoe, A;Oslo\n", "ok 2\nt id name:text city:text\n"},
        {"id,s\n1,\"x\na;b\nc;d\ne;f\ng;h\"\n", "ok 1\nt id s:text\n"},
    };
    for (size_t i = 0; i < COUNT_OF(FILES); i++) {
        write_file("in.csv", bytes_in(FILES[i][0]));
        assert_prints(shell("import t \"in.csv\"\ntables\n"), FILES[i][1]);
    }
    assert_contains(import_new("#,a,b\nx,y,\nz,w,\n").out,
                    "ok 2\nt id column1:text a:text b:text\n");
    const Ran ran = import_new(",a\nx,y\nz,w\n");
    assert_contains(ran.out, "ok 2\nt id column1:text a:text\n");
    assert_string_equal(ran.err, "txval: note: column 1, headed \"\", is named column1\n");
}

TEST(rows_that_may_be_data_are_never_left_out_as_a_title) {
    static const char *const FILES[][2] = {
        {"Name,City,,,\nann,Rome,,,\nbob,Oslo,,,\ndi,Graz,moved,to,Linz\ned,Kiel,,,\n", "line 4"},
        {"Name,Age,,,\nann,none,moved,to,Linz\nbob,5,,,\n", "line 2"},
        {"Name,City,,,\n\nann,Rome,moved,to,Linz\nbob,Oslo,,,\n", "line 3"},
        {"Name,,\nann,,\nbob,moved,away\ncy,,\n", "line 3"},
        {"Name,,\nann,x,y\nbob,p,q\n", "line 2"},
        {"Item,Qty,\nnut,1,\n,,\nName,City,Zip\nann,Rome,1\n", "line 4"},
        {"Name\na\nb\nc\nd\ne\n\nItem,Qty\nnut,1\n", "line 8"},
        {"Name\nann\n\nTotal,one\n", "line 4"},
        {"Name\nSmith, John\nDoe, Jane\nRoe, Ann\n", "line 2"},
        {"Name\n\nSmith, John\nDoe, Jane\n", "line 3"},
        {"Path\na|b\nc|d\n", "line 2"},
        {"#name,city\nann,Rome,\nbob,Oslo,\n", "line 2"},
    };
    for (size_t i = 0; i < COUNT_OF(FILES); i++) {
        char cause[100];
        snprintf(cause, sizeof cause, "in.csv, %s: this looks like the header, but", FILES[i][1]);
        assert_refused(import_new(FILES[i][0]), 1, cause);
    }
    static const char *const KNOWN[] = {"Who,Where\nann,Rome\nname,city\nbob,Oslo\n",
                                        "ann,Rome\nname,city\nbob,Oslo\n",
                                        "ann,\nbob,\ncy,\nname,city\n"};
    for (size_t i = 0; i < COUNT_OF(KNOWN); i++) {
        write_file("in.csv", bytes_in(KNOWN[i]));
        const Ran ran = shell("create t id name:text city:text\n" SHOW);
        assert_string_equal(ran.out, "ok\n");
        assert_contains(ran.err, "the lines above it may be data");
    }
    assert_string_equal(import_new("People\nby Ann\nin May\n\nname,city\nbob,Oslo\n").out,
                        "ok 1\nt id name:text city:text\n[1 \"bob\" \"Oslo\"]\n");
}

TEST(of_two_separators_that_fit_the_likelier_is_taken_or_neither) {
    static const char *const FILES[][3] = {
        {"Artikel;Preis, netto\nA0;0,10\n", "Artikel:text Preis_netto:text\n[1 \"A0\" \"0,10\"]",
         "txval: note: took ';' for the separator; a first line sep=X names another\n"},
        {"Name, Vorname;Preis, EUR\nA, B;1,5\n", "[1 \"A, B\" \"1,5\"]", "took ';'"},
        {"name,tags; more\nx,a; b\n", "[1 \"x\" \"a; b\"]", "took ','"},
        {"a,b\tc,d\nw,x\ty,z\n", "[1 \"w,x\" \"y,z\"]", ""},
        {"sep=;\na;b,c\nx;1,5\n", "[1 \"x\" \"1,5\"]", ""},
        {"sep=,\na;b, c\nx;y, z\n", "[1 \"x;y\" \"z\"]", ""},
        {"a;b,c\n\"x;y\",z\n", "[1 \"x;y\" \"z\"]", ""},
    };
    for (size_t i = 0; i < COUNT_OF(FILES); i++) {
        const Ran ran = import_new(FILES[i][0]);
        assert_contains(ran.out, FILES[i][1]);
        assert_contains(ran.err, FILES[i][2]);
    }
    static const char *const REFUSED[][2] = {
        {"a;b,c\nx;1,5\n", "line 1: either ',' or ';' could be the separator; say which in a "
                           "first line, sep=, or sep=;"},
        {"a|b;c\nx|y;z\n", "either ';' or '|'"},
        {"Preise, Mai\nArtikel;Preis, netto\nA;1,5\nB;2,5\n", "either ',' or ';'"},
        {"Artikel;Preis, netto\nA;1,5\nB;2,5\nC 3,5\n", "line 4, column 2 (Preis_netto): it is"},
    };
    for (size_t i = 0; i < COUNT_OF(REFUSED); i++)
        assert_refused(import_new(REFUSED[i][0]), 1, REFUSED[i][1]);
}

TEST(a_name_from_a_position_is_noted_and_never_matched_to_an_existing_table) {
    static const char *const FILES[][4] = {
        {"Имя,Город\nа,б\n",
         "column 1, headed \"Имя\", is named column1; column 2, headed \"Город\", is named column2",
         "Город,Имя\nб,а\n", "line 1, column 1: the heading \"Город\" gives no name of its own"},
        {"Price $,Price €\n1,2\n", "column 2, headed \"Price €\", is named Price_2",
         "Price €,Price $\n20,10\n", "line 1, column 2: the heading \"Price $\" gives no name"},
        {"a,a,a,a,a,a\n1,2,3,4,5,6\n", "is named a_4; and 2 more likewise",
         "a,a,a,a,a,a\n6,5,4,3,2,1\n", "column 2: the heading \"a\" gives no name"},
    };
    for (size_t i = 0; i < COUNT_OF(FILES); i++) {
        write_file("first.csv", bytes_in(FILES[i][0]));
        write_file("in.csv", bytes_in(FILES[i][2]));
        const Ran ran = shell("import t \"first.csv\"\n" SHOW);
        assert_string_equal(ran.out, "ok 1\n");
        assert_contains(ran.err, FILES[i][1]);
        assert_contains(ran.err, FILES[i][3]);
    }
}

TEST(a_row_of_empty_cells_in_quotes_is_a_row) {
    static const char TABLE_OF_TEXTS[] = "t id a:text b:text\n[1 \"\" \"\"] [2 \"x\" \"y\"]\n";
    assert_contains(import_new("a,b\n\"\",\"\"\n,\nx,y\n").out, TABLE_OF_TEXTS);
    assert_contains(shell("create t id a:text b:text\n" SHOW).out, TABLE_OF_TEXTS);
    assert_contains(shell("create t id a b\n" SHOW).err, "line 2, column 1 (a): expected a whole");
    assert_contains(import_new("s\n\"\"\n\n\" \"\n").out, "[1 \"\"] [2 \" \"]\n");
}

TEST(any_unicode_encoding_gives_the_same_table_however_it_arrives) {
    static const char *const ENCODINGS[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE",
                                            "UTF-32BE"};
    write_file("clean.csv", bytes_in(CLEAN));
    write_file("piped", bytes_in("import t \"/dev/stdin\"\nselect t\n"));
    for (size_t i = 0; i < 2 * COUNT_OF(ENCODINGS); i++) {
        assert_prints(run("printf '%s' | cat - clean.csv | iconv -f UTF-8 -t %s >in.csv",
                          i % 2 ? "\ufeff" : "", ENCODINGS[i / 2]),
                      "");
        check_same_table("");
        assert_prints(run("cat in.csv | FAULT='choppy %zu' txval-faulty shell piped 2>err", i),
                      "ok 2\n" ROWS);
    }
}

/* With rows of an odd length, the reads end at every place in a row. */
TEST(a_row_may_lie_across_two_reads) {
    write_file("row", bytes_in("\"é\"\"\r\n😀\",-1\r\n"));
    write_file("script", bytes_in("import t \"in.csv\"\n"
                                  "count t where s = \"é\\\"\\x0d\\n😀\" and n = -1\n"));
    assert_prints(run("for i in $(seq 16); do cat row row >rows; mv rows row; done\n"
                      "for to in UTF-8 UTF-16; do\n"
                      "echo s,n | cat - row | iconv -f UTF-8 -t $to >in.csv; txval shell script\n"
                      "done; echo x,y,z | iconv -t UTF-16LE >>in.csv\n"
                      "txval shell script 2>&1 | grep -o 'line 131074, column 3'"),
                  "ok 65536\n65536\nok 65536\n65536\nline 131074, column 3\n");
}

TEST(a_new_table_gets_valid_names_types_and_a_key) {
    static const char *const FILES[][2] = {
        {"n,Unit price ($),2nd,Prénom,Pre\u0301nom,имя,_a__\n5,1,1,1,1,1,1\n",
         "t n Unit_price _2nd Prenom Prenom_5 column6 _a__\n"},
        {"a,a,a_2,A\n1,2,3,4\n", "t a a_3 a_2 A\n[1 2 3 4]"},
        {"n,zip,plus,zero,huge,gap,real\n-9223372036854775808,007,+1,-0,9223372036854775808,,1.5\n",
         "[-9223372036854775808 \"007\" \"+1\" \"-0\" \"9223372036854775808\" \"\" \"1.5\"]"},
        {"n,s\n3,a\n-1,b\n2,c\n", "t n s:text\n[-1 \"b\"] [2 \"c\"] [3 \"a\"]"},
        {"n,s\n3,a\n-1,b\n3,c\n", "t id n s:text\n[1 3 \"a\"] [2 -1 \"b\"] [3 3 \"c\"]"},
        {"s,ID\na,7\nb,5\n", "t ID s:text\n[5 \"b\"] [7 \"a\"]"},
        {"ID,s\n7,a\n7,b\n", "t id ID_1 s:text\n[1 7 \"a\"] [2 7 \"b\"]"},
        {"n,s\n1, a \n2,5\" nail\n3,'quoted'\n", "[1 \" a \"] [2 \"5\\\" nail\"] [3 \"'quoted'\"]"},
        {"n,s\r\n1,\"a\r\nb\rc\"\r\n", "[1 \"a\\x0d\\nb\\x0dc\"]"},
        {"n,m\n", "ok 0\nt n m\nnone"},
    };
    for (size_t i = 0; i < COUNT_OF(FILES); i++)
        assert_contains(import_new(FILES[i][0]).out, FILES[i][1]);
    assert_string_equal(import_new("id,n,zip\n1,5,007\n2,6,123\nTotal,11,456\n").err,
                        "txval: note: the file's id is not of distinct whole numbers, so it is "
                        "named id_1; id_1 is text, since line 4 has no plain whole number in it\n");
    assert_prints(
        run("printf '%%070d,%%070d\\n1,2\\n' 0 0 | tr 0 x >in.csv; txval shell script 2>err | "
            "sed -n 2p | tr -s x; grep -o 'is named.*' err | tr -s x"),
        "t x x_2\nis named x_2\n");
}

TEST(an_existing_table_takes_its_columns_in_any_order_and_case) {
    write_file("in.csv", bytes_in("unit  PRICE,NAME\n007,12\n +5 ,\n−2,x\n12.0,y\n-1.250E+03,z\n"));
    assert_prints(shell(TABLE "put t 9 \"\" 0\nimport t \"in.csv\"\nselect t where id > 9\n"),
                  "ok\nok\nok 5\n[10 \"12\" 7] [11 \"\" 5] [12 \"x\" -2] [13 \"y\" 12] "
                  "[14 \"z\" -1250]\n");
    write_file("in.csv", bytes_in("A,Id,a\n1,2,3\n"));
    assert_prints(shell("create t id a A\n" SHOW), "ok\nok 1\nt id a A\n[2 3 1]\n");
}

#define HEADER "id,name,Unit price\n1,\"two\nlines\",1\n"

TEST(a_fault_names_its_line_and_column_and_nothing_is_imported) {
    static const char *const FILES[][2] = {
        {HEADER "2,\"b\nc\",1.5\n",
         "in.csv, line 5, column 3 (Unit_price): expected a whole number, found \"1.5\"; nothing "
         "was imported\n"},
        {HEADER ",b,1\n", "line 4, column 1 (id): expected a whole number, found an empty cell"},
        {HEADER "2,b,1.000\n", "found \"1.000\""},
        {HEADER "2,b,1.2E+15\n", "found \"1.2E+15\""},
        {HEADER "2,b,9223372036854775808\n", "a whole number that fits in 64 bits"},
        {HEADER "2,b,\033[31m and a great deal more than a message can show\n",
         "found \"\\x1b[31m and a great deal more than a m...\""},
        {HEADER "2,b\n", "line 4, column 3 (Unit_price): it is missing"},
        {HEADER "2,b,c,4\n", "line 4, column 4: the header on line 1 has only 3"},
        {HEADER "2,\"b,1\n3,c,1\n", "line 4, column 2: its quote is never closed"},
        {HEADER "2,\"b\"c,1\n", "line 4, column 2: it goes on after its closing quote"},
        {HEADER "2,caf\xe9,1\n", "line 4, column 2: byte 0xE9 is not UTF-8; save the file as"},
        {"Prices\nid;name;co\xfbt\n", "line 2, column 1: byte 0xFB is not UTF-8"},
        {HEADER "1,b,1\n", "line 4: table t, key 1: it has a row already"},
        {HEADER "2,kept,1\n", "line 4: table t, key 2: the row with key 9 has the same values"},
        {"id,nmae,Unit price\n", "line 1, column 2 (nmae): table t has no such column"},
        {"id,name,NAME,Unit price\n", "column 3 (NAME): table t has no such column, or the header"},
        {"id,name\n1,a\n", "line 1: the header lacks the column Unit_price of table t"},
        {"id,name,Unit price,\n1,a,1,x\n", "line 2, column 4 (column4): it has a value, but no"},
        {"1,2,3\n4,5,6\n", "line 1: expected a header with the names of the columns"},
        {"\n,,\n", "in.csv is empty"},
        {"", "in.csv is empty"},
        {"PK\x03\x04", "in.csv is a workbook or a zip archive; save the sheet as CSV"},
    };
    write_file("script", bytes_in("import t \"in.csv\"\n"));
    write_file("start", bytes_in(TABLE "alter t add unique index u name\nput t 9 \"kept\" 0\n"));
    assert_prints(run("txval shell --db faults start"), "ok\nok\nok\n");
    for (size_t i = 0; i < COUNT_OF(FILES); i++) {
        write_file("in.csv", bytes_in(FILES[i][0]));
        assert_refused(run("txval shell --no-sync --db faults script"), 1, FILES[i][1]);
    }
    assert_prints(run("echo select t | txval shell --db faults"), "[9 \"kept\" 0]\n");
}

TEST(what_is_too_large_or_is_no_file_is_refused) {
    static const char *const COMMANDS[][2] = {
        {"printf 's\\n%065536d\\n' 0", "line 2, column 1 (s): a text has at most 65535 bytes"},
        {"printf 's\\n%0200000d\\n' 0", "line 2, column 1: a text has at most 65535 bytes"},
        {"printf 's\\n\"%0200000d\\n' 0", "its quote is not closed within the 65535 bytes"},
        {"seq -s, -f c%g 1001", "line 1: a table has at most 1000 columns, not 1001"},
        {"seq -s, 20000", "a table has at most 1000 columns"},
        {"printf 's\\0\\n\\0\\0\\330\\n\\0'", "line 2, column 1: this is not valid UTF-16"},
        {"printf 's\\0\\n\\0a\\0b'", "line 2, column 1: this is not valid UTF-16"},
    };
    write_file("script", bytes_in("import t \"in.csv\"\n"));
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        assert_refused(run("%s >in.csv; txval shell script", COMMANDS[i][0]), 1, COMMANDS[i][1]);
    static const char *const LINES[][2] = {
        {"import t \"missing\"", "column 10: cannot open missing: No such file"},
        {"import t \".\"", "column 10: . is a directory, not a file"},
        {"import t \"/dev/zero\"", "a text has at most 65535 bytes"},
        {"import t in.csv", "expected a \"file\" in quotes, found 'in.csv'"},
        {"import t \"a\\x00\"", "a path cannot have a zero byte"},
        {".import in.csv t", "write: import TABLE \"FILE\""},
    };
    check_mistakes("", LINES, COUNT_OF(LINES));
    assert_refused(run("echo 'import t \"/dev/null\"' | TMPDIR=missing txval shell"), 1,
                   "cannot keep a copy of /dev/null in missing");
}

TEST(an_import_is_part_of_its_transaction) {
    write_file("in.csv", bytes_in(CLEAN));
    static const char *const LINES[][2] = {
        {"A: begin", "A: ok"},
        {"A: import t \"in.csv\"", "A: ok 2"},
        {"tables", "none"},
        {"A: rollback", "A: ok"},
        {"create t id name:text Unit_price", "ok"},
        {"A: begin lock t 2", "A: ok"},
        {"import t \"in.csv\"", "conflict: table t, key 2: held by another transaction"},
        {"A: commit", "A: ok"},
        {"count t", "0"},
    };
    check_dialogue(LINES, COUNT_OF(LINES));
    assert_contains(shell("begin read only\nimport t \"in.csv\"\n").err, "read-only");
}

TEST(on_a_terminal_a_transaction_goes_on_without_an_import_that_failed) {
    assert_prints(run("(echo n; seq 100; echo 0) >twice.csv; (echo n; seq 100; echo x) >bad.csv\n"
                      "printf 'n,s\\n1,a\\n2,%%065536d\\n' 0 >long.csv"),
                  "");
    assert_contains(run_on_terminal("txval shell | cat",
                                    "create t n\nbegin\nput t 0\nimport t \"twice.csv\"\n"
                                    "import t \"bad.csv\"\nimport u \"long.csv\"\ncommit\n"
                                    "dump\n\004")
                        .out,
                    "begin\r\ncreate t n\r\nput t 0\r\ncommit\r\n");
}

TEST(a_failure_of_memory_or_of_a_read_is_a_clear_error) {
    static const char *const KINDS[][2] = {{"memory", "out of memory"}, {"read", "cannot read"}};
    write_file("in.csv", bytes_in("n;s\n2;\"é\"\n1;=b\n"));
    write_file("script", bytes_in("import t \"in.csv\"\nalter t add index i s\nselect t by i\n"
                                  "export t \"/dev/stdout\"\n"));
    for (size_t i = 0; i < COUNT_OF(KINDS); i++) {
        enum { MOST_CALLS = 1000 };
        int call = 1;
        for (Ran ran = {0, "", ""}; !strstr(ran.err, "no fault"); call++) {
            require(call < MOST_CALLS);
            ran = run("FAULT='%s %d' txval-faulty shell script", KINDS[i][0], call);
            if (ran.status)
                assert_true(ran.status == 1 && strstr(ran.err, KINDS[i][1]));
            else
                assert_string_equal(ran.out,
                                    "ok 2\nok\n[1 \"=b\"] [2 \"é\"]\nn,s\n1,'=b\n2,é\nok 2\n");
        }
        assert_true(call > 10);
    }
}
