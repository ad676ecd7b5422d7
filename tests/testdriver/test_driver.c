/* The test driver and the benchmark script. */
#include "../support/harness.h"

#include <stdlib.h>

#define TINY "$ROOT/data/tiny.test"

static void check_prints_numbers(Ran ran, int count) {
    assert_int_equal(ran.status, 0);
    char *cursor = (char *)ran.out;
    while (count--) {
        const char *const start = cursor;
        assert_true(strtod(start, &cursor) >= 0 && cursor > start);
    }
    assert_string_equal(cursor, "\n");
}

TEST(a_right_solver_gets_its_time_printed) {
    assert_prints(run("txval gen small --scale 0.1 -o small.test"), "");
    check_prints_numbers(run("testdriver txval small.test"), 1);
    check_prints_numbers(
        run("testdriver --memory --precise --timeout 600 'txval --threads 4' small.test"), 2);
    check_prints_numbers(run("testdriver 'testdriver --floor small.test' small.test"), 1);
    check_prints_numbers(
        run("txval gen pingpong --scale 0.01 -o p.test && testdriver txval p.test"), 1);
}

TEST(each_way_that_a_client_fails_is_named) {
    write_file(
        "ids.txt",
        bytes_in("defineschema [1] validation 5 0 0 flush 5 validation 9 0 0 validation 70 0 0"));
    assert_prints(run("txval pack ids.txt -o ids.test"), "");
    static const char *const CLIENTS[][2] = {
        {"'printf 001; cat >/dev/null'", "wrong answer for validation 70: expected 0, received 1"},
        {"'echo 0; cat >/dev/null'", "wrong answer for validation 9: expected 0, received byte 10"},
        {"'kill -SEGV $$'", "the client crashed: signal 11"},
        {"'exit 3'", "the client exited early with status 3, after 0 right answers"},
        {"'txval; exit 3'", "the client exited with status 3, after 3 right answers"},
        {"'txval; echo more'", "wrote more than the 3 expected answers"},
        {"--timeout 0.2 'sleep 600'", "the client hung"},
    };
    for (size_t i = 0; i < COUNT_OF(CLIENTS); i++) {
        const Ran ran = run("testdriver %s ids.test", CLIENTS[i][0]);
        assert_refused(ran, 1, CLIENTS[i][1]);
        assert_string_equal(ran.out, "");
    }
}

TEST(signals_that_the_caller_ignored_or_blocked_change_no_verdict) {
    assert_refused(run("env --ignore-signal=CHLD testdriver 'txval; exit 3' " TINY), 1,
                   "exited with status 3");
    assert_refused(run("env --block-signal=ALRM testdriver --timeout 0.2 'sleep 600' " TINY), 1,
                   "the client hung");
}

/* The client holds a FIFO open, so `cat` ends only when the client has. */
TEST(a_signal_that_ends_the_driver_ends_its_client) {
    if (HAS_TSAN) skip(); /* it can hold back a signal that comes just as a read starts to block */
    static const char *const SIGNALS[] = {"HUP", "INT", "QUIT", "TERM", "USR1"};
    for (size_t i = 0; i < COUNT_OF(SIGNALS); i++)
        assert_prints(run("ulimit -c 0; rm -f held; mkfifo held\n"
                          "env --default-signal testdriver 'exec sleep 1000 3>held' " TINY " &\n"
                          "exec 3<held; kill -%s $!; timeout %d cat <&3",
                          SIGNALS[i], AWAIT_SECONDS),
                      "");
}

TEST(a_wrong_file_or_wrong_usage_is_refused) {
    assert_refused(run("testdriver txval $ROOT/data/example.bin"), 1,
                   "raw form, which has no answers");
    assert_refused(run("head -c 999 " TINY " >cut.test; testdriver 'cat >/dev/null' cut.test"), 1,
                   "the block at byte 0 is cut short");
    assert_refused(run("testdriver txval"), 2, "usage: testdriver");
    assert_refused(run("testdriver --timeout soon txval " TINY), 2, "number of seconds");
}

TEST(the_benchmark_prints_a_table_and_writes_csv_and_svg) {
    const Ran ran = run("$ROOT/scripts/bench.sh --runs 2 " TINY
                        " --peer 'one=txval --threads 1' --peer bad=true --csv b.csv --svg b.svg");
    assert_int_equal(ran.status, 0);
    assert_contains(ran.out, "x floor\ntiny           floor ");
    assert_contains(ran.out, "\ntiny           one ");
    assert_contains(ran.out, "\ntiny           bad          the client exited early");
    assert_prints(run("cut -d, -f1-3 b.csv; grep -c 'x, .* ms<' b.svg"),
                  "workload,solver,runs\ntiny,floor,2\ntiny,txval,2\ntiny,one,2\ntiny,bad,0\n2\n");
    assert_int_equal(
        run("tr 0 1 <$ROOT/data/example.test >wrong.test; $ROOT/scripts/bench.sh wrong.test")
            .status,
        1);
    assert_refused(run("$ROOT/scripts/bench.sh --peer nameless"), 2, "NAME=COMMAND");
}

TEST(the_benchmark_marks_the_rows_of_a_disturbed_host) {
    static const char *const CASES[][3] = {
        {"10 11 10 11 30", "20 21 22 21 90", "floor,\ntxval,\n"},
        {"10 11 10 11 12", "20 21 29 35 36", "floor,\ntxval,spread\n"},
        {"10 19 10 14 18", "20 21 22 21 20", "floor,floor\ntxval,floor\n"},
        {"30 31 30 31 30", "60 61 62 61 60", "floor,floor\ntxval,floor\n"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++)
        assert_prints(run("(printf 'w\\tfloor\\t9\\t9\\t%%s\\t1\\n' %s; printf "
                          "'w\\ttxval\\t9\\t9\\t%%s\\t1\\n' %s) |"
                          "awk -v best_floor=10 -f $ROOT/scripts/bench/summarise.awk >r.csv; sed "
                          "1d r.csv | cut -d, -f2,12",
                          CASES[i][0], CASES[i][1]),
                      CASES[i][2]);
    assert_contains(run("awk -f $ROOT/scripts/bench/table.awk r.csv").out,
                    "2.03  disturbed: floor\n");
}
