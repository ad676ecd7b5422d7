/* Repeated runs, their warnings and their report, as users meet them. */
#include <signal.h>

#include "without_notes.h"

/* One thread, so that no transaction is given up. */
#define SMALL "--workload 1 --threads 1 --contention 0 --hotset 5 --transactions 100 "
#define FIRST_26_COLUMNS                                                                           \
    "workload,protocol,threads,contention,hotset,transactions,committed,retries,retry_rate,"       \
    "throughput,avg_response_time,median_response_time,p99_response_time,given_up,rolled_back,"    \
    "seconds,isolation,warehouses,maintenance_threads,storage,redraw,seed,mean_backlog,"           \
    "peak_backlog,peak_versions,invariants"

TEST(a_repeated_run_has_one_row_with_its_spread) {
    const Ran ran = run("txval run " SMALL "--repeat 5 --results five");
    assert_int_equal(ran.status, 0);
    assert_contains(ran.out,
                    "The invariants hold.\n\nThat was the run of median throughput. Over all 5:");
    assert_contains(ran.out,
                    "\nretry rate %         0.00         0.00         0.00   0.00 to 0.00\n");
    assert_contains(run("txval run " SMALL "--repeat 4 --results five").out, "needs 5 runs");
    assert_prints(
        run("cd five; head -n 1 summary.csv; cat rt_* | wc -l\n"
            "awk -F, 'NR == 2 { print $7, $27, $10 == $29, $31 <= $28 && $28 <= $29 && "
            "$29 <= $30 && $30 <= $32 && $31 < $32, $13 <= $39 }\n"
            "NR > 2 { print $27, $31 $32 == \"\", NF }' summary.csv"),
        FIRST_26_COLUMNS
        ",repetitions,throughput_q1,throughput_median,throughput_q3,throughput_ci_low,"
        "throughput_ci_high,retry_rate_q1,retry_rate_median,retry_rate_q3,"
        "avg_response_time_q1,avg_response_time_median,avg_response_time_q3,"
        "p999_response_time,overlap,warnings,waits,deadlocks\n101\n100 5 1 1 1\n4 1 43\n");
}

TEST(a_sweep_has_its_rows_in_order_and_by_default_repeats) {
    assert_prints(run_without_notes("txval sweep " SMALL
                                    "--protocol occ,omvcc --seed 1,2 --repeat 3 --results order\n"
                                    "cut -d, -f2,22,27 order/summary.csv | xargs\n"
                                    "txval sweep " SMALL "--protocol occ --results usual >out\n"
                                    "awk -F, 'NR == 2 { print ($27 > 1) }' usual/summary.csv"),
                  "4 runs; the report is order/report.html\n"
                  "protocol,seed,repetitions OCC,1,3 OMVCC,1,3 OCC,2,3 OMVCC,2,3\n1\n");
    assert_null(strstr(run("cat order/report.html").out, "too few"));
}

TEST(a_summary_without_the_spread_is_added_to_and_abbreviations_keep_their_meaning) {
    const Ran ran = run("mkdir kept; echo " FIRST_26_COLUMNS " >kept/summary.csv\n"
                        "txval run " SMALL "--repeat 2 --res kept --n --p occ --c 0 --m 0 >out\n"
                        "awk -F, '{ print NF, $NF }' kept/summary.csv");
    assert_string_equal(ran.out, "26 invariants\n26 hold\n");
    assert_contains(ran.err, "kept/summary.csv has no columns for the spread");
    assert_refused(
        run("echo " FIRST_26_COLUMNS ",mine >kept/summary.csv; txval run --results kept"), 1,
        "has other columns");
    assert_refused(run("echo workload,protocol >kept/summary.csv; txval run --results kept"), 1,
                   "has other columns");
}

/* Each run has a commit to load its rows, and then 100. */
TEST(an_invariant_broken_in_any_run_or_the_warm_up_is_reported) {
    for (int commit = 50; commit < 400; commit += 100) {
        const Ran ran = run("FAULT='commit %d' txval-faulty run " SMALL
                            "--workload 2 --repeat 3 --results broken",
                            commit);
        assert_refused(ran, 1, "1 of the runs broke an invariant; in the first, the total ");
        assert_contains(ran.out, "The invariants are BROKEN.");
    }
    assert_prints(run("grep -c ,broken,3, broken/summary.csv"), "4\n");
}

