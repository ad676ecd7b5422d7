/* Every case and every error of docs/protocol.md, on each thread count and instruction set. */
#include "../support/harness.h"

#include <inttypes.h>
#include <stdio.h>

#include "wire/encoder.h"

#define SCHEMA "defineschema [2 3] "

typedef struct {
    const char *text;
    const char *answers;
    const char *notices;
} Case;

static const Case CASES[] = {
    /* A deleted row has the values that it had, and deletes come before inserts. */
    {SCHEMA
     "transaction 0 [] [0 [1 10]] forget 0 transaction 1 [0 [1]] [0 [1 20]] transaction 2 [0 [1]]"
     "validation 0 1 1 [0 c1=10] validation 1 1 1 [0 c1=20] validation 2 2 2 [0 c1=20] validation "
     "3 2 2 [0 c1=10]",
     "1110", ""},
    /* `to` beyond the newest transaction, and the newest id repeated later. */
    {SCHEMA "transaction 1 [] [0 [1 1]] validation 0 0 9 [0 c0=2] transaction 1 [] [0 [2 2]] "
            "transaction 2 [] [0 [2 2]]"
            "validation 1 0 9 [0 c0=2]",
     "01", ""},
    /* A forget between a validation and its flush. */
    {SCHEMA
     "transaction 1 [] [0 [1 1]] validation 0 1 1 [0 c0=1] forget 1 transaction 2 [] flush 0 done",
     "1", ""},
    /* A range into forgotten transactions warns once. */
    {SCHEMA "transaction 1 [] [0 [1 1]] transaction 2 [] [0 [2 2]] forget 1 validation 4 1 2 [0 "
            "c0=1] validation 5 0 2 [0 c0=2]",
     "01",
     "warning: validation 4 reaches into forgotten transactions, which do not count (reported "
     "once)\n"},
    /* A forget drops only what came before it. */
    {SCHEMA "forget 9 transaction 1 [] [0 [1 1]] validation 0 0 9 [0 c0=1]", "1", ""},
    {SCHEMA "transaction 1 [] forget 9 transaction 2 [] [0 [1 1]] validation 0 2 9 [0 c0=1]", "1",
     ""},
    /* from > to; no queries; no predicates. */
    {SCHEMA "transaction 1 [] [0 [1 1]] validation 0 2 0 [0] validation 1 1 1 validation 2 1 1 [0] "
            "validation 3 1 1 [1]",
     "0010", ""},
    /* Several predicates on one column. */
    {SCHEMA "transaction 1 [] [0 [1 5]] validation 0 1 1 [0 c1=5 c1=5 c1>4 c1<6 c1!=4] validation "
            "1 1 1 [0 c1=5 c1=6]"
            "validation 2 1 1 [0 c1>5 c1<5] validation 3 1 1 [0 c1=5 c1!=5]",
     "1000", ""},
    /* Columns that agree in their low bits are not one column. */
    {"defineschema [65] transaction 1 [] [0 [9 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 "
     "0 0 0 0 0 0"
     " 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 1]] validation 0 1 1 [0 c0>8 "
     "c64<2]",
     "1", ""},
    /* Ids with gaps, and high. */
    {SCHEMA "transaction 9000000000000 [] [0 [1 1]] transaction 18446744073709551615 [] [0 [2 2]]"
            "validation 0 0 18446744073709551614 [0 c0=2] validation 1 18446744073709551615 "
            "18446744073709551615 [0 c0=2]",
     "01", ""},
    /* The same id twice. */
    {SCHEMA "transaction 3 [] [0 [1 1]] transaction 3 [] [0 [2 2]] validation 0 3 3 [0 c0=1] "
            "validation 1 3 3 [0 c0=2]",
     "11", ""},
    /* An absent key, an operation of no rows, one relation in several operations. */
    {SCHEMA "transaction 1 [0 [7] 1 []] [1 []] transaction 2 [] [0 [1 1] 0 [2 2]] transaction 3 [0 "
            "[7] 0 [1 1]]"
            "validation 0 1 1 [0] [1] validation 1 2 2 [0 c0=1] validation 2 2 2 [0 c0=2] "
            "validation 3 3 3 [0 c0!=1]",
     "0110", ""},
    /* An insert over a live key. */
    {SCHEMA "transaction 1 [] [0 [1 10]] transaction 2 [] [0 [1 20]] transaction 3 [0 [1]] "
            "transaction 4 [0 [1]]"
            "validation 0 2 4 [0 c1=10] validation 1 3 3 [0 c1=20] validation 2 4 4 [0]",
     "010", ""},
    /* Keys keep all 64 bits, and values are unsigned. */
    {SCHEMA
     "transaction 1 [] [0 [1 0  4294967297 18446744073709551615]] transaction 2 [0 [4294967297]]"
     "validation 0 2 2 [0 c0=1] validation 1 2 2 [0 c1>9223372036854775807] validation 2 1 2 [0 "
     "c1<0]"
     "validation 3 1 2 [0 c1>18446744073709551615] validation 4 1 1 [0 c1<=0]",
     "01001", ""},
    /* Validation ids that start high and have gaps. */
    {SCHEMA "transaction 1 [] [0 [1 1]] validation 70 1 1 [0] validation 99 1 1 validation "
            "18446744073709551615 1 1 [0]",
     "101", ""},
    /* A flush below some pending ids; validations unanswered at done. */
    {SCHEMA "transaction 1 [] [0 [1 1]] validation 1 1 1 [0] validation 2 1 1 validation 4 1 1 [0] "
            "flush 0 flush 3 done",
     "10", "note: 1 validation unanswered at done, for want of a flush\n"},
    /* A flush beyond the newest, or repeated, never covers later validations. */
    {SCHEMA "validation 1 0 0 flush 9 flush 9 validation 2 0 0 validation 3 0 0 done", "0",
     "note: 2 validations unanswered at done, for want of a flush\n"},
    {"defineschema [] validation 0 0 0", "0", ""},
};

