/* The line editor and its display, with no terminal. */
#include "../support/harness.h"

#include <stdio.h>
#include <stdlib.h>

#include "shell/line_display.h"
#include "workload/random.h"

#define UP "\033[A"
#define DOWN "\033OB"
#define RIGHT "\033[C"
#define LEFT "\033[D"

static LineEditor editor;

static EditEvent type(const char *keys) {
    EditEvent event = EDIT_GOES_ON;
    while (*keys) event = line_editor_feed(&editor, (uint8_t)*keys++);
    return event;
}

static void check_line(const char *keys, const char *expected) {
    type(keys);
    assert_int_equal(type("\r"), EDIT_ENTERED);
    assert_true(bytes_equal(bytes_of(&editor.line), bytes_in(expected)));
    line_editor_clear(&editor);
}

static void start_afresh(void) {
    line_editor_free(&editor);
    editor = (LineEditor){0};
}

TEST(each_key_edits_whole_characters) {
    static const char *const CASES[][2] = {
        {"ac" LEFT "b", "abc"},
        {LEFT "\177a" RIGHT RIGHT "\033[3~b", "ab"},
        {"aé日" LEFT "\177" RIGHT "z", "a日z"},
        {"é日\001\004\005\010x", "x"},
        {"bc\033[Ha\033[Fd\033[1~0\033[4~e", "0abcde"},
        {"one two  \027three", "one three"},
        {"one two three\033[1;5D\033b\013", "one "},
        {"one two\001\033[1;5C\025\033f!", " two!"},
        {"a\033[200~b\033[1;2;3;4;5;6;7;8;9;10;11;12Rc\033OP\002\006\007d", "abcd"},
        {"\033select\033\033[Dx", "selecxt"},
        {"a\tb\xff\xc3" LEFT "\177", "a\tb\xc3"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) check_line(CASES[i][0], CASES[i][1]);
    assert_int_equal(type("\n"), EDIT_GOES_ON);
    assert_int_equal(type("\n"), EDIT_ENTERED);
    assert_int_equal(type("\004"), EDIT_ENDED);
    assert_int_equal(type("a\033[\003"), EDIT_CANCELLED);
    start_afresh();
}

TEST(the_history_keeps_the_newest_lines_and_the_draft) {
    check_line(UP DOWN "one", "one");
    check_line("two", "two");
    check_line("", "");
    check_line(UP, "two");
    check_line(UP UP UP UP "!", "one!");
    check_line("draft" UP UP DOWN DOWN DOWN, "draft");
    char line[16];
    for (int i = 0; i < HISTORY_LINES + 5; i++) {
        snprintf(line, sizeof line, "%d", i);
        check_line(line, line);
    }
    for (int i = 0; i < HISTORY_LINES + 9; i++) type(UP);
    check_line("", "5");
    start_afresh();
}

static void check_drawn(const char *keys, uint32_t columns, const char *expected) {
    Buffer screen = {0};
    type(keys);
    line_display_draw(&editor, "> ", columns, &screen);
    require(buffer_append(&screen, "", 1));
    assert_string_equal(text_in(&screen), expected);
    buffer_free(&screen);
}

TEST(a_long_line_scrolls_and_nothing_typed_can_control_the_terminal) {
    check_drawn("", 10, "\r> \033[K\r\033[2C");
    check_drawn("0123456789", 10, "\r> 456789\033[K\r\033[8C");
    check_drawn("\001", 10, "\r> 0123456\033[K\r\033[2C");
    check_drawn("\013\xc2\x9b\x9b\té", 80, "\r> ?? é\033[K\r\033[6C");
    start_afresh();
}

TEST(any_bytes_leave_the_cursor_inside_the_line_and_the_row) {
    static const char LIKELY[] = "\033\033[[O1;5~ABCD\177\027 \r\xe6\x97\xa5";
    Random random = {1};
    for (int i = 0; i < 100000; i++) {
        const uint8_t byte = random_index(&random, 3)
                                 ? (uint8_t)LIKELY[random_index(&random, sizeof LIKELY)]
                                 : (uint8_t)random_next(&random);
        if (line_editor_feed(&editor, byte) != EDIT_GOES_ON) line_editor_clear(&editor);
        assert_in_range(editor.cursor, 0, editor.line.size);
        Buffer screen = {0};
        const uint32_t columns = (uint32_t)random_in(&random, 5, 20);
        line_display_draw(&editor, "> ", columns, &screen);
        require(buffer_append(&screen, "", 1));
        assert_in_range(strtoul(strrchr(text_in(&screen), '[') + 1, NULL, 10), 2, columns - 1);
        buffer_free(&screen);
    }
    start_afresh();
}
