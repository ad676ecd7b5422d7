/* The commands, run as a user runs them. */
#include "../support/harness.h"

#define EXAMPLE "$ROOT/data/example.txt"
#define TINY "$ROOT/data/tiny.test"

static const char *const COMMANDS[] = {"",      "gen",   "dump", "pack",  "check",   "explain",
                                       "stats", "shell", "run",  "sweep", "schedule"};
static const char *const READERS[] = {"",      "dump",           "pack --format raw",
                                      "check", "explain --id 0", "stats"};

TEST(the_solver_reads_files_pipes_and_every_form) {
    assert_prints(run("txval " EXAMPLE), "010");
    assert_prints(run("txval - <" EXAMPLE), "010");
    assert_prints(run("txval pack --format raw " EXAMPLE " | txval --isa portable --threads 2"),
                  "010");
    assert_prints(run("txval pack " EXAMPLE " -o e.test && txval <e.test"), "010");
    assert_prints(run("txval --version"), "txval 0.1.0\n");
}

TEST(the_stored_files_open_and_have_their_answers) {
    assert_prints(run("txval check " TINY), "270 validations checked, 0 mismatches\n");
    assert_prints(run("txval check $ROOT/data/example.test"),
                  "3 validations checked, 0 mismatches\n");
    assert_prints(run("txval check $ROOT/data/example.bin --expected $ROOT/data/example.out"),
                  "3 validations checked, 0 mismatches\n");
}

TEST(the_profile_goes_to_stderr_and_accounts_for_every_query) {
    const Ran ran = run("txval --profile " EXAMPLE);
    assert_string_equal(ran.out, "010");
    assert_contains(ran.err, "3 validations, 1 thread,");
    assert_contains(ran.err, "queries                                           4\n");
    assert_contains(ran.err, "row blocks");
}

TEST(wrong_usage_has_status_2_and_a_way_on) {
    static const char *const MISUSES[][2] = {
        {"--threads 0", "--threads takes a whole number from 1 to 256, not '0'"},
        {"--threads 257", "from 1 to 256"},
        {"--threads", "'--threads' needs a value"},
        {"--isa sse", "--isa is auto, avx512, avx2 or portable, not 'sse'"},
        {"--fast", "unknown option '--fast'"},
        {"--fast=1", "unknown option '--fast'"},
        {"--=1", "unknown option '--'"},
        {"--profile -xh", "unknown option '-x'"},
        {"file --profile -x", "unknown option '-x'"},
        {"--profile=1", "option '--profile' takes no value"},
        {"--prof=", "option '--profile' takes no value"},
        {"--help=me", "option '--help' takes no value"},
        {"file --thr", "option '--threads' needs a value"},
        {"gen --s 1 small", "option '--s' is ambiguous: it may be '--seed' or '--scale'"},
        {"dump file -o", "option '-o' needs a value"},
        {"-threads 2", "unknown option '-t'; did you mean '--threads'?"},
        {"-\xc3\xa9x", "unknown option '-\xc3\xa9'"},
        {"-:", "unknown option '-:'"},
        {"a -- -b", "unexpected argument '-b' after 'a'"},
        {"dump -x", "unknown option '-x'\nTry 'txval dump --help'"},
        {"a b", "unexpected argument 'b'"},
        {"dmup x", "did you mean 'dump'?"},
        {"stat", "did you mean 'stats'?"},
        {"generate small", "did you mean 'gen'?"},
        {"help", "did you mean '--help'?"},
        {"gen", "name a profile"},
        {"gen tiny", "the profile is small, medium"},
        {"gen small --scale 0", "--scale takes a number"},
        {"gen small --seed -1", "--seed takes a whole number"},
        {"dump --kind flush,x", "not 'x'"},
        {"dump --from 2 --to 1", "--from is above --to"},
        {"pack " EXAMPLE, "choose a form"},
        {"pack --format text", "--format is raw or test"},
        {"explain " EXAMPLE, "--id N"},
        {"check " EXAMPLE, "--expected FILE"},
        {"check --expected -", "cannot both come from stdin"},
    };
    for (size_t i = 0; i < COUNT_OF(MISUSES); i++) {
        const Ran ran = run("txval %s", MISUSES[i][0]);
        assert_refused(ran, 2, MISUSES[i][1]);
        assert_string_equal(ran.out, "");
    }
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++) {
        const Ran ran = run("txval %s --help", COMMANDS[i]);
        assert_int_equal(ran.status, 0);
        assert_contains(ran.out, "\nexample");
    }
}