TEST(repeats_leave_the_last_recording_and_the_last_setting_s_tables) {
    assert_prints(
        run_without_notes(
            "txval run " SMALL "--record once.test >out; txval run " SMALL
            "--record last.test --repeat 3 >out\n"
            "txval check last.test >out && cmp once.test last.test\n"
            "txval sweep " SMALL
            "--protocol occ --record one.test --results one >out; cut -d, -f27 one/summary.csv\n"
            "txval sweep " SMALL "--workload 2,1 --protocol occ --db db --no-sync --repeat 2 >out\n"
            "echo tables | txval shell --db db | cut -d' ' -f1 | xargs"),
        "repetitions\n1\naccounts txval_run\n");
}

TEST(response_times_are_bounded_or_left_out) {
    const Ran ran = run("txval sweep " SMALL "--protocol occ,omvcc --repeat 2 --samples 61 "
                        "--results few >out; cat few/rt_* | grep -c Transfer");
    assert_string_equal(ran.out, "60\n");
    assert_contains(ran.err, "the response times are a sample, of up to 30 in a file");
    assert_prints(run_without_notes(
                      "txval sweep " SMALL
                      "--transactions 2000 --repeat 1 --samples 0 --results none >out; ls none\n"
                      "grep 'Transfer: the tail' none/report.html | grep -o '>99[.0-9]*<' | xargs"),
                  "report.html\nsummary.csv\n>99< >99.9< >99.99<\n");
}

TEST(a_run_says_how_far_to_trust_it) {
    const Ran lone = run("txval run --threads 2 --transactions 1 --repeat 3 --results lone >out; "
                         "cut -d, -f40 lone/summary.csv");
    assert_string_equal(lone.out, "overlap\n0.00\n");
    assert_contains(lone.err, "note: the rows are generated");
    assert_contains(lone.err, "warning: the threads hardly overlapped in 3 of 3 runs");
    /* A machine can be slow enough for any run to be long, so this goes by the run's own time. */
    assert_prints(
        run("txval run " SMALL
            "--results brief >out 2>err; awk -F, -v said=$(grep -c 'too short to trust' err) "
            "'NR == 2 { print said == ($16 < 0.02), said == ($41 == \"short\") }' "
            "brief/summary.csv"),
        "1 1\n");
    assert_null(strstr(run("txval run --threads 1 --seconds 0.03 --samples 0").err, "warning"));
    assert_prints(run_without_notes(
                      "overlaps() { rm -rf both; txval run --threads 2 --seconds 0.02 --samples 0 "
                      "--results both >out\n"
                      "awk -F, 'NR == 2 { exit !($40 > 0) }' both/summary.csv; }; await overlaps"),
                  "");
    const Ran sweep =
        run("txval sweep " SMALL "--threads 1,2 --protocol occ,omvcc --transactions 1 --repeat 4 "
            "--results thin >out; cat thin/report.html");
    assert_contains(sweep.err, "warning: too few runs to tell differences from noise");
    assert_contains(sweep.err, "hardly overlapped in 2 of 4 plotted settings");
    assert_contains(sweep.out, "At 1 and 2: too few runs to tell.");
    assert_contains(sweep.out, "hardly overlapped in 2 of the plotted settings");
    assert_contains(sweep.out, "<path class='hollow'");
}

TEST(the_report_gives_its_command_as_text_with_the_date_and_the_cpu) {
    assert_prints(run_without_notes("txval sweep " SMALL
                                    "--repeat 1 --results \"<i>a&b's\" >out; cd '<i>'*\n"
                                    "grep '<dt>Command' report.html; grep -c '<i>a' report.html\n"
                                    "grep -Ec '<dt>Date</dt><dd>2[-0-9]{9} [0-9:]{5} "
                                    "UTC<|<dt>CPU</dt><dd>[^,]' report.html"),
                  "<dt>Command</dt><dd><code>txval sweep " SMALL "--repeat 1 --results "
                  "&#39;&#60;i&#62;a&#38;b&#39;\\&#39;&#39;s&#39;</code></dd>\n0\n2\n");
}

TEST(a_full_disk_leaves_no_part_of_a_row) {
    assert_refused(run("ulimit -f 2; txval sweep " SMALL
                       "--seed 1,2,3,4,5,6,7,8,9 --repeat 1 --samples 0 --results tight"),
                   1, "cannot write summary.csv");
    assert_prints(
        run("awk -F, '{ print NF }' tight/summary.csv | uniq; tail -c 1 tight/summary.csv"),
        "43\n\n");
}