/* With `surplus` bytes added to each body, and a block to each message if `has_blocks`. */
static Buffer reframe(Bytes raw, uint32_t surplus, bool has_blocks) {
    Buffer framed = {0};
    while (raw.size) {
        const uint32_t length = load_u32(raw.data);
        if (has_blocks) buffer_put_u32(&framed, MESSAGE_HEADER_BYTES + length + surplus);
        buffer_put_u32(&framed, length + surplus);
        buffer_append(&framed, raw.data + 4, 4 + length);
        buffer_append(&framed, "surplus bytes", surplus);
        if (has_blocks) buffer_append(&framed, "\3\0\0\0???", 7); /* answers that must go unread */
        bytes_skip(&raw, MESSAGE_HEADER_BYTES + length);
    }
    return framed;
}

static void check_case(const Case *expected, Bytes input) {
    for (uint64_t i = 0; i < SETUP_CYCLE; i++) {
        Solved solved = solve_bytes(input, setup_number(i, 1));
        if (!solved.ok) fail_msg("%s: %s", expected->text, solved.error.text);
        assert_string_equal(text_in(&solved.answers), expected->answers);
        assert_string_equal(text_in(&solved.notices), expected->notices);
        solved_free(&solved);
    }
}

TEST(each_case_has_its_answer_in_every_form_padded_or_not) {
    for (const Case *c = CASES; c < CASES + COUNT_OF(CASES); c++) {
        check_case(c, bytes_in(c->text));
        Buffer raw = raw_of(c->text);
        for (uint32_t variant = 0; variant < 4; variant++) {
            Buffer framed = reframe(bytes_of(&raw), variant / 2 * 5, variant % 2);
            check_case(c, bytes_of(&framed));
            buffer_free(&framed);
        }
        buffer_free(&raw);
    }
}

static void check_error(Bytes input, const char *answers, const char *line) {
    for (uint64_t i = 0; i < SETUP_CYCLE; i++) {
        Solved solved = solve_bytes(input, setup_number(i, 1));
        assert_false(solved.ok);
        assert_string_equal(solved.error.text, line);
        assert_string_equal(text_in(&solved.answers), answers);
        solved_free(&solved);
    }
}

/* A message as 32-bit words, header and all. */
typedef struct {
    uint32_t words[24];
    const char *kind;
    const char *cause;
} BadMessage;

#define TOO_SHORT "the body is too short for its counts"
#define VALIDATION(length, queries) length, 3, 8, 0, 0, 0, 9, 0, queries

