/* txval run and txval sweep, as their users run them. */
#include <stdio.h>
#include <stdlib.h>

#include "without_notes.h"

#define COLUMNS                                                                                    \
    "workload,protocol,threads,contention,hotset,transactions,committed,retries,retry_rate,"       \
    "throughput,avg_response_time"

TEST(a_run_prints_its_figures_and_writes_both_files) {
    const Ran ran = run("txval run --workload 2 --threads 1");
    assert_true(ran.status == 0);
    assert_contains(ran.out,
                    "workload 2, protocol OCC, threads 1, contention 0.50, hot set 10, memory: ");
    assert_contains(ran.out, "committed  retries retry rate given up throughput/s    mean ms  "
                             "median ms     p99 ms\nNewOrder          500        0      0.00%");
    assert_contains(ran.out, "\nall              1000 ");
    assert_contains(ran.out, "\nThe invariants hold.\n");
    /* How many of its transactions a run of several threads gives up depends on the scheduler. */
    assert_prints(run_without_notes(
                      "txval run >out; txval run --protocol 2PL --contention .125 --hotset 0 >out; "
                      "cd results; LC_ALL=C ls\n"
                      "awk -F, -v OFS=, 'NR > 1 { $7 += $14 } 1' summary.csv | cut -d, -f1-7\n"
                      "head -n 1 summary.csv | cut -d, -f1-11"),
                  "rt_w1_OCC_t4_c0.50_h10.csv\nrt_w1_TWO_PL_t4_c0.125_h0.csv\nrt_w2_OCC_t1_c0.50_"
                  "h10.csv\nsummary.csv\n"
                  "workload,protocol,threads,contention,hotset,transactions,committed\n"
                  "2,OCC,1,0.50,10,1000,1000\n1,OCC,4,0.50,10,1000,1000\n1,TWO_PL,4,0.125,0,1000,"
                  "1000\n" COLUMNS "\n");
    /* The summary's mean and percentiles are those of the response times. */
    assert_prints(run_without_notes(
                      "cd results; times=rt_w2_OCC_t1_c0.50_h10.csv; head -n 1 $times; grep -c "
                      "'^Payment,[0-9]*\\.[0-9]\\{6\\}$' $times\n"
                      "sed 1d $times | sort -t, -k2 -n | awk -F, -v row=$(sed -n 2p summary.csv) "
                      "'{ sum += $2; at[NR] = $2 }\n"
                      "END { split(row, f); print (sum / NR - f[11]) ^ 2 < 1e-11, at[500] == "
                      "f[12], at[990] == f[13] }'"),
                  "template,response_time_ms\n500\n1 1 1\n");
}

TEST(every_protocol_keeps_the_invariants_and_accounts_for_every_attempt) {
    assert_prints(run_without_notes(
                      "txval sweep --repeat 1 --results all --threads 6 --contention 1 --hotset 3 "
                      "--transactions 3000 --isolation serializable,snapshot >out\n"
                      "txval sweep --repeat 2 --results all --threads 3 --contention 0.9 --hotset "
                      "1 --seconds "
                      "0.02 --redraw --maintenance-threads 1 >out\n"
                      "awk -F, 'NR > 1 && $26 == \"hold\" && $7 && $6 == $7 + $14 && ($9 - 100 * "
                      "$8 / ($7 + $8)) ^ 2 < 1e-4' all/summary.csv | wc -l"),
                  "14\n");
}

/* Each transfer adds 1 to one row and takes 1 from another, so the rows show which were drawn.
 * They do so only after a run that gave up none, as one may whose lock holder loses its core. */
TEST(keys_follow_the_seed_and_the_hot_set_whatever_the_threads) {
    assert_prints(
        run_without_notes(
            "whole() { txval run --db db --no-sync --transactions 400 $options >out || exit\n"
            "grep -q '^all  *400 ' out; }\n"
            "rows() { options=$*; await whole\n"
            "echo 'select accounts where balance != 1000' | txval shell --db db; }\n"
            "[ \"$(rows --threads 1)\" = \"$(rows --protocol 2pl)\" ] && [ \"$(rows)\" "
            "!= \"$(rows --seed 2)\" ] &&\n"
            "rows --contention 1 --hotset 4 | grep -o '\\[[0-9]*' | grep -vc '^.[0-3]$'; "
            "[ $(rows --contention 0 | grep -o '\\[' | wc -l) -gt 250 ]"),
        "0\n");
}

