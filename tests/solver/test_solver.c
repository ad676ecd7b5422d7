/* The whole solver against the oracle on random streams, and on sockets and pipes.
 * TXVAL_RUNS in the environment sets the number of streams, for a soak. */
#include "../support/harness.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "wire/encoder.h"
#include "workload/random.h"

static uint64_t run_count(void) {
    const char *const runs = getenv("TXVAL_RUNS");
    return runs ? strtoull(runs, NULL, 10) : IS_SANITIZED ? 60 : 180;
}

static void check_answers(Solved *solved, const Scenario *scenario, uint64_t seed) {
    watchdog_allow(TEST_SECONDS); /* for each stream: under TSan they can add up to more */
    if (!solved->ok) fail_msg("seed %" PRIu64 ": %s", seed, solved->error.text);
    if (!bytes_equal(bytes_of(&solved->answers), bytes_of(&scenario->answers)))
        fail_msg("seed %" PRIu64 ": wrong answers", seed);
    solved_free(solved);
}

TEST(small_streams_match_the_oracle_down_to_reads_of_one_byte) {
    for (uint64_t seed = 0; seed < run_count(); seed++) {
        Scenario scenario = scenario_make(
            (ScenarioPlan){.seed = seed, .steps = 25, .bulk_rows = 20, .is_padded = true});
        Solved solved = solve_bytes(bytes_of(&scenario.stream), setup_number(seed, 1));
        check_answers(&solved, &scenario, seed);
        scenario_free(&scenario);
    }
}

TEST(large_streams_match_the_oracle_and_reach_every_stage) {
    Profile total = {0};
    for (uint64_t seed = 0; seed < run_count(); seed++) {
        Scenario scenario = scenario_make((ScenarioPlan){.seed = seed,
                                                         .steps = 400,
                                                         .bulk_rows = seed % 2 ? 2500 : 150,
                                                         .has_habits = seed % 5 < 2});
        Solved solved = solve_bytes(bytes_of(&scenario.stream), setup_number(seed, 2000));
        for (size_t i = 0; i < COUNTER_COUNT; i++) total.counters[i] += solved.profile.counters[i];
        total.threads = max_u32(total.threads, solved.profile.threads);
        check_answers(&solved, &scenario, seed);
        scenario_free(&scenario);
    }
    for (size_t i = 0; i < COUNTER_COUNT; i++) assert_in_range(total.counters[i], 1000, UINT64_MAX);
    assert_int_equal(total.threads, 8);
}

TEST(a_damaged_stream_ends_alike_on_every_setup) {
    Random random = {1};
    uint32_t failures = 0;
    for (uint64_t seed = 0; seed < 40; seed++) {
        Scenario scenario =
            scenario_make((ScenarioPlan){.seed = seed, .steps = 100, .bulk_rows = 4});
        for (int i = 0; i < 6; i++)
            scenario.stream.data[random_in(&random, 12, scenario.stream.size - 1)] ^= 0x48;
        Solved first = solve_bytes(bytes_of(&scenario.stream), (Setup){0});
        failures += !first.ok;
        for (uint64_t i = 1; i < 6; i++) {
            Solved other = solve_bytes(bytes_of(&scenario.stream), setup_number(seed + i, 300));
            assert_true(solved_alike(&first, &other));
            solved_free(&other);
        }
        solved_free(&first);
        scenario_free(&scenario);
    }
    assert_in_range(failures, 20, 40);
}

typedef struct {
    int fd;
    Bytes bytes;
    pthread_t thread;
} Feeder;

/* Pauses now and then for longer than the solver polls, and leaves the descriptor open. */
static void *feed(void *argument) {
    Feeder *const feeder = argument;
    for (uint32_t count = 0; feeder->bytes.size; count++) {
        const ssize_t written =
            write(feeder->fd, feeder->bytes.data, min_u64(feeder->bytes.size, 30000));
        if (written < 0) break;
        bytes_skip(&feeder->bytes, (size_t)written);
        if (count % 8 == 7) usleep(1000);
    }
    return NULL;
}

