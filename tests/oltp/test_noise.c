/* How runs are scheduled, summed up and compared, with made-up figures and no clock. */
#include <stdlib.h>

#include "../support/harness.h"

#include "oltp/rotation.h"
#include "oltp/verdict.h"

enum { MS = 1000 * 1000 };

/* Of `count` values that rise by 1 from `first`, given in falling order. */
static Spread spread_from(double first, size_t count) {
    static double values[MAX_RUNS];
    for (size_t i = 0; i < count; i++) values[count - 1 - i] = first + (double)i;
    return spread_of(values, count);
}

TEST(quartiles_are_interpolated_and_intervals_have_the_binomial_s_ranks) {
    const Spread four = spread_from(1, 4);
    assert_true(four.q1 == 1.75 && four.median == 2.5 && four.q3 == 3.25);
    assert_false(spread_has_interval(&four));
    assert_true(spread_from(7, 1).q3 == 7);
    static const size_t RANKS[][2] = {{5, 1},  {7, 1},    {8, 2},       {11, 3},
                                      {20, 6}, {100, 42}, {10000, 4918}};
    for (size_t i = 0; i < COUNT_OF(RANKS); i++) {
        const Spread spread = spread_from(1, RANKS[i][0]);
        assert_int_equal((size_t)spread.ci_low, RANKS[i][1]);
        assert_int_equal((size_t)spread.ci_high, RANKS[i][0] + 1 - RANKS[i][1]);
    }
}

/* With two peaks, as on a busy host. */
static Spread noisy_spread(Random *random, size_t count, double shift) {
    double values[MAX_REPEAT];
    for (size_t i = 0; i < count; i++)
        values[i] = shift + (double)random_index(random, 1000) +
                    (random_chance(random, 20 * PERCENT) ? 5000 : 0);
    return spread_of(values, count);
}

static size_t found_different(size_t count, double shift) {
    Random random = {count};
    size_t found = 0;
    for (int i = 0; i < 1000; i++) {
        const Spread a = noisy_spread(&random, count, 0);
        const Spread b = noisy_spread(&random, count, shift);
        found += spreads_compare(&a, &b) == DIFFERENT;
    }
    return found;
}

TEST(noise_is_seldom_a_difference_and_a_real_one_is_found_given_enough_runs) {
    for (size_t count = FEWEST_TO_JUDGE; count < 100; count *= 2)
        assert_in_range(found_different(count, 0), 1, 25);
    assert_in_range(found_different(60, 600), 950, 1000);
    assert_int_equal(found_different(FEWEST_TO_JUDGE - 1, 1e6), 0);
}

TEST(a_plot_says_which_differences_are_inside_the_noise) {
    static const double FIRSTS[3][5] = {
        {10, 10, 30, 10, 10}, {20, 12, 31, 11, 50}, {0, 11, 0, 12, 90}};
    static Plot plot = {
        .title = "y",
        .x_label = "x",
        .series_count = 3,
        .series = {{.name = {"A"}}, {.name = {"B"}, .style = 1}, {.name = {"C"}, .style = 2}}};
    plot.x = scale_of_setting(AXIS_THREADS, &(AxisValues){5, {1, 2, 3, 4, 5}});
    plot.y = scale_from_zero(100);
    for (size_t line = 0; line < 3; line++)
        for (size_t i = 0; i < 5; i++)
            plot.series[line].points[plot.series[line].count++] = (Point){
                .x = (double)i + 1, .y = spread_from(FIRSTS[line][i], i == 4 && line == 0 ? 4 : 5)};
    Output output = output_borrow(-1);
    verdicts_write(&output, &plot, true);
    verdicts_write(&output, &plot, false);
    plot.series_count = 1;
    plot_write(&output, &plot);
    buffer_append(&output.pending, "", 1);
    const char *text = text_in(&output.pending);
    assert_contains(text,
                    "<div>At 1: <b>B</b> is highest.</div><div>At 2 and 4: inside the noise.</div>"
                    "<div>At 3: A or B is highest; which one is inside the noise.</div>"
                    "<div>At 5: too few runs to tell.</div>");
    assert_contains(text, "At 1 and 3: <b>C</b> is lowest.");
    static const char *const IN_ORDER[] = {
        "'noise'", "'line'",
        "'line'",  "'noise'",
        "'bar'",   "A: 12; quartiles of 5 runs 11 to 13; interval of the median 10 to 14"};
    for (size_t i = 0; i < COUNT_OF(IN_ORDER); i++) {
        text = strstr(text, IN_ORDER[i]);
        require(text++);
    }
    buffer_free(&output.pending);
}