TEST(a_run_replaces_its_own_tables_and_never_a_user_s) {
    assert_prints(run_without_notes(
                      "printf 'create mine id\\nput mine 1' | txval shell --db shared >out; txval "
                      "run --db shared --transactions 20 >out\n"
                      "txval run --db shared --transactions 20 --workload 2 >out; echo tables | "
                      "txval shell --db shared | cut -d' ' -f1 | xargs"),
                  "customers districts items mine stocks txval_run warehouses\n");
    assert_refused(
        run("echo create accounts id | txval shell --db shared >out; txval run --db shared"), 1,
        "table accounts exists already in shared, and no run made it");
}

TEST(a_broken_invariant_fails_the_run) {
    const Ran ran = run("FAULT='commit 100' txval-faulty run --protocol omvcc --isolation "
                        "'read committed' --workload 2 --threads 1");
    assert_refused(ran, 1, "an invariant is broken: the total ");
    assert_contains(ran.out, "The invariants are BROKEN.");
}

TEST(wrong_options_say_what_would_be_right) {
    static const char *const MISUSES[][2] = {
        {"run --workload tpcc --protocol 2pl", "2pl cannot run tpcc: it must declare its keys"},
        {"run --contention 1 --hotset 1",
         "--hotset 1 is too small: at contention 1, workload 1 needs 2 different accounts"},
        {"sweep --hotset 2,5", "workload 2 needs 3 different stocks"},
        {"run --contention 1.5", "--contention takes a number from 0 to 1, not '1.5'"},
        {"run --contention nan", "not 'nan'"},
        {"run --seconds 0", "from 0.001"},
        {"run --threads 1,2", "for a list, use txval sweep"},
        {"sweep --threads 1,,2", "--threads takes a whole number from 1 to 1024, not ''"},
        {"sweep --seed $(seq -s, 65)", "at most 64 values"},
        {"sweep --seed $(seq -s, 64) --threads $(seq -s, 64)", "more than 100000 runs"},
        {"run --protocol mvcc",
         "--protocol is occ, 2pl, omvcc, wait-die, wound-wait, detect or to"},
        {"run --protocol all", "--protocol all is for txval sweep"},
        {"run --isolation snapshot", "--isolation is for --protocol omvcc"},
        {"run --warehouses 2", "--warehouses is for --workload tpcc"},
        {"run --workload tpcc --data x", "tpcc generates its rows"},
        {"sweep --data x", "a file for each workload"},
        {"sweep --record x.test", "this sweep has 600"},
        {"run --results ''", "--results needs a name"},
        {"run --repeat 0", "--repeat takes a whole number from 1 to 1000"},
        {"sweep --repeat 200", "more than 100000 runs"},
        {"sweep --repeat 2 --budget 1", "choose one"},
        {"sweep --budget 0", "--budget takes a number from 0.001"},
        {"sweep --samples -1", "--samples takes a whole number"},
        {"sweep --figure 7", "--figure is cleanup, not '7'"},
        {"run --figure cleanup", "--figure is for txval sweep"},
        {"sweep --warehouses 1,per-thread", "or per-thread alone"},
        {"run --warehouses per-thread", "--warehouses is for --workload tpcc"},
        {"sweep --figure cleanup --threads 257", "at most 256 threads"},
        {"run input1.txt", "goes after --data"},
    };
    for (size_t i = 0; i < COUNT_OF(MISUSES); i++)
        assert_refused(run("mkdir -p clean; cd clean; txval %s", MISUSES[i][0]), 2, MISUSES[i][1]);
    assert_prints(run_without_notes("ls clean"), "");
}

TEST(an_existing_summary_keeps_its_shape) {
    assert_prints(run_without_notes(
                      "mkdir theirs other; printf '\\357\\273\\277" COLUMNS
                      "\\r\\n1,OCC,1,0,5,1,1,0,0,9,9' >theirs/summary.csv\n"
                      "txval run --results theirs >out; awk -F, '{ print NF }' theirs/summary.csv; "
                      "echo a,b >other/summary.csv"),
                  "11\n11\n11\n");
    assert_refused(run("txval run --results other"), 1, "other/summary.csv has other columns");
    assert_refused(run("txval run --results out/x"), 1, "cannot create out/x");
}