TEST(every_command_names_input_that_is_no_workload) {
    assert_prints(run("mkdir folder; : >empty; gzip <" TINY " >t.gz; cp " TINY
                      " t.test; tar -cf t.tar t.test; head -c 99 t.test >cut"),
                  "");
    static const char *const FILES[][2] = {
        {"folder", "folder is a directory"},        {"empty", "the input is empty"},
        {"absent.test", "cannot open absent.test"}, {"t.gz", "gzip -dc t.gz | txval"},
        {"t.tar", "tar -xOf t.tar | txval"},        {"cut", "message 1 (defineschema) at byte 4"}};
    for (size_t r = 0; r < COUNT_OF(READERS); r++)
        for (size_t f = 0; f < COUNT_OF(FILES); f++)
            assert_refused(run("txval %s %s", READERS[r], FILES[f][0]), 1, FILES[f][1]);
    assert_prints(run("tar -xOf t.tar | txval check"), "270 validations checked, 0 mismatches\n");
}

TEST(every_command_refuses_a_bad_predicate) {
    Buffer raw = raw_of("defineschema [1] validation 0 0 0 [0 c0=0] done");
    store_u32(raw.data + raw.size - MESSAGE_HEADER_BYTES - PREDICATE_BYTES, 9);
    write_file("bad.bin", bytes_of(&raw));
    buffer_free(&raw);
    for (size_t r = 0; r < COUNT_OF(READERS); r++)
        assert_refused(run("txval %s bad.bin", READERS[r]), 1,
                       "message 2 (validation) at byte 16: column 9 is out of range");
}

TEST(a_terminal_gets_usage_in_place_of_waiting_and_no_binary) {
    static const char *const REFUSED[][2] = {
        {"txval", "usage: txval"},
        {"txval stats", "no input"},
        {"txval check", "no input"},
        {"txval gen small", "will not write binary"},
        {"txval gen small -o $(tty) >/dev/null", "will not write binary"},
        {"txval pack --format raw -o /dev/stderr " EXAMPLE " >/dev/null", "will not write binary"},
        {"txval pack --format raw " EXAMPLE, "will not write binary"}};
    for (size_t i = 0; i < COUNT_OF(REFUSED); i++) {
        const Ran ran = run_on_terminal(REFUSED[i][0], "");
        assert_int_equal(ran.status, 2);
        assert_contains(ran.out, REFUSED[i][1]);
    }
    const Ran typed =
        run_on_terminal("txval -", "defineschema [1]\nvalidation 7 7 7\nflush 7\ndone\n");
    assert_int_equal(typed.status, 0);
    assert_contains(typed.out, "0\r\n");
}

/* Its clock is running once it has opened its output and sleeps for more input. The rest of the
 * input then comes later than the first progress is due. */
TEST(progress_shows_only_on_a_terminal) {
    static const char SLOW_STATS[] =
        "rm -f slow; mkfifo slow; txval stats -o report <slow & exec 3>slow\n"
        "head -c 9000 " TINY " >&3\n"
        "await 'ls | grep -q partial && grep -q \") S \" /proc/$!/stat'; sleep 0.3\n"
        "tail -c +9001 " TINY " >&3; exec 3>&-; wait $!";
    assert_contains(run_on_terminal(SLOW_STATS, "").out, "txval stats: 0 MiB");
    assert_prints(run("%s", SLOW_STATS), "");
}