static Solved solve_live(Bytes input, uint32_t variant) {
    int ends[2];
    require(variant % 2 ? pipe(ends) == 0 : socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    if (variant / 2 % 2) require(fcntl(ends[0], F_SETFL, O_NONBLOCK) == 0);
    Feeder feeder = {.fd = ends[1], .bytes = input};
    require(pthread_create(&feeder.thread, NULL, feed, &feeder) == 0);
    const Solved solved =
        solve_descriptor(ends[0], (Setup){.threads = 1 + variant / 4 * 3, .read_bytes = 8192});
    close(ends[0]);
    pthread_join(feeder.thread, NULL);
    close(ends[1]);
    return solved;
}

TEST(sockets_and_pipes_work_blocking_or_not_and_need_not_be_closed) {
    Scenario scenario = scenario_make((ScenarioPlan){.seed = 5, .steps = 300, .bulk_rows = 500});
    for (uint32_t variant = 0; variant < 8; variant++) {
        Solved solved = solve_live(bytes_of(&scenario.stream), variant);
        check_answers(&solved, &scenario, variant);
    }
    scenario_free(&scenario);
}

TEST(a_bad_predicate_ends_the_run_while_another_thread_waits_for_input) {
    Buffer text = {0};
    buffer_append(&text, "defineschema [1] validation 0 0 0 flush 0 validation 1 0 0", 58);
    for (int i = 0; i < 50000; i++) buffer_append(&text, "[0 c0=0]", 8);
    buffer_append(&text, "done", sizeof "done");
    Buffer raw = raw_of(text_in(&text));
    raw.size -= MESSAGE_HEADER_BYTES;
    store_u32(raw.data + raw.size - PREDICATE_BYTES, 1);
    for (uint32_t variant = 0; variant < 8; variant++) {
        Solved solved = solve_live(bytes_of(&raw), variant);
        assert_false(solved.ok);
        assert_contains(solved.error.text, "message 4 (validation) at byte 68: column 1");
        assert_string_equal(text_in(&solved.answers), "0");
        solved_free(&solved);
    }
    buffer_free(&text);
    buffer_free(&raw);
}

/* Rows of two columns, and then one validation that has to scan them all many times. */
static Buffer one_long_validation(void) {
    Encoder encoder = {.bytes = raw_of("defineschema [2] done")};
    encoder.bytes.size -= MESSAGE_HEADER_BYTES;
    Error error;
    for (uint64_t t = 0; t < 1000; t++) {
        encode_begin_transaction(&encoder, t);
        encode_operation(&encoder, true, 0);
        for (uint64_t i = 0; i < 100; i++)
            encode_row(&encoder, (uint64_t[]){t * 100 + i, i % 2}, 2);
        require(encode_end(&encoder, &error));
    }
    for (uint64_t id = 0; id < 2; id++) {
        encode_begin_validation(&encoder, id, 0, 1000);
        for (uint64_t i = 0; i < 200; i++) {
            encode_query(&encoder, 0);
            encode_predicate(&encoder, (Predicate){1, OP_NE, 0});
            encode_predicate(&encoder, (Predicate){1, OP_NE, id && i == 199 ? 2 : 1});
        }
        require(encode_end(&encoder, &error));
    }
    buffer_append(&encoder.bytes, (uint32_t[]){8, MESSAGE_FLUSH, 1, 0, 0, MESSAGE_DONE}, 24);
    return encoder.bytes;
}

TEST(long_scans_start_the_pool_even_in_the_last_batch) {
    Buffer stream = one_long_validation();
    Solved solved =
        solve_bytes(bytes_of(&stream), (Setup){.threads = 3, .read_bytes = 2 * stream.size});
    assert_string_equal(text_in(&solved.answers), "01");
    assert_int_equal(solved.profile.batches, 1);
    assert_int_equal(solved.profile.threads, 3);
    solved_free(&solved);
    for (uint32_t variant = 4; variant < 8; variant++) {
        solved = solve_live(bytes_of(&stream), variant);
        assert_string_equal(text_in(&solved.answers), "01");
        solved_free(&solved);
    }
    buffer_free(&stream);
}

TEST(small_batches_start_no_threads) {
    Solved solved = solve_live(bytes_in("defineschema [1] validation 0 0 0 [0] flush 0 done\n"), 4);
    assert_int_equal(solved.profile.threads, 1);
    assert_string_equal(text_in(&solved.answers), "0");
    solved_free(&solved);
}