#define ROWS_OF(file)                                                                              \
    "txval run --db rows --transactions 1 --contention 1 --hotset 2 --data " file                  \
    " >out && echo 'select accounts where id > 1' | txval shell --db rows"

TEST(a_data_file_loads_however_it_was_saved) {
    write_file(
        "neat",
        bytes_in(
            "INSERT\nKEY: A_1, VALUE: {name: \"One\", balance: 5}\nKEY: A_10, VALUE: {balance: 6}\n"
            "KEY: A_7, VALUE: {name: \"Sev\\\"en, {é}\", since: 1.5, balance: -20}\nEND"));
    write_file("loose",
               bytes_in("\ufeffinsert \r\r# rows\rkey:A_1,value:{balance:+5,name:One}\r\tKEY : "
                        "\"A_10\" , VALUE : { \"balance\" : \"6\" , }\r"
                        "KEY:\u00a0A_7, VALUE: {Balance: −20, name: “Sev\\\"en, {é}”}\rEnd\r\x1a"));
    const char *const expected = "[2 -20 \"Sev\\\\\\\"en, {é}\"]\n";
    assert_prints(run_without_notes(ROWS_OF("neat")), expected);
    assert_prints(run_without_notes(ROWS_OF("loose")), expected);
    assert_prints(
        run_without_notes("sed 's/$/\\r/' neat | iconv -f utf-8 -t utf-16 >wide; " ROWS_OF("wide")),
        expected);
    assert_null(strstr(run("txval run --data neat").err, "note:"));
    const Ran latin = run("iconv -f utf-8 -t latin1 neat >latin; " ROWS_OF("latin"));
    assert_contains(latin.err, "latin: line 4 is not UTF-8, so names keep their bytes");
    assert_contains(latin.out, "en, {\\xe9}");
    assert_contains(run("sed '$d' neat >cut; txval run --data cut").err, "cut has no END");
    write_file("orders", bytes_in("KEY: W_1, VALUE: {ytd: 3}\nKEY: D_1_1, VALUE: {next_o_id: 1, "
                                  "ytd: 0}\nKEY: I_1, VALUE: {}\n"
                                  "KEY: C_1, VALUE: {balance: 9, ytd_payment: 0, payment_cnt: "
                                  "0}\nKEY: S_1, VALUE: {qty: 1, ytd: 0, order_cnt: 0}\n"
                                  "KEY: S_2, VALUE: {qty: 2, ytd: 0, order_cnt: 0}\nKEY: S_3, "
                                  "VALUE: {qty: 3, ytd: 0, order_cnt: 0}\nEND\n"));
    assert_prints(
        run_without_notes(
            "txval run --workload 2 --data orders --db rows --transactions 10 --threads 1 >out\n"
            "printf 'select warehouses\\nselect districts\\nselect customers\\nselect "
            "stocks' | txval shell --db rows"),
        "[0 28]\n[0 6 25]\n[0 -16 25 5]\n[0 -4 5 5] [1 -3 5 5] [2 -2 5 5]\n");
    assert_refused(run("txval run --workload 2 --data neat"), 1, "is this the file of workload 1?");
    assert_prints(
        run_without_notes(
            "cp neat '<b>&'; txval sweep --repeat 1 --workload 2,1 --data 'orders,<b>&' --threads "
            "1 --hotset 5 --transactions 9 >out\n"
            "grep 'The rows are' results/report.html"),
        "<p>The rows are from orders.</p>\n<p>The rows are from &#60;b&#62;&#38;.</p>\n");
}