TEST(a_plot_of_many_lines_has_a_marker_for_each_and_a_short_caption) {
    static Plot plot = {.series_count = MAX_LINES};
    plot.x = scale_of_setting(AXIS_THREADS, &(AxisValues){1, {1}});
    for (uint32_t line = 0; line < MAX_LINES; line++)
        plot.series[line] =
            (Series){.style = line, .count = 1, .points = {{.x = 1, .y = spread_from(line, 5)}}};
    Output output = output_borrow(-1);
    plot_write_legend(&output, &plot);
    verdicts_write(&output, &plot, true);
    write_file("legend", (Bytes){output.pending.data, output.pending.size});
    buffer_free(&output.pending);
    assert_prints(
        run("grep -o \"M15 6[^']*\" legend | sort -u | wc -l; grep -o 'At 1[^<]*' legend"),
        "10\nAt 1: 5 of the 10 share the lead, inside the noise.\n");
}

TEST(axes_are_to_scale) {
    const Scale threads = scale_of_setting(AXIS_THREADS, &(AxisValues){4, {1, 2, 3, 9}});
    assert_true(scale_position(&threads, 3) == 0.25);
    const Scale wide = scale_of_setting(AXIS_THREADS, &(AxisValues){3, {1, 10, 100}});
    assert_true(wide.is_logarithmic && scale_position(&wide, 10) == 0.5);
    assert_false(scale_of_setting(AXIS_HOTSET, &(AxisValues){3, {0, 1, 100}}).is_logarithmic);
    const Scale times = scale_of_times(250, 2e6);
    assert_true(times.low == 100 && times.high == 1e7);
    assert_string_equal(times.ticks[1].label.text, "1 µs");
    const Scale nines = scale_of_nines(1001);
    assert_string_equal(nines.ticks[nines.tick_count - 1].label.text, "99.99");
    assert_string_equal(number_text(999700).text, "1M");
}

TEST(a_histogram_keeps_times_to_two_percent) {
    static TimeHistogram times;
    static TimeHistogram sum;
    const uint64_t longest = low_bits(TIME_BITS);
    for (uint64_t ns = 0; ns < longest; ns += 1 + ns / 7) time_histogram_add(&times, ns);
    time_histogram_add(&times, UINT64_MAX);
    time_histogram_merge(&sum, &times);
    time_histogram_merge(&sum, &times);
    for (uint64_t ns = 0, rank = 1; ns < longest; ns += 1 + ns / 7, rank += 2)
        assert_in_range(time_histogram_at(&sum, rank), ns - ns / 50, ns + ns / 50);
    assert_in_range(time_histogram_at(&sum, sum.total - 1), longest - longest / 50, longest);
}

TEST(a_reservoir_keeps_its_size_and_gives_each_run_and_type_its_part) {
    enum { RUNS = 4, OFFERED = 8000, KEPT = 4000 };
    static Sample offered[OFFERED];
    Random random = {1};
    Reservoir reservoir = {.limit = KEPT};
    for (size_t repeat = 0; repeat < RUNS; repeat++) {
        for (size_t i = 0; i < OFFERED; i++) offered[i] = 2 * repeat + i % 2;
        assert_true(reservoir_add(&reservoir, offered, OFFERED, &random));
    }
    assert_true(reservoir.count == KEPT && reservoir.is_cut);
    size_t counts[2 * RUNS] = {0};
    for (size_t i = 0; i < KEPT; i++) counts[reservoir.samples[i]]++;
    for (size_t i = 0; i < COUNT_OF(counts); i++) assert_in_range(counts[i], 430, 570);
    reservoir_free(&reservoir);
}

TEST(a_reservoir_grows_for_a_run_that_is_larger_than_the_first) {
    enum { OFFERED = 1000, FIRST = 10 };
    static Sample offered[OFFERED];
    for (size_t i = 0; i < OFFERED; i++) offered[i] = 1 + i;
    Random random = {1};
    Reservoir reservoir = {.limit = UINT64_MAX};
    assert_true(reservoir_add(&reservoir, (Sample[FIRST]){0}, FIRST, &random) &&
                reservoir_add(&reservoir, offered, OFFERED, &random));
    size_t counts[1 + OFFERED] = {0};
    assert_int_equal(reservoir.count, OFFERED);
    for (size_t i = 0; i < OFFERED; i++) counts[reservoir.samples[i]]++;
    assert_int_equal(counts[0], FIRST / 2);
    for (size_t i = 1; i <= OFFERED; i++) assert_in_range(counts[i], 0, 1);
    reservoir_free(&reservoir);
}

