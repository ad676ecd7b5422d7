/* txval schedule, as a student would use it. */
#include "../support/harness.h"

#define SKEW "r1(a) r2(b) w1(b) w2(a) c1 c2"
#define STRICT "recoverable: yes\navoids cascading aborts: yes\nstrict: yes\n"
#define SKEW_EXPLAINED                                                                             \
    "T1 -> T2: r1(a) before w2(a)\nT2 -> T1: r2(b) before w1(b)\n"                                 \
    "conflict-serializable: no, cycle T1 T2 T1\n" STRICT

TEST(it_gives_the_edges_and_the_classes) {
    assert_prints(run("txval schedule '" SKEW "'"), SKEW_EXPLAINED);
    assert_prints(run("txval schedule 'w10(x) w10(y) r2(y) w2(x) r3(z) c2 w4(z) a4'"),
                  "T10 -> T2: w10(y) before r2(y), w10(x) before w2(x)\n"
                  "conflict-serializable: yes, as T3 T10 T2\n"
                  "recoverable: no, r2(y) reads w10(y), and T2 commits before T10 commits\n"
                  "avoids cascading aborts: no, r2(y) reads w10(y) before T10 commits\n"
                  "strict: no, r2(y) reads w10(y) before T10 commits\n");
    assert_prints(run("txval schedule 'w1(x) w2(x) a1 a2'"),
                  "the conflict graph has no edges\n"
                  "conflict-serializable: yes, since nothing commits\n"
                  "recoverable: yes\navoids cascading aborts: yes\n"
                  "strict: no, w2(x) overwrites w1(x) before T1 aborts\n");
    assert_contains(run("txval schedule 'w2(x) r1(x)'").out, "\nrecoverable: yes\n");
    assert_contains(
        run("txval schedule 'w2(x) r1(x) a2'").out,
        "T1 commits although T2 aborts (it is given no end, so its commit is assumed)\n");
}

TEST(it_takes_the_forms_of_slides_and_papers) {
    static const char *const FORMS[] = {
        "R1(A), R2(b), W1(B), W2(a), C1, C2.",
        "S = {r₁[a]; r₂[b]; w₁[b]; w₂[a]; c₁; c₂}",
        "r1{a}r2{b}w1{b}w2{a}c1c2",
        "$H_1: r_1(a) \\, r_{2}(b) w^1(b) w²(a)$",
        "Schedule 1: T1:R(A), T2: R(B), T1:W(B), T2:Write(A), T1:Commit",
        "𝑟₁(𝑎) → 𝑟₂(𝑏) → 𝐰𝟏(𝐛) → Ｗ２（ａ）",
        "Read(T1, a) r(t2,b) ⇒ w1(b) \\to w2(a) ~ e1; Commit(T1) \\quad Com2",
        "r1(a) # a remark\vr2(b) # another\xe2\x80\xa8w1(b) ⟹ w2\xe2\x80\x8e(a)\xc2\xad",
        "b1 read1( a ) b2 r 2 (b) w1(b, 5) w2[a=-1.5] commit1 # a remark",
        "\xef\xbb\xbf<r1(a)\xc2\xa0rT2(b)\tw1(b)\r\n\r\nw2(a)>",
    };
    for (size_t i = 0; i < COUNT_OF(FORMS); i++) {
        write_file("s", bytes_in(FORMS[i]));
        assert_prints(run("txval schedule \"$(cat s)\""), SKEW_EXPLAINED);
        assert_prints(run("txval schedule s"), SKEW_EXPLAINED);
        assert_prints(run("iconv -f utf-8 -t utf-16 s | txval schedule"), SKEW_EXPLAINED);
    }
    assert_contains(run("txval schedule \"w1(Ä₁') r2(ä1’) w3(ä1)\"").out,
                    "T1 -> T2: w1(ä1') before r2(ä1')\nconflict");
}

TEST(the_spellings_of_an_item_are_one_item) {
    assert_contains(run("txval schedule 'w1(ČŁЁŸΣ𝛼_1) r2(čłёÿςΑ₁)'").out,
                    "T1 -> T2: w1(čłёÿσα1) before r2(čłёÿσα1)\n");
}

