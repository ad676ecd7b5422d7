/* The experiments under the schedulers. */
#include "without_notes.h"

#define SCHEDULERS "--protocol wait-die,wound-wait,detect,to "
/* Of the rows whose invariants hold, and that account for every transaction. */
#define LIST_SOUND_ROWS(folder, fields)                                                            \
    "awk -F, '$26 == \"hold\" && $6 == $7 + $14 && $7 { print " fields " }' " folder               \
    "/summary.csv | xargs"

TEST(all_is_the_seven_and_only_the_schedulers_get_plots_of_waits) {
    assert_prints(run_without_notes(
                      "txval sweep --protocol all --threads 1,2 --contention 0.5 --hotset 10 "
                      "--workload 2 --transactions 200 --repeat 1 --results all >out\n"
                      "awk -F, '$3 == 1 { print $2, $7, $8 + $42 + $43 }' all/summary.csv | xargs\n"
                      "ls all | grep -c '^rt_w2_WOUND_WAIT_t._c0.50_h10.csv$'"),
                  "OCC 200 0 TWO_PL 200 0 OMVCC 200 0 WAIT_DIE 200 0 WOUND_WAIT 200 0 DETECT 200 0 "
                  "TO 200 0\n2\n");
    const char *const page = run("cat all/report.html").out;
    assert_contains(page, "Waits for 100 commits");
    assert_contains(page, "Deadlocks for 100 commits");
    assert_contains(page, "Timestamp ordering");
    assert_prints(
        run_without_notes("txval sweep --threads 1,2 --contention 0 --hotset 10 --transactions 20 "
                          "--repeat 1 --results usual >out; sed 1d usual/summary.csv | cut -d, -f2 "
                          "| sort -u | xargs\n"
                          "! grep 'for 100 commits' usual/report.html"),
        "OCC OMVCC TWO_PL\n");
}

TEST(none_hangs_or_breaks_an_invariant_with_a_crowd_on_five_keys) {
    assert_prints(
        run_without_notes(
            "txval sweep " SCHEDULERS "--threads 64 --contention 1 --hotset 5 "
            "--transactions 400 --repeat 1 --results crowd >out\n" LIST_SOUND_ROWS("crowd", "$6")),
        "400 400 400 400 400 400 400 400\n");
}

TEST(tpcc_keeps_its_conditions_under_each) {
    assert_prints(run_without_notes(
                      "txval sweep " SCHEDULERS "--workload tpcc --threads 6 --transactions 600 "
                      "--repeat 1 --results tpcc >out\n" LIST_SOUND_ROWS("tpcc", "$2")),
                  "WAIT_DIE WOUND_WAIT DETECT TO\n");
}

/* A commit keeps its locks while it waits for the disk, so threads meet even on one core. */
TEST(waits_are_counted_and_each_retry_under_detection_is_a_deadlock) {
    assert_prints(run("met() { rm -rf counts; txval sweep " SCHEDULERS
                      "--workload 1 --threads 16 --contention 1 --hotset 2 "
                      "--transactions 100 --repeat 1 --db db --results counts >out 2>&1 || exit\n"
                      "awk -F, '$42 == 0 || $8 == 0 { exit 1 }' counts/summary.csv; }; await met\n"
                      "awk -F, 'NR > 1 { print $2, $43 == ($2 == \"DETECT\" ? $8 : 0) }' "
                      "counts/summary.csv | xargs"),
                  "WAIT_DIE 1 WOUND_WAIT 1 DETECT 1 TO 1\n");
    assert_contains(run("txval run --protocol Wait_Die --threads 1").out,
                    "\nWaits: 0. Deadlocks: 0.\nThe invariants hold.\n");
    assert_null(strstr(run("txval run --threads 1").out, "Waits"));
}

TEST(a_scheduler_that_lacks_memory_fails_the_run_and_leaves_nobody_waiting) {
    for (int call = 1;; call += IS_SANITIZED ? 13 : 1) {
        const Ran ran = run("FAULT='memory %d' txval-faulty run --protocol detect --contention 1 "
                            "--hotset 3 --transactions 40",
                            call);
        if (ran.status) assert_refused(ran, 1, "memory");
        if (strstr(ran.err, "no fault")) break;
    }
    assert_prints(run("awk -F, '{ print NF }' results/summary.csv | uniq"), "43\n");
}

/* Here each commit reports a conflict, from some one on. */
TEST(those_that_keep_their_age_retry_until_the_time_is_up_and_give_up_nothing) {
    assert_prints(
        run_without_notes(
            "FAULT='conflict 4+' txval-faulty sweep --protocol detect --workload 1 --threads 1 "
            "--contention 0 --hotset 5 --seconds 0.2 --repeat 1 --results old >out\n"
            "awk -F, 'NR > 1 { print ($7 <= 3), $14 }' old/summary.csv"),
        "1 0\n");
}

TEST(a_recording_without_validations_says_so) {
    assert_contains(run("txval run --protocol to --record r.test").err,
                    "the recording has no validations");
    assert_null(strstr(run("txval run --protocol omvcc --record r.test").err, "no validations"));
}