static const BadMessage BAD_MESSAGES[] = {
    {{0, 6}, "unknown", "unknown message type 6"},
    {{8, 1, 1, 1}, "defineschema", "a second schema"},
    {{4, 4, 0}, "flush", TOO_SHORT},
    {{4, 5, 0}, "forget", TOO_SHORT},
    {{12, 2, 5, 0, 0}, "transaction", TOO_SHORT},
    {{16, 2, 5, 0, UINT32_MAX, UINT32_MAX}, "transaction", TOO_SHORT},
    {{32, 2, 5, 0, 1, 0, 0, 2, 1, 0}, "transaction", TOO_SHORT},
    {{32, 2, 5, 0, 1, 1, 0, 1, 1, 0}, "transaction", TOO_SHORT},
    {{32, 2, 5, 0, 0, 1, 0, 1, 1, 0}, "transaction", TOO_SHORT},
    {{24, 2, 5, 0, 0, 1, 0, 1U << 28}, "transaction", TOO_SHORT},
    {{24, 2, 5, 0, 1, 0, 2, 0}, "transaction", "relation 2 is out of range: the schema has 2"},
    {{24, 2, 5, 0, 0, 1, 2, 0}, "transaction", "relation 2 is out of range: the schema has 2"},
    {{16, 2, 4, 0, 0, 0}, "transaction", "transaction id 4 is lower than the last, 5"},
    {{28, 3, 7, 0, 0, 0, 0, 0, 0}, "validation", "validation id 7 is not above the last, 7"},
    {{24, 3, 8}, "validation", TOO_SHORT},
    {{VALIDATION(28, 1)}, "validation", TOO_SHORT},
    {{VALIDATION(48, 1), 0, 1}, "validation", "the body is too short for its queries"},
    {{VALIDATION(36, 1), 0, 1U << 28}, "validation", "the body is too short for its queries"},
    {{VALIDATION(36, 1), 2, 0}, "validation", "relation 2 is out of range: the schema has 2"},
    {{VALIDATION(52, 1), 0, 1, 2, 0}, "validation", "column 2 is out of range: relation 0 has 2"},
    /* The answer needs neither: the first query has matched, and relation 1 has no rows. */
    {{VALIDATION(60, 2), 0, 0, 0, 1, 0, 6},
     "validation",
     "operator 6 is out of range: they go from 0 to 5"},
    {{VALIDATION(52, 1), 1, 1, 3, 0}, "validation", "column 3 is out of range: relation 1 has 3"},
};

TEST(a_bad_message_ends_the_run_between_the_flushes_around_it) {
    Buffer after = raw_of(SCHEMA "validation 20 0 9 [0] flush 20 done");
    for (const BadMessage *bad = BAD_MESSAGES; bad < BAD_MESSAGES + COUNT_OF(BAD_MESSAGES); bad++) {
        Buffer input = raw_of(
            SCHEMA "transaction 5 [] [0 [1 1]] validation 6 0 9 [0] flush 6 validation 7 0 9 done");
        input.size -= MESSAGE_HEADER_BYTES;
        char line[ERROR_BYTES];
        snprintf(line, sizeof line, "message 6 (%s) at byte %zu: %s", bad->kind, input.size,
                 bad->cause);
        buffer_append(&input, bad->words, MESSAGE_HEADER_BYTES + bad->words[0]);
        const size_t schema = MESSAGE_HEADER_BYTES + load_u32(after.data);
        buffer_append(&input, after.data + schema, after.size - schema);
        check_error(bytes_of(&input), "1", line);
        buffer_free(&input);
    }
    buffer_free(&after);
}

TEST(a_bad_start_is_refused_without_waiting_for_what_it_claims) {
    static const struct {
        uint32_t words[6];
        const char *line;
    } STARTS[] = {
        {{12, 1, 2, 3, 0}, "message 1 (defineschema) at byte 0: relation 1 has no columns"},
        {{8, 1, 2, 3}, "message 1 (defineschema) at byte 0: " TOO_SHORT},
        {{8, 1, 1, MAX_COLUMNS + 1},
         "message 1 (defineschema) at byte 0: relation 0 has 16385 columns, past the limit of "
         "16384"},
        {{UINT32_MAX, 1, MAX_RELATIONS + 1},
         "message 1 (defineschema) at byte 0: 1048577 relations is past the limit of 1048576"},
        {{8, 4, 0, 0}, "message 1 (flush) at byte 0: missing schema: defineschema must come first"},
        {{0, 0}, "message 1 (done) at byte 0: missing schema: defineschema must come first"},
        {{16, 8, 4, 0, 0},
         "message 1 (flush) at byte 4: missing schema: defineschema must come first"},
        {{15, 8, 1, 1, 1},
         "message 1 (defineschema) at byte 4: the message runs past the end of its block; the "
         "block at byte 0 gives its length as 15, which may be wrong"},
    };
    for (size_t i = 0; i < COUNT_OF(STARTS); i++)
        check_error((Bytes){(const uint8_t *)STARTS[i].words, sizeof STARTS[i].words}, "",
                    STARTS[i].line);
}