static void add_run(Trial *trial, double ms, double overlap) {
    const RunResult result = {.seconds = ms / 1000, .all.committed = 100, .overlap = overlap};
    assert_true(trial_add(trial, &result, &(Buffer){0}, &(Random){1}));
}

TEST(a_trial_has_a_typical_run_and_warnings_that_follow_its_runs) {
    Trial trial = {.experiment.at[AXIS_THREADS] = 2};
    add_run(&trial, 8, 1);
    assert_string_equal(trial_warnings(&trial), "short low-overlap");
    add_run(&trial, 2, 70);
    add_run(&trial, 90, 70);
    assert_string_equal(trial_warnings(&trial), "low-overlap");
    add_run(&trial, 4, 70);
    assert_string_equal(trial_warnings(&trial), "");
    assert_ptr_equal(trial_typical(&trial), trial_runs(&trial));
    for (int i = 0; i < 5; i++) add_run(&trial, 0.5, 0);
    trial.experiment.at[AXIS_THREADS] = 1;
    assert_string_equal(trial_warnings(&trial), "short");
    trial_free(&trial);
}

/* ---- rotations ---- */

enum { TRIALS = 20, PLOTTED = 4 };

typedef struct {
    size_t count;
    size_t order[TRIALS * MAX_BUDGET_ROUNDS];
    size_t runs[TRIALS];
} Followed;

/* Each run takes a millisecond. */
static Followed follow(Repetition repetition, const char *directory) {
    Trial trials[TRIALS];
    for (size_t i = 0; i < TRIALS; i++)
        trials[i] = (Trial){.is_plotted = i < PLOTTED, .experiment.directory = directory};
    Rotation rotation;
    require(rotation_make(&rotation, repetition, trials, TRIALS));
    Followed followed = {0};
    double done = 0;
    for (size_t next; rotation_next(&rotation, &next); rotation_spend(&rotation, MS)) {
        require(followed.count < COUNT_OF(followed.order));
        followed.order[followed.count++] = next;
        followed.runs[next]++;
        assert_true(rotation_progress(&rotation, 0) >= done);
        done = rotation_progress(&rotation, 0);
    }
    assert_true(done > 0.9 && done <= 1);
    rotation_free(&rotation);
    return followed;
}

TEST(each_round_has_every_trial_in_a_new_order_and_a_lone_round_has_theirs) {
    const Followed three = follow((Repetition){.rounds = 3}, NULL);
    const Followed one = follow((Repetition){.rounds = 1}, NULL);
    assert_true(three.count == (size_t)3 * TRIALS && one.count == TRIALS);
    for (size_t i = 0; i < TRIALS; i++) assert_int_equal(one.order[i], i);
    const size_t *previous = one.order;
    for (const size_t *round = three.order; round < three.order + three.count; round += TRIALS) {
        uint64_t seen = 0;
        for (size_t i = 0; i < TRIALS; i++) seen |= (uint64_t)1 << round[i];
        assert_int_equal(seen, low_bits(TRIALS));
        assert_memory_not_equal(round, previous, TRIALS * sizeof *round);
        previous = round;
    }
}

TEST(a_budget_is_kept_and_goes_mostly_to_what_is_plotted) {
    const Followed usual = follow((Repetition){.budget_ns = (uint64_t)150 * MS}, NULL);
    assert_in_range(usual.count, 150 - PLOTTED + 1, 150);
    for (size_t i = 0; i < TRIALS; i++) assert_int_equal(usual.runs[i], i < PLOTTED ? 25 : 3);
    assert_int_equal(follow((Repetition){.budget_ns = 1}, NULL).count, TRIALS);
    assert_int_equal(follow((Repetition){.budget_ns = UINT64_MAX}, NULL).runs[0],
                     MAX_BUDGET_ROUNDS);
    const Followed tight = follow((Repetition){.budget_ns = 1, .least_rounds = 5}, NULL);
    for (size_t i = 0; i < TRIALS; i++) assert_int_equal(tight.runs[i], i < PLOTTED ? 5 : 1);
    const Followed on_disk = follow((Repetition){.budget_ns = (uint64_t)150 * MS}, "db");
    assert_int_equal(on_disk.order[on_disk.count - 1], TRIALS - 1);
}
