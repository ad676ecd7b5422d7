/* The text form, and telling the forms apart. */
#include "../support/harness.h"

#include <stdio.h>

#include "wire/encoder.h"

#define PLAIN                                                                                      \
    "defineschema [2]\ntransaction 1 [0 [7]] [0 [1 2]]\nvalidation 3 1 1 [0 c0=1 c1!=3 "           \
    "c1<=2]\nflush 3\ndone\n"

static void check_means_plain(Bytes text) {
    Buffer expected = raw_of(PLAIN);
    Error error;
    assert_int_equal(form_detect(text, true, NULL, &error), FORM_TEXT);
    for (size_t piece = 1; piece < 1000; piece *= 9) {
        Buffer raw = {0};
        if (!parse_text(text, piece, &raw, &error)) fail_msg("%s", error.text);
        assert_true(bytes_equal(bytes_of(&raw), bytes_of(&expected)));
        buffer_free(&raw);
    }
    buffer_free(&expected);
}

TEST(text_becomes_exactly_these_words) {
    static const uint32_t WORDS[] = {8, 1, 1, 2,  56, 2, 1, 0, 1, 1, 0, 1, 7, 0, 0, 1, 1,
                                     0, 2, 0, 84, 3,  3, 0, 1, 0, 1, 0, 1, 0, 3, 0, 0, 1,
                                     0, 1, 1, 3,  0,  1, 3, 2, 0, 8, 4, 3, 0, 0, 0};
    Buffer raw = raw_of(PLAIN);
    assert_true(bytes_equal(bytes_of(&raw), (Bytes){(const uint8_t *)WORDS, sizeof WORDS}));
    buffer_free(&raw);
}

TEST(text_is_taken_as_people_write_it) {
    static const char *const SPELLINGS[] = {
        "\xef\xbb\xbf" PLAIN,
        "DefineSchema[2]\r\n\r\nTRANSACTION\t1[0[7]][0[1,2]]\r\nValidation 3,1,1[0,C0 == 1,c1 <> "
        "3, c1 <= 2]\r\nFlush 3\r\nDONE",
        "# caf\xe9 \xff\x01 [\rdefineschema\xc2\xa0[2] # \xe2\ntransaction\xa0"
        "1 [0 [7]] [0 [1\xe2\x80\xaf"
        "02]]#\n"
        "validation 3 1 1 [0 c0=1 c1\xe2\x89\xa0"
        "3 c1\xe2\x89\xa4"
        "2]",
        PLAIN "anything { after done",
        "defineschema [2] transaction 1 [delete 0 [7]] [Insert 0 [1, 2]]\n"
        "validation 3 1 1 [0 [(c0 = 1), (c1 != 3), (c1 <= 2)]]",
        "defineschema [2] transaction 1 [delete 0 [7], insert 0 [1, 2]]\n"
        "validation 3 1 1 [] [0 (0 = 1) c1 != 3 (1 <= 2)]",
    };
    for (size_t i = 0; i < COUNT_OF(SPELLINGS); i++) check_means_plain(bytes_in(SPELLINGS[i]));
}

TEST(the_notation_of_the_task_has_its_answers) {
    Solved solved = solve_bytes(
        bytes_in(
            "defineschema [1, 1] transaction 0 [] [insert 0 [5], insert 1 [6, 7]]\n"
            "transaction 1 [delete 0 [9], delete 1 [8, 7]] []\n"
            "validation 0 0 0 [0 [(c0 = 5)]] validation 1 0 0 []\n"
            "validation 2 1 1 [0 [], 1 [(c0 > 6), (c0 < 8)]] validation 3 1 1 [0 [], 1 [c0=6]]"),
        (Setup){0});
    assert_true(solved.ok);
    assert_string_equal(text_in(&solved.answers), "1010");
    solved_free(&solved);
}