TEST(a_flush_in_text_is_answered_before_more_is_typed) {
    assert_prints(run("mkfifo in out; txval <in >out & exec 3>in 4<out\n"
                      "echo 'defineschema [1] transaction 1 [] [0 [5]] validation 0 1 1 [0] flush "
                      "0' >&3; head -c 1 <&4\n"
                      "echo 'validation 1 2 2 [0] flush 1' >&3; head -c 1 <&4; exec 3>&-; wait $!"),
                  "10");
}

TEST(dump_selects_by_kind_and_id) {
    assert_prints(run("txval dump --kind transaction,forget --from 1 " EXAMPLE),
                  "transaction 1 [0 [2]] [0 [3 30 6]]\ntransaction 2 [1 [7]] []\n");
    assert_prints(run("txval dump --id 0 " EXAMPLE),
                  "defineschema [3 4]\ntransaction 0 [] [0 [1 10 5  2 20 5]  1 [7 1 1 "
                  "1]]\nvalidation 0 1 2 [0 c0=1]\ndone\n");
    assert_prints(run("txval dump --kind flush --to 1 " EXAMPLE), "");
}

TEST(random_streams_come_back_through_every_form) {
    for (uint64_t seed = 0; seed < 8; seed++) {
        Scenario scenario =
            scenario_make((ScenarioPlan){.seed = seed, .steps = 80, .bulk_rows = 900});
        write_file("s.bin", bytes_of(&scenario.stream));
        write_file("s.out", bytes_of(&scenario.answers));
        assert_prints(
            run("txval pack s.bin -o s.test && txval dump <s.test | txval pack --format test | cmp "
                "- s.test &&"
                "txval pack --format raw s.test | cmp - s.bin && txval dump s.bin -o s.txt &&"
                "(txval check s.test && txval check s.txt --expected s.out) >log 2>&1"),
            "");
        scenario_free(&scenario);
    }
}

TEST(a_block_too_large_for_memory_goes_through_a_temporary_file) {
    assert_prints(run("mkdir tmp; txval gen medium --scale 0.02 -o m.bin && TMPDIR=tmp txval pack "
                      "m.bin -o m.test && ls tmp &&"
                      "txval pack --format raw m.test | cmp - m.bin"),
                  "");
    assert_refused(run("TMPDIR=absent txval pack m.bin -o m.test"), 1,
                   "cannot make a temporary file in absent");
}

TEST(check_lists_mismatches_by_id) {
    write_file("ids.txt",
               bytes_in("defineschema [1] validation 5 0 0 validation 9 0 0 validation 10 0 0"));
    assert_prints(
        run("printf '\\357\\273\\2770\\r\\n0\\r\\n0\\r\\n' | txval check ids.txt --expected -"),
        "3 validations checked, 0 mismatches\n");
    Ran ran = run("echo 010 | txval check ids.txt --expected -");
    assert_int_equal(ran.status, 1);
    assert_string_equal(
        ran.out, "3 validations checked, 1 mismatch\nvalidation 9: expected 1, computed 0\n");
    for (int digits = 2; digits <= 4; digits += 2) {
        ran = run("printf %%0%dd 0 | txval check ids.txt --expected -", digits);
        assert_int_equal(ran.status, 1);
        assert_contains(ran.out, "the counts differ");
    }
    assert_refused(run("echo 0x0 | txval check ids.txt --expected -"), 1, "at byte 1");
    assert_contains(run("txval " TINY " | tr 01 10 | txval check " TINY " --expected -").out,
                    "\nand 260 more\n");
    ran = run("txval pack ids.txt --format test | tr 0 1 | txval check");
    assert_int_equal(ran.status, 1);
    assert_contains(ran.out, "3 mismatches\nvalidation 5: expected 1, computed 0\n");
}