TEST(every_wrong_length_of_a_block_is_blamed_on_that_block) {
    Buffer raw = raw_of(SCHEMA "transaction 1 [] [0 [1 1]] validation 0 1 1 [0] flush 0 forget 0 "
                               "validation 1 1 1 validation 2 1 1 [0] flush 2 done");
    write_file("w.bin", bytes_of(&raw));
    assert_prints(run("txval pack w.bin -o w.test"), "");
    Buffer file = read_file("w.test");
    const size_t second = load_u32(file.data) + 2 * sizeof(uint32_t) + 1;
    for (size_t offset = 0; offset <= second; offset += second) {
        const uint32_t right = load_u32(file.data + offset);
        char block[ERROR_BYTES];
        for (uint32_t length = 1; length < right + 40; length++) {
            store_u32(file.data + offset, length);
            Solved solved = solve_bytes(bytes_of(&file), setup_number(length, 1));
            assert_int_equal(solved.ok, length == right);
            snprintf(block, sizeof block, "the block at byte %zu gives its length as %u,", offset,
                     length);
            if (!solved.ok) assert_contains(solved.error.text, block);
            solved_free(&solved);
        }
        store_u32(file.data + offset, right);
    }
    buffer_free(&raw);
    buffer_free(&file);
}

/* Checks a stream that is cut at `size`. Returns how many answers it gave. */
static size_t check_cut(Bytes whole, size_t size, const Scenario *scenario) {
    Solved solved = solve_bytes((Bytes){whole.data, size}, setup_number(size, 16));
    assert_false(solved.ok);
    assert_contains(solved.error.text, size ? "the input ends before done" : "the input is empty");
    assert_contains(solved.error.text, " at byte ");
    const size_t count = solved.answers.size;
    require(count <= scenario->answers.size);
    assert_true(bytes_equal(bytes_of(&solved.answers), (Bytes){scenario->answers.data, count}));
    solved_free(&solved);
    return count;
}

TEST(a_stream_cut_at_any_byte_answers_exactly_the_flushes_before_the_cut) {
    Scenario scenario =
        scenario_make((ScenarioPlan){.seed = 7, .steps = 14, .bulk_rows = 5, .is_padded = true});
    assert_in_range(scenario.answers.size, 10, 100);
    assert_in_range(scenario.stream.size, 3000, 8000); /* the test's time grows with its square */
    for (uint32_t has_blocks = 0; has_blocks < 2; has_blocks++) {
        Buffer stream = reframe(bytes_of(&scenario.stream), 0, has_blocks);
        Fifo pending = {0};
        size_t due = 0;
        size_t size = 0;
        uint32_t types = 0;
        for (size_t at = has_blocks ? 4 : 0; at < stream.size; at += has_blocks ? 11 : 0) {
            const uint8_t *const message = stream.data + at;
            const uint32_t type = load_u32(message + 4);
            types |= 1U << type;
            at += MESSAGE_HEADER_BYTES + load_u32(message);
            for (; size < at; size += IS_SANITIZED ? 13 : 1)
                assert_int_equal(check_cut(bytes_of(&stream), size, &scenario), due);
            if (type == MESSAGE_VALIDATION) buffer_append(&pending.buffer, message + 8, 8);
            for (; type == MESSAGE_FLUSH && fifo_size(&pending) &&
                   load_u64(fifo_front(&pending)) <= load_u64(message + 8);
                 due++)
                fifo_pop(&pending, 8);
        }
        assert_int_equal(due, scenario.answers.size);
        assert_int_equal(types, low_bits(MESSAGE_FORGET + 1));
        buffer_free(&pending.buffer);
        buffer_free(&stream);
    }
    scenario_free(&scenario);
}
