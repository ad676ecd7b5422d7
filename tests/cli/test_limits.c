/* Inputs of extreme size, in 1 GiB of address space. Anything quadratic here would run for hours.
 * Sanitizers need more addresses and memory than that, so they get smaller inputs and no bounds. */
#include "../support/harness.h"

#include <stdlib.h>

#include "wire/encoder.h"

#define IN_1_GIB (IS_SANITIZED ? "" : "ulimit -v 1048576;")
enum { MILLION = IS_SANITIZED ? 50000 : 1000000 };

static void end(Encoder *encoder) {
    Error error;
    require(encode_end(encoder, &error));
}

static void put_control(Encoder *encoder, MessageType type, uint64_t id) {
    encode_begin_control(encoder, type, id);
    end(encoder);
}

static Encoder begin_stream(uint32_t relations, uint32_t width) {
    Encoder encoder = {0};
    encode_begin_schema(&encoder);
    for (uint32_t i = 0; i < relations; i++) encode_width(&encoder, width);
    end(&encoder);
    return encoder;
}

static void put_equality(Encoder *encoder, uint64_t id, uint32_t relation, uint32_t column,
                         uint64_t value) {
    encode_begin_validation(encoder, id, 0, UINT64_MAX);
    encode_query(encoder, relation);
    encode_predicate(encoder, (Predicate){column, OP_EQ, value});
    end(encoder);
}

static void save(Encoder *encoder, const char *name) {
    write_file(name, bytes_of(&encoder->bytes));
    buffer_free(&encoder->bytes);
}

static void finish(Encoder *encoder, const char *name) {
    put_control(encoder, MESSAGE_FLUSH, UINT64_MAX);
    put_control(encoder, MESSAGE_DONE, 0);
    save(encoder, name);
}

/* `input` is a command that writes the stream. */
static void check_solves(const char *input, const char *answers, uint64_t most_mib) {
    const Ran ran = run("%s (%s) | txval --threads 4 --profile", IN_1_GIB, input);
    assert_int_equal(ran.status, 0);
    assert_string_equal(ran.out, answers);
    const char *const resident = strstr(ran.err, "resident");
    require(resident);
    if (!IS_SANITIZED)
        assert_in_range(strtoull(resident + strlen("resident"), NULL, 10), 0, most_mib);
}

TEST(an_ordinary_workload_runs_on_the_most_threads) {
    const Ran ran = run("%s txval gen small --scale 0.1 | txval check --threads %d", IN_1_GIB,
                        IS_SANITIZED ? 32 : MAX_THREADS);
    assert_prints(ran, "9015 validations checked, 0 mismatches\n");
}

TEST(a_small_input_runs_under_small_limits_of_any_kind) {
    if (IS_SANITIZED) skip();
    static const char *const LIMITS[] = {"-v 8000", "-d 3000", "-s 100", "-n 5", "-l 0", "-m 1000"};
    for (size_t i = 0; i < COUNT_OF(LIMITS); i++)
        assert_prints(run("(ulimit %s; txval $ROOT/data/example.txt; txval check --threads 256 "
                          "$ROOT/data/tiny.test; txval stats $ROOT/data/tiny.test) | head -n 1",
                          LIMITS[i]),
                      "010270 validations checked, 0 mismatches\n");
}

TEST(a_huge_schema_that_is_hardly_used_takes_little) {
    static const uint32_t SHAPES[][3] = {{10000, 1000, 6}, {MAX_RELATIONS, MAX_COLUMNS, 64}};
    static const uint64_t ROW[MAX_COLUMNS];
    for (size_t i = 0; i < COUNT_OF(SHAPES); i++) {
        const uint32_t last = SHAPES[i][0] - 1;
        const uint32_t width = SHAPES[i][1];
        Encoder encoder = begin_stream(last + 1, width);
        encode_begin_transaction(&encoder, 1);
        encode_operation(&encoder, true, last);
        encode_row(&encoder, ROW, width);
        end(&encoder);
        put_equality(&encoder, 0, last, width - 1, 0);
        put_equality(&encoder, 1, 0, width - 1, 0);
        finish(&encoder, "s");
        check_solves("cat s", "10", SHAPES[i][2]);
    }
}