TEST(explain_shows_the_row_or_the_counts) {
    assert_prints(run("txval explain --id 1 " EXAMPLE),
                  "validation 1, over transactions 1 to 2: conflict (1)\n"
                  "query 1 of 1: [0 c1>=20 c2=5]\n"
                  "  matches the row that transaction 1 deleted from relation 0:\n"
                  "  [2 20 5]\n");
    write_file(
        "x.txt",
        bytes_in(
            "defineschema [2] transaction 1 [] forget 1 transaction 4 [] [0 [1 5  2 6  3 6]]"
            "validation 2 1 4 [0 c1=6 c0<2] validation 3 5 4 validation 4 4 4 [0 c0=9] [0 c0=2]"));
    assert_prints(run("txval explain --id 2 x.txt"),
                  "validation 2, over transactions 1 to 4: no conflict (0)\n"
                  "the range reaches into forgotten transactions, which do not count\n"
                  "query 1 of 1: [0 c1=6 c0<2]\n"
                  "           3 rows in range\n"
                  "           2 pass c1=6\n"
                  "           1 pass c0<2\n");
    assert_contains(run("txval explain --id 3 x.txt -o why && cat why").out,
                    "starts after its end\nit has no queries\n");
    assert_contains(run("txval explain --id 4 x.txt").out,
                    "query 2 of 2: [0 c0=2]\n  matches the row that transaction 4 inserted into "
                    "relation 0:\n  [2 6]");
    assert_refused(run("txval explain --id 1 x.txt"), 1, "no validation 1");
    assert_refused(run("txval explain --id 5 x.txt"), 1, "no validation 5");
}

TEST(stats_counts_what_is_in_the_example) {
    static const char *const FIELDS[] = {
        "\"transactions\": 3,",
        "\"rows_inserted\": 4,",
        "\"keys_deleted\": 2,",
        "\"conflicts\": 1,",
        "\"queries\": 4,",
        "\"key_equality_queries\": 2,",
        "{\"=\": 3, \"!=\": 1, \"<\": 0, \"<=\": 0, \">\": 0, \">=\": 1}",
        "\"range_ids\": {\"min\": 1, \"p10\": 1, \"median\": 2, \"p90\": 2, \"max\": 2}",
        "\"live_rows\": 2, \"queries\": 3,",
        "[{\"column\": 0, \"predicates\": 2}, {\"column\": 1,"};
    const char *out = run("txval stats --json " EXAMPLE).out;
    for (size_t i = 0; i < COUNT_OF(FIELDS); i++) assert_contains(out, FIELDS[i]);
    out = run("txval stats " EXAMPLE).out;
    assert_contains(out, "conflicts                    1  33.3%\n");
    assert_contains(out, "  1 to 1             1  ###############\n");
    assert_contains(out, "2    75.0%  c0 (2), c1 (1), c2 (1)\n");
}

TEST(a_closed_standard_descriptor_is_never_taken_by_another_file) {
    assert_prints(run("txval gen small --scale 0.02 -o s.test"), "");
    assert_refused(run("txval --threads 2 <s.test >&-"), 1, "output: Bad file descriptor");
    for (size_t i = 0; i < COUNT_OF(READERS); i++) {
        assert_refused(run("txval %s s.test >&-", READERS[i]), 1, "output: Bad file descriptor");
        assert_refused(run("txval %s <&-", READERS[i]), 1, "input: Bad file descriptor");
    }
    assert_refused(run("txval gen medium --scale 0.02 >&-"), 1, "output: Bad file descriptor");
    assert_prints(run("echo 'defineschema [] validation 0 0 0 done' >note; txval check --expected "
                      "/dev/null -o report <note 2>&- >&-; cat report"),
                  "0 validations checked, 0 mismatches\n");
    assert_int_equal(run("testdriver txval s.test <&- 2>&-").status, 0);
    assert_refused(run("testdriver txval s.test >&-"), 1, "cannot write the result");
}

TEST(head_ends_a_command_quietly) {
    assert_prints(run("(txval dump " TINY "; echo $? >status) | head -c 6; cat status"),
                  "define0\n");
    assert_prints(run("txval gen small --scale 0.01 | head -c 1 | wc -c"), "1\n");
    assert_prints(run("awk 'BEGIN { print \"defineschema []\"; for (i = 0; i < 200000; i++) print "
                      "\"validation\", i, 0, 0 }' >many\n"
                      "(txval many; echo $? >status) | head -c 3; cat status"),
                  "0001\n");
}