TEST(zeros_are_padding_only_at_the_end) {
    static const char PADDED[] = "defineschema [2] transaction 1 [0 [7]] [0 [1 2]]\n"
                                 "validation 3 1 1 [0 c0=1 c1!=3 c1<=2] flush 3\0\0\r\n\x1a\0 \0";
    check_means_plain((Bytes){(const uint8_t *)PADDED, sizeof PADDED});
    Buffer wide = {0};
    for (size_t i = 0; i < sizeof PADDED; i++) buffer_put_u32(&wide, (uint8_t)PADDED[i]);
    check_means_plain((Bytes){wide.data, wide.size - 1});
    buffer_free(&wide);
    static const char HOLED[] = "defineschema [2]\0\0\nflush 3";
    Solved solved = solve_bytes((Bytes){(const uint8_t *)HOLED, sizeof HOLED}, (Setup){0});
    assert_contains(solved.error.text, "line 1, column 17: expected defineschema");
    solved_free(&solved);
}

TEST(utf_16_and_32_are_taken_in_either_order_with_or_without_a_mark) {
    for (uint32_t variant = 0; variant < 8; variant++) {
        const size_t width = variant & 1 ? 4 : 2;
        Buffer text = {0};
        const char *const plain = "#?\n" PLAIN;
        for (size_t i = variant & 2 ? 0 : 1; i <= strlen(plain); i++) {
            /* One byte of the comment's character is a line feed. */
            const uint32_t c = i == 0                ? 0xfeff
                               : plain[i - 1] == '?' ? 0x4e0a
                                                     : (uint32_t)plain[i - 1];
            const uint32_t ordered = variant & 4 ? __builtin_bswap32(c) >> (32 - 8 * width) : c;
            buffer_append(&text, &ordered, width);
        }
        check_means_plain(bytes_of(&text));
        buffer_free(&text);
    }
}

TEST(an_error_says_where_and_what_was_expected) {
    static const char *const ERRORS[][2] = {
        {"defineschema [2]\r\n\tflush x",
         "message 2 (flush) at line 2, column 8: expected an id, found 'x'"},
        {"defineschema [2] flsh 1", "column 18: expected defineschema, transaction, validation, "
                                    "flush, forget or done, found 'flsh'"},
        {"defineschema [2] flush -1", "found '-1': values are unsigned"},
        {"defineschema [2] flush \xe2\x88\x92"
         "1",
         "found '-1': values are unsigned"},
        {"defineschema [2] flush 18446744073709551616", "too large"},
        {"defineschema [2] flush 1.5", "found '1.5'"},
        {"defineschema [2] flush 0x10", "found '0x10'"},
        {"defineschema [2] flush 1\xc3", "found 'U+FFFD'"},
        {"defineschema [2] flush \xe0\x80\xb1", "found 'U+FFFD'"},
        {"defineschema [2] transaction 1 [] [0 [1,000]]", "looks like a group of thousands"},
        {"defineschema [2] transaction 1 [] [0 [1 2 3]]",
         "column 44: expected 2 values in each row of relation 0, but the last row has 1"},
        {"defineschema [2] transaction 1 [] [4294967296 [1 2]]",
         "relation 4294967296 is out of range"},
        {"defineschema [2] transaction 1 [", "expected a relation or ']', but the input ends"},
        {"defineschema [2] transaction 2 [] transaction 1 []",
         "message 3 (transaction) at line 1, column 47: transaction id 1 is lower"},
        {"defineschema [2] validation 1 0 0 validation 1 0 0", "validation id 1 is not above"},
        {"defineschema [2] validation 1 0 0 [1]", "relation 1 is out of range"},
        {"defineschema [2] validation 1 0 0 [0 c4294967296=1]",
         "column 4294967296 is out of range"},
        {"defineschema [2] validation 1 0 0 [0 c0=>1]",
         "expected one of = != < <= > >=, found '=>'"},
        {"defineschema [2] validation 1 0 0 [0 c0=1; c1=2]", "found ';'"},
        {"\x1b[32mdefineschema [2]", "a terminal's colour code"},
        {"defineschema [2\n\nflush 1", "found 'flush'; the '[' at line 1, column 14 is not closed"},
        {"defineschema [2] transaction 1 []\n[0 [1 2]\n\n",
         "ends; the '[' at line 2, column 1 is not closed"},
        {"defineschema [2] validation 1 0 0\n[0 c0=1\n[0]",
         "found '['; the '[' at line 2, column 1 is not closed"},
        {"defineschema [2] validation 1 0 0\n[0 [(c0=1]]",
         "the '(' at line 2, column 5 is not closed"},
        {"defineschema [2] validation 1 0 0 [0 c0=1)]", "found ')'"},
        {"defineschema [2] validation 1 0 0 [0 [[", "found '['"},
        {"defineschema [2] transaction 1 [] [delete 0 [1]]", "deletes come first"},
        {"\n", "the input is empty"},
        {"\xef\xbb\xbf \r\n\t\r\n              ", "the input is empty"},
        {"010", "a file of answers, not a workload; to compare with them: txval check WORKLOAD "
                "--expected FILE"},
        {"\xef\xbb\xbf"
         "1\r\n0\r\n1\r\n0\r\n1\r\n",
         "a file of answers"},
        {"defineschema [2 0]", "relation 1 has no columns"},
        {"defineschema [4294967298]", "past the limit"},
        {"defineschema [2] defineschema [2]", "a second schema"},
        {"# only a comment\n", "line 2, column 1: missing schema"},
    };
    for (size_t i = 0; i < COUNT_OF(ERRORS); i++) {
        Solved solved = solve_bytes(bytes_in(ERRORS[i][0]), setup_number(i, 1));
        assert_false(solved.ok);
        assert_contains(solved.error.text, ERRORS[i][1]);
        solved_free(&solved);
    }
}