TEST(a_bad_step_is_named_by_its_place) {
    static const char *const CASES[][2] = {
        {"r₁(a) x2(b)", "line 1, column 7: step 2, 'x2(b)': a step is like r1(a), w1(a), c1 or a1"},
        {"r1(a)\n\n  rl1(a)", "line 3, column 3: step 2, 'rl1(a)': a step is like"},
        {"r1(a w2(a)", "step 1, 'r1(a w2(a)': its bracket is not closed"},
        {"r1(a]", "its bracket is not closed"},
        {"r_{1(a)", "its brace is not closed"},
        {"r(a)", "'r(a)': it lacks the number of its transaction"},
        {"c1 w2", "step 2, 'w2': it lacks its item"},
        {"w2()", "it lacks the name of an item"},
        {"w2(a\"b)", "an item's name has only"},
        {"r1(e\xcc\x81)", "and no separate accents"},
        {"r1(Ա)", "an item's name has only"},
        {"T1: r1(x)", "it names its transaction twice"},
        {"e1(x)", "a step is like"},
        {"r1(a,b)", "a step has one item"},
        {"c1(a)", "only a read or a write has an item"},
        {"r1000000000(a)", "at most nine digits"},
        {"r1(aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaé)",
         "at most 63 bytes"},
        {"c1 r1(a)", "column 4: step 2, 'r1(a)': T1 has already committed"},
        {"a1 c1", "step 2, 'c1': T1 has already aborted"},
        {"r1(a) b1", "T1 has already begun"},
        {"r1(\xe4)", "line 1, column 4: that is not UTF-8"},
        {"r1(a) \x1b[2J", "column 7: that is a control character"},
        {" # nothing", "a schedule has no steps"},
        {"S1: c1 S2: c1 S3: c1", "only one schedule can be explained, or two compared"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        write_file("s", bytes_in(CASES[i][0]));
        const Ran ran = run("txval schedule <s");
        assert_refused(ran, 1, CASES[i][1]);
        assert_string_equal(ran.out, "");
    }
    assert_refused(run("echo x >s; txval schedule c1 s"), 1, "txval: s: line 1, column 1");
    assert_refused(run("txval schedule c1 x"), 1, "txval: the second schedule: line 1");
    assert_refused(run("txval schedule 'my own.txt'"), 1, "there is no file my own.txt");
    assert_refused(run("txval schedule ."), 1, ". is a directory");
    assert_refused(run("txval schedule c1 >/dev/full"), 1, "No space left");
}

TEST(wrong_usage_is_refused) {
    assert_refused(run("txval schedule 'r1(a)' 'w2(a)' c1"), 2, "put each schedule in quotes");
    assert_refused(run("txval schedule c1 --dot --protocol to"), 2, "does not go with --protocol");
    assert_refused(run("txval schedule c1 --protocol to,x"), 2, "detect or to, not 'x'");
    assert_refused(run("txval schedule c1 --protocol snapshot"), 2, "omvcc --isolation snapshot");
    assert_refused(run("txval schedule c1 --isolation snapshot"), 2, "is for --protocol omvcc");
    assert_contains(run_on_terminal("txval schedule", "").out, "no schedule: give one in quotes");
}

TEST(it_draws_the_graph_with_its_cycle_in_red) {
    assert_prints(run("txval schedule --dot '" SKEW " w3(a) r3(b) w4(a) a4 r5(z)'"),
                  "digraph conflicts {\n    T1;\n    T2;\n    T3;\n    T5;\n"
                  "    T1 -> T2 [label=\"a\", color=red];\n    T1 -> T3 [label=\"a, b\"];\n"
                  "    T2 -> T1 [label=\"b\", color=red];\n    T2 -> T3 [label=\"a\"];\n}\n");
}

TEST(it_compares_two) {
    static const char *const CASES[][2] = {
        {"b2 r2(b) r1(a) w2(a) c2 w1(b)", "yes"},
        {"r1(a) w1(b) r2(b) w2(a)",
         "no, r2(b) is before w1(b) in the first, and after it in the second"},
        {"r1(a) w1(b)", "no, T2 is only in the first"},
        {SKEW " c0", "no, T0 is only in the second"},
        {"w1(b) r1(a) r2(b) w2(a)", "no, T1 has other steps in the second"},
        {"r1(a) r2(b) w1(b) w2(c)", "no, T2 has other steps in the second"},
        {"r1(a) r2(b) w1(b) w2(a) a2", "no, T2 has other steps in the second"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        Error line;
        error_set(&line, "\n\nconflict-equivalent: %s\n", CASES[i][1]);
        assert_contains(run("txval schedule '" SKEW "' '%s'", CASES[i][0]).out, line.text);
        const Ran ran = run("printf 'S1: " SKEW "\\nS2: %s' | txval schedule -", CASES[i][0]);
        assert_contains(ran.out, "the first schedule\n" SKEW_EXPLAINED "\nthe second schedule\n");
        assert_contains(ran.out, line.text);
    }
}

/* ---- protocols ---- */

static const char *trace(const char *schedule, const char *protocol) {
    const Ran ran = run("txval schedule '%s' --protocol %s", schedule, protocol);
    assert_string_equal(ran.err, "");
    return ran.out;
}

TEST(the_schedulers_say_who_waits_and_who_is_aborted) {
    assert_string_equal(trace(SKEW, "detect"), SKEW_EXPLAINED
                        "\ndetect (strict two-phase locking, with a waits-for graph)\n"
                        "  oldest first: T1 T2\n"
                        "  r1(a) reads the initial a\n  r2(b) reads the initial b\n"
                        "  w1(b) waits for T2\n  w2(a) waits for T1\n"
                        "  deadlock: cycle T2 T1 T2\n"
                        "  T2 is aborted: it is the youngest in that cycle\n"
                        "  w1(b) goes on, and writes b\n  c1 commits\n  c2 is skipped\n"
                        "  executed: r1(a) r2(b) a2 w1(b) c1\n"
                        "  committed: T1\n  aborted: T2\n");
    assert_contains(trace(SKEW, "wait-die"),
                    "  w1(b) waits for T2\n  w2(a) may not wait\n"
                    "  T2 is aborted: it dies rather than wait for T1, which is older\n");
    assert_contains(
        trace("r1(a) b2 r3(a) r4(a) w2(a) c2 c1", "wound-wait"),
        "  w2(a) wounds T3 and T4, and waits for T1\n"
        "  T3 is aborted: it is wounded by T2, which is older and needs a\n"
        "  T4 is aborted: it is wounded by T2, which is older and needs a\n"
        "  c2 is held back\n  c1 commits\n  w2(a) goes on, and writes a\n  c2 commits\n");
    assert_contains(
        trace("b3 b2 w1(a) r2(a) r4(a) w3(a) r1(a) c1", "to"),
        "  r2(a) is too late\n"
        "  T2 is aborted: T1, which is younger, came first to write a\n"
        "  r4(a) waits for T1\n  w3(a) is too late\n"
        "  T3 is aborted: T4, which is younger, came first to read a\n"
        "  r1(a) reads its own a\n  c1 commits\n  r4(a) goes on, and reads a from T1\n");
}

TEST(detection_aborts_only_the_waiter_if_that_will_do) {
    assert_contains(trace("b1 b2 b3 w2(x) r3(a) r1(a) r1(x) r3(x) w2(a)", "detect"),
                    "  aborted: T2\n");
}

TEST(the_modes_of_the_store_say_so_too) {
    assert_contains(trace(SKEW, "occ"), "  c2 fails its validation\n  T2 is aborted: T1 has "
                                        "committed a write of b since T2 began\n  committed: T1\n");
    assert_contains(trace(SKEW, "omvcc --isolation snapshot"),
                    "committed: T1 T2\n  aborted: none\n");
    assert_contains(trace("w1(a) w2(a)", "omvcc"), "T2 is aborted: T1 has written a, and has not");
    assert_contains(trace("b2 w1(a) c1 r2(a) w2(a)", "omvcc"),
                    "  r2(a) reads the initial a\n  w2(a) conflicts\n  T2 is aborted: T1 has comm");
    assert_contains(trace("w2(a) r2(a) r2(b) w1(a) w1(b) c1", "occ"), "a write of b since T2");
    assert_contains(trace("w1(a) w2(b) r3(c) r3(a) r3(b) c1 c2", "2pl"),
                    "  r3(c) waits for T1 and T2, to lock all its items at once\n"
                    "  r3(a) is held back\n  r3(b) is held back\n  c1 commits\n  c2 commits\n"
                    "  r3(c) goes on, and reads the initial c\n  r3(a) reads a from T1\n");
    assert_prints(run("txval schedule c1 --protocol to,all | grep -o '^[-a-z2]* (' | tr -d '(\\n'"),
                  "to occ 2pl omvcc wait-die wound-wait detect ");
}

TEST(long_schedules_are_explained_and_those_beyond_reading_are_refused) {
    assert_prints(
        run("awk 'BEGIN { n = 50000; for (i = 1; i <= n; i++) print \"w\" i \"(x\" i \")\";"
            "for (i = 1; i <= n; i++) print \"r\" i \"(x\" i %% n + 1 \")\" }' >s;"
            "txval schedule s | grep -o 'cycle T1 T50000 T49999\\|T3 T2 T1$'"),
        "cycle T1 T50000 T49999\nT3 T2 T1\n");
    assert_refused(run("seq -f c%%g 1025 | txval schedule --protocol to"), 1,
                   "up to 1024 transactions");
    assert_refused(run("seq -f 'w%%g(a)' 3000 | txval schedule"), 1, "more than 4194304 conflicts");
}