TEST(response_times_that_do_not_fit_cost_no_row_and_leave_no_part_of_a_file) {
    assert_refused(
        run("ulimit -f 8; txval sweep " SMALL "--transactions 2000 --repeat 2 --results over"), 1,
        "cannot write over/rt_");
    assert_prints(run("wc -l <over/summary.csv; ! ls over | grep rt_"), "4\n");
}

/* The FIFO holds the sweep up after its first row. */
TEST(rows_go_to_the_summary_that_an_editor_has_saved_meanwhile) {
    assert_prints(run("mkdir edited; mkfifo edited/rt_w1_OCC_t1_c0.00_h5.csv\n"
                      "txval sweep " SMALL "--repeat 1 --results edited >out 2>&1 &\n"
                      "await 'grep -qs OCC edited/summary.csv'; sed -i s/x/x/ edited/summary.csv\n"
                      "cat edited/rt_w1_OCC* >times; wait $!; wc -l <edited/summary.csv"),
                  "4\n");
}

TEST(one_cpu_and_too_few_samples_are_said) {
    assert_contains(
        run("taskset -c $(taskset -pc $$ | sed 's/.*[^0-9]//') txval run --protocol detect").err,
        "only one CPU is available");
    assert_refused(run("txval sweep --samples 500"), 2, "--samples is shared among 600 settings");
}

TEST(a_failed_sweep_keeps_the_runs_that_it_finished) {
    assert_refused(run("FAULT='thread 4' txval-faulty sweep " SMALL
                       "--protocol occ,2pl,omvcc --repeat 2 --results failed"),
                   1, "cannot start a thread");
    assert_prints(run("cd failed; cut -d, -f27 summary.csv | xargs; ls rt_* | wc -l; grep -o "
                      "'reached 2 of its 3' report.html"),
                  "repetitions 1 1\n2\nreached 2 of its 3\n");
    assert_refused(run("mkdir -p full/rt_w1_OCC_t1_c0.00_h5.csv; txval sweep " SMALL
                       "--repeat 1 --results full"),
                   1, "cannot write full/rt_w1_OCC");
    assert_prints(run("wc -l <full/summary.csv"), "2\n");
    for (int call = 1;; call += IS_SANITIZED ? 29 : 3) {
        const Ran ran = run("FAULT='memory %d' txval-faulty sweep " SMALL
                            "--protocol occ --repeat 2 --results starved",
                            call);
        if (ran.status) assert_refused(ran, 1, "memory");
        if (strstr(ran.err, "no fault")) break;
    }
}

/* The second setting would run for longer than the wait for the first. */
TEST(an_interrupted_sweep_writes_what_it_has_and_dies_of_the_signal) {
    const Ran ran = run("txval sweep " SMALL "--protocol occ --transactions 1,281474976710656 "
                        "--seconds 100 --repeat 1 --results cut &\n"
                        "await 'ls cut/rt_* >out 2>&1'; kill $!; wait $!");
    assert_int_equal(ran.status, 128 + SIGTERM);
    assert_string_equal(ran.out, "");
    assert_contains(ran.err, "interrupted; cut has the 1 of 2 settings that were run");
    assert_prints(run("wc -l <cut/summary.csv; grep -c 'ended early' cut/report.html"), "2\n1\n");
}

TEST(a_sweep_of_threads_and_maintenance_threads_has_a_line_for_each_way_of_cleaning_up) {
    assert_prints(run_without_notes("txval sweep " SMALL
                                    "--protocol omvcc --threads 1,2 --maintenance-threads 0,1,3 "
                                    "--repeat 1 --results ways >out\n"
                                    "grep '<h3>Ways' ways/report.html; grep -m 1 \"^<p "
                                    "class='legend'\" ways/report.html | sed 's/<[^>]*>//g'"),
                  "<h3>Ways of cleaning up, under OMVCC</h3>\n Cooperative  1 maintenance thread  "
                  "3 maintenance threads \n");
}

TEST(the_clean_up_figure_is_of_tpcc_with_a_warehouse_for_each_thread) {
    if (IS_SANITIZED) skip();
    assert_prints(
        run_without_notes("txval sweep --figure cleanup --threads 2 --maintenance-threads 1 "
                          "--transactions 20 --repeat 1 --results paper >out\n"
                          "sed 1d paper/summary.csv | cut -d, -f1-3,6,18,19; grep -o -m 1 'a "
                          "warehouse for each thread' paper/report.html"),
        "tpcc,OMVCC,2,20,2,1\na warehouse for each thread\n");
}