TEST(a_length_that_is_only_claimed_allocates_nothing) {
    static const uint32_t CLAIMS[][13] = {{8, 1, 1, 1, UINT32_MAX, 3, 0, 0, 0, 0, 0, 0, 500000000},
                                          {8, 1, 1, 1, UINT32_MAX, 2, 0, 0, 0, 1, 0, 500000000},
                                          {8, 1, 1, 1, UINT32_MAX, 4},
                                          {UINT32_MAX, 1, MAX_RELATIONS},
                                          {UINT32_MAX, 8, 1, 1, 1}};
    for (size_t i = 0; i < COUNT_OF(CLAIMS); i++) {
        write_file("s", (Bytes){(const uint8_t *)CLAIMS[i], i == 4 ? 20 : sizeof CLAIMS[i]});
        assert_refused(run("%s txval s", IN_1_GIB), 1, "the input ends before done");
    }
}

/* Rows {n, 2n} for n below a tenth of a million. */
static Encoder begin_with_rows(void) {
    Encoder encoder = begin_stream(1, 2);
    encode_begin_transaction(&encoder, 1);
    encode_operation(&encoder, true, 0);
    for (uint64_t n = 0; n < MILLION / 10; n++) encode_row(&encoder, (uint64_t[]){n, 2 * n}, 2);
    end(&encoder);
    return encoder;
}

TEST(a_validation_may_have_a_million_queries) {
    Encoder encoder = begin_with_rows();
    for (uint64_t id = 0; id < 2; id++) {
        encode_begin_validation(&encoder, id, 0, 1);
        for (uint64_t n = MILLION; n-- > 0;) {
            encode_query(&encoder, 0);
            encode_predicate(&encoder, (Predicate){1, OP_EQ, n ? n % (MILLION / 5) | 1 : 1 + id});
        }
        end(&encoder);
    }
    finish(&encoder, "s");
    check_solves("cat s", "01", 128);
}

TEST(a_query_may_have_100000_predicates) {
    Encoder encoder = begin_with_rows();
    for (uint64_t id = 0; id < 4; id++) {
        encode_begin_validation(&encoder, id, 0, 1);
        encode_query(&encoder, 0);
        /* Between them they rule out every row, or all but the first. */
        for (uint64_t n = id % 2; n < MILLION / 10; n++)
            encode_predicate(&encoder,
                             id < 2 ? (Predicate){1, OP_NE, 2 * n} : (Predicate){0, OP_LT, n});
        end(&encoder);
    }
    finish(&encoder, "s");
    check_solves("cat s", "0101", 32);
}

TEST(a_transaction_may_be_a_gigabyte) {
    enum { WIDTH = 128, ROWS_IN_A_PIECE = 1024, PIECES = IS_SANITIZED ? 16 : 1024 };
    Encoder head = begin_stream(1, WIDTH);
    const uint32_t rows = ROWS_IN_A_PIECE * PIECES;
    const uint32_t words[] = {24 + rows * WIDTH * 8, MESSAGE_TRANSACTION, 1, 0, 0, 1, 0, rows};
    buffer_append(&head.bytes, words, sizeof words);
    save(&head, "head");
    Encoder piece = {0};
    for (uint64_t i = 0; i < (uint64_t)ROWS_IN_A_PIECE * WIDTH; i++)
        buffer_put_u64(&piece.bytes, i % 251);
    save(&piece, "piece");
    Encoder tail = {0};
    put_equality(&tail, 0, 0, WIDTH - 1, 250);
    put_equality(&tail, 1, 0, WIDTH - 1, 251);
    finish(&tail, "tail");
    require(setenv("PIECES", IS_SANITIZED ? "16" : "1024", 1) == 0);
    check_solves("cat head $(yes piece | head -n $PIECES) tail", "10", 160);
}

TEST(one_key_may_be_updated_a_million_times) {
    Encoder encoder = begin_stream(1, 2);
    for (uint64_t t = 0; t < MILLION; t++) {
        encode_begin_transaction(&encoder, t);
        encode_operation(&encoder, false, 0);
        encode_row(&encoder, &(uint64_t){7}, 1);
        encode_operation(&encoder, true, 0);
        encode_row(&encoder, (uint64_t[]){7, t}, 2);
        end(&encoder);
    }
    put_equality(&encoder, 0, 0, 1, MILLION - 1);
    put_equality(&encoder, 1, 0, 1, MILLION);
    finish(&encoder, "s");
    check_solves("cat s", "10", 64 + 32); /* the transactions are 64 MB */
}

TEST(validations_that_wait_for_a_flush_are_not_kept) {
    Encoder encoder = begin_with_rows();
    for (uint64_t id = 0; id < MILLION; id++) put_equality(&encoder, id, 0, 1, 1);
    put_control(&encoder, MESSAGE_FLUSH, 2);
    put_control(&encoder, MESSAGE_DONE, 0);
    save(&encoder, "s");
    check_solves("cat s", "000", 24); /* they are 60 MB */
}
