/* What the system can refuse or break, one call at a time. See support/faults.c. */
#include "../support/harness.h"

#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

/* A sanitized program is slow to start, so there only some of the calls are made to fail. */
enum { STRIDE = IS_SANITIZED ? 11 : 1 };
/* A failure that lasts starts at the same calls, so fewer of those are tried. */
enum { LASTING_STRIDE = STRIDE + 4 };

static void write_workload(void) {
    Scenario scenario = scenario_make((ScenarioPlan){.seed = 9, .steps = 260, .bulk_rows = 1200});
    write_file("w.bin", bytes_of(&scenario.stream));
    write_file("w.out", bytes_of(&scenario.answers));
    scenario_free(&scenario);
    assert_prints(run("txval pack w.bin -o w.test"), "");
}

/* The last line of stderr: a warning may come before an error. */
static const char *last_line(const char *text) {
    const char *line = text;
    for (const char *at = text; at[0] && at[1]; at++)
        if (*at == '\n') line = at + 1;
    return line;
}

/* Fails each call of a kind in turn. The command must do all its work, or stop with the cause after
 * a right start of it. Returns how many runs stopped. */
static uint32_t fail_each(const char *kind, const char *lasting, const char *command,
                          const char *cause) {
    const Ran healthy = run("txval %s", command);
    assert_int_equal(healthy.status, 0);
    char *const expected = strdup(healthy.out);
    uint32_t stopped = 0;
    for (uint32_t call = 1;; call += call < 8 ? 1 : *lasting ? LASTING_STRIDE : STRIDE) {
        const Ran ran = run("FAULT='%s %u%s' txval-faulty %s", kind, call, lasting, command);
        const bool is_right =
            ran.status == 0 ? strcmp(ran.out, expected) == 0
                            : ran.status == 1 && strncmp(ran.out, expected, strlen(ran.out)) == 0 &&
                                  strstr(last_line(ran.err), cause);
        if (!is_right)
            fail_msg("%s, %s %u%s: status %d, %s", command, kind, call, lasting, ran.status,
                     ran.err);
        stopped += ran.status != 0;
        if (strstr(ran.err, "no fault")) break;
    }
    free(expected);
    return stopped;
}

TEST(each_allocation_of_the_solver_may_fail) {
    if (HAS_TSAN) skip(); /* one thread has no races */
    write_workload();
    assert_in_range(fail_each("memory", "", "--threads 1 w.bin", "out of memory"), 100 / STRIDE,
                    5000);
}

TEST(memory_may_run_out_for_good_under_several_threads) {
    write_workload();
    assert_in_range(fail_each("memory", "+", "--threads 3 w.bin", "out of memory"),
                    100 / LASTING_STRIDE, 5000);
}

TEST(each_allocation_of_a_k_d_index_may_fail) {
    if (HAS_TSAN) skip();
    assert_prints(run("txval gen triple --scale 0.03 -o t.test"), "");
    assert_null(strstr(run("txval --threads 1 --profile t.test").err,
                       "k-d index                          0 "));
    assert_in_range(fail_each("memory", "", "--threads 1 t.test", "out of memory"), 5, 5000);
}

TEST(each_allocation_of_the_tools_may_fail) {
    static const char *const COMMANDS[] = {"$E.txt",
                                           "dump $E.txt",
                                           "stats $E.bin",
                                           "stats --json $E.test",
                                           "explain --id 1 $E.bin",
                                           "check $E.test",
                                           "check $E.bin --expected $E.out",
                                           "pack $E.txt -o e.test && cmp e.test $E.test"};
    require(setenv("E", "example", 1) == 0);
    assert_prints(run("cp $ROOT/data/example.* ."), "");
    for (size_t i = 0; i < COUNT_OF(COMMANDS); i++)
        assert_in_range(fail_each("memory", "", COMMANDS[i], "out of memory"), 5, 500);
    assert_in_range(fail_each("memory", "", "gen pingpong --scale 0.00002 >g.test && cksum <g.test",
                              "out of memory"),
                    5, 5000);
    assert_prints(run("! ls | grep partial"), "");
}

TEST(each_allocation_of_a_schedule_may_fail) {
    if (HAS_TSAN) skip();
    write_file("s", bytes_in("S1: r1(a) r2(b) w1(b) w2(a) S2: r1(a) w1(b) r2(b) w2(a)"));
    assert_in_range(fail_each("memory", "", "schedule s --protocol 2pl,detect", "memory"), 5, 500);
    assert_in_range(fail_each("memory", "", "schedule s --dot", "memory"), 5, 500);
}

TEST(the_solver_carries_on_with_the_threads_that_it_gets) {
    write_workload();
    assert_int_equal(fail_each("thread", "+", "--threads 5 w.bin", ""), 0);
    assert_contains(run("FAULT='thread 3' txval-faulty --threads 5 --profile w.bin").err,
                    " 2 threads");
}

TEST(each_read_and_write_may_fail) {
    write_workload();
    assert_in_range(
        fail_each("read", "", "--threads 2 w.bin", "cannot read w.bin: Input/output error"), 3,
        500);
    assert_in_range(
        fail_each("write", "", "--threads 2 w.bin", "cannot write the output: No space left"), 3,
        500);
    assert_in_range(
        fail_each("write", "", "pack w.bin -o p.test && cmp p.test w.test", "No space left"), 3,
        500);
    assert_refused(run("txval $ROOT/data/example.txt >/dev/full"), 1, "No space left on device");
}

TEST(short_interrupted_and_unready_calls_change_nothing) {
    write_workload();
    for (int seed = 1; seed <= 4; seed++)
        assert_prints(
            run("export FAULT='choppy %d'; exec 2>log\n"
                "cat w.test | txval-faulty --threads %d | cmp - w.out && txval-faulty w.bin | cmp "
                "- w.out &&"
                "testdriver 'txval-faulty --threads 2' w.test >time &&"
                "txval-faulty dump w.bin | txval-faulty pack --format test | cmp - w.test",
                seed, seed),
            "");
}

TEST(a_peer_that_closes_early_gets_a_message) {
    int ends[2];
    require(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    Buffer raw = raw_of("defineschema [1] validation 0 0 0");
    require(write(ends[0], raw.data, raw.size) == (ssize_t)raw.size && close(ends[0]) == 0);
    assert_refused(run("txval <&%d >&%d", ends[1], ends[1]), 1,
                   "cannot write the output: Broken pipe");
    close(ends[1]);
    buffer_free(&raw);
}

/* The solver blocks on a full pipe, with most of the file unread, while the file is cut. */
TEST(a_file_that_shrinks_is_an_input_that_ends_early) {
    const Ran ran = run("awk 'BEGIN { print \"defineschema []\"; for (i = 0; i < 200000; i++) "
                        "print \"validation\", i, 0, 0, \"flush\", i }' |"
                        "txval pack -o shrinking.bin\n"
                        "(txval --threads 1 shrinking.bin; echo $? >status) | (head -c 1; : "
                        ">shrinking.bin; cat) | tr -d 0; exit $(cat status)");
    assert_refused(ran, 1, "the input ends before done");
    assert_string_equal(ran.out, "");
}