TEST(a_bad_data_file_names_the_line_and_the_cause) {
    static const char *const LINES[][2] = {
        {"WORKLOAD", "line 2: expected INSERT, END or 'KEY: ..., VALUE: {...}', found 'WORKLOAD'"},
        {"KEY A_2", "expected ':' after KEY"},
        {"KEY: , VALUE: {}", "a key has 1 to 63 bytes"},
        {"KEY: A_2 {balance: 1}", "expected ', VALUE: {' after the key"},
        {"KEY: A_2, VALUE: {name: \"x\"}",
         "the row has no balance, which workload 1 needs of its accounts"},
        {"KEY: A_2, VALUE: {balance: 1.5}",
         "balance must be a whole number of up to 18 digits, not '1.5'"},
        {"KEY: A_2, VALUE: {balance: 9223372036854775807}", "whole number of up to 18 digits"},
        {"KEY: A_2, VALUE: {balance: 1,000}", "expected ':' after a field's name"},
        {"KEY: A_2, VALUE: {balance: 1, balance: 2}", "has balance twice"},
        {"KEY: A_2, VALUE: {balance: 1", "expected ',' or '}', found the end of the line"},
        {"KEY: A_2, VALUE: {name: \"x", "expected a closing quote"},
        {"KEY: A_2, VALUE: {balance: 1} é", "expected the end of the line, found U+00E9"},
        {"\033[0m", "without colours"},
        {"KEY: A_1, VALUE: {balance: 1}", "line 2: the key A_1 is on line 1 too"},
        {"END", "workload 1 needs at least 2 of its accounts, and the file has 1"},
    };
    for (size_t i = 0; i < COUNT_OF(LINES); i++) {
        char text[256];
        snprintf(text, sizeof text, "KEY: A_1, VALUE: {balance: 1}\n%s\n", LINES[i][0]);
        write_file("bad", bytes_in(text));
        assert_refused(run("txval run --data bad"), 1, LINES[i][1]);
    }
}

TEST(the_default_sweep_is_the_whole_grid_and_its_report_stands_alone) {
    const int threads = IS_SANITIZED ? 1 : 4;
    char expected[128];
    snprintf(expected, sizeof expected, "%d runs; the report is grid/report.html\n%d\n%d\n%d\n0\n",
             150 * threads, 150 * threads, 150 * threads, threads == 1 ? 18 : 24);
    assert_prints(run_without_notes("txval sweep --budget 0.001 --results grid --transactions 20 "
                                    "%s; cd grid; ls rt_* | wc -l; "
                                    "grep -c ',hold,' summary.csv\n"
                                    "grep -c '^<svg viewBox' report.html; grep -Eic "
                                    "'http|src=|<script|<link|nan|[^a-z]inf' report.html || :",
                                    IS_SANITIZED ? "--threads 2" : ""),
                  expected);
}

TEST(a_sweep_of_maintenance_threads_plots_the_backlog_and_names_its_files_apart) {
    assert_prints(
        run_without_notes(
            "txval sweep --repeat 1 --results m --workload 1 --protocol occ --threads 2 --hotset 5 "
            "--contention 0 --transactions 500 --maintenance-threads 1,0,1 --seed 1,2 >out\n"
            "ls m | xargs; grep -o \"aria-label='[^']*backlog[^']*\" m/report.html; grep -o "
            "'runs of 2 seeds' m/report.html"),
        "report.html rt_w1_OCC_t2_c0.00_h5_seed1_m0.csv rt_w1_OCC_t2_c0.00_h5_seed1_m1.csv "
        "rt_w1_OCC_t2_c0.00_h5_seed2_m0.csv rt_w1_OCC_t2_c0.00_h5_seed2_m1.csv summary.csv\n"
        "aria-label='Mean backlog of deferred actions, against maintenance threads\n"
        "aria-label='Peak backlog of deferred actions, against maintenance threads\nruns of 2 "
        "seeds\n");
}

TEST(a_failure_in_mid_run_is_a_clear_error) {
    assert_refused(run("FAULT='thread 3' txval-faulty run"), 1, "cannot start a thread");
    assert_refused(run("FAULT='sync 40' txval-faulty run --db failing --threads 1"), 1,
                   "the outcome of the commit is unknown");
    for (int call = 1; call < 60; call += IS_SANITIZED ? 7 : 1) {
        const Ran ran =
            run("FAULT='memory %d' txval-faulty run --threads 2 --transactions 50 --record r.test",
                call);
        if (ran.status) assert_refused(ran, 1, "out of memory");
    }
}