TEST(flushes_before_a_mistake_are_answered) {
    Solved solved = solve_bytes(
        bytes_in("defineschema [1] validation 0 0 0 flush 0 validation 1 0 0 [oops] flush 1"),
        (Setup){0});
    assert_false(solved.ok);
    assert_string_equal(text_in(&solved.answers), "0");
    solved_free(&solved);
}

TEST(any_stream_comes_back_through_text) {
    for (uint64_t seed = 0; seed < 60; seed++) {
        Scenario scenario =
            scenario_make((ScenarioPlan){.seed = seed, .steps = 40, .bulk_rows = 50});
        Buffer text = {0};
        Buffer raw = {0};
        Error error;
        print_stream(bytes_of(&scenario.stream), 1 + seed * seed, &text);
        assert_true(parse_text(bytes_of(&text), 1 + seed, &raw, &error));
        assert_true(bytes_equal(bytes_of(&raw), bytes_of(&scenario.stream)));
        buffer_free(&text);
        buffer_free(&raw);
        scenario_free(&scenario);
    }
}

TEST(a_comment_is_never_taken_for_the_mark_of_a_tar_file) {
    char text[400];
    snprintf(text, sizeof text, "#%255smustard\n%s", "", PLAIN);
    check_means_plain(bytes_in(text));
}

TEST(other_input_is_named_for_what_it_is) {
    static const struct {
        char start[300];
        const char *path;
        const char *cause;
    } OTHERS[] = {
        {"\xfd"
         "7zXZ",
         "data_medium.tar.xz",
         "xz-compressed; try: xz -dc data_medium.tar.xz | tar -xOf - | txval"},
        {"\x1f\x8b\x08", "a.test.gz", "gzip-compressed; try: gzip -dc a.test.gz | txval"},
        {"\x28\xb5\x2f\xfd", NULL, "zstd-compressed; try: zstd -dc FILE | txval"},
        {{'a', [257] = 'u', 's', 't', 'a', 'r'},
         "a.tar",
         "a tar archive; try: tar -xOf a.tar | txval"},
        {{[3] = 8, [7] = 1, [11] = 1}, NULL, "byte-swapped"},
        {{[3] = 99, [7] = 8, [11] = 1}, NULL, "byte-swapped"},
        {"\x7f"
         "ELF\2\1\1",
         NULL, "binary data that is not a workload"},
    };
    for (size_t i = 0; i < COUNT_OF(OTHERS); i++) {
        Error error;
        Form form = FORM_UNDECIDED;
        for (size_t size = 0; form == FORM_UNDECIDED && size < sizeof OTHERS[i].start; size++)
            form = form_detect((Bytes){(const uint8_t *)OTHERS[i].start, size}, false,
                               OTHERS[i].path, &error);
        assert_int_equal(form, FORM_FOREIGN);
        assert_contains(error.text, OTHERS[i].cause);
    }
}
