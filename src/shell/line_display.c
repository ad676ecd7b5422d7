#include "shell/line_display.h"

#include <locale.h>
#include <stdio.h>
#include <wchar.h>

#include "wire/characters.h"

#define ERASE_THE_REST "\033[K"

/* Negative if it cannot be shown. Text is UTF-8 whatever the locale, so the widths are that one's.
 */
static int width_of(Character c) {
    enum { DELETE = 0x7f };
    static locale_t utf8;
    if (c.code < DELETE && c.code >= ' ') return 1;
    if (!c.is_valid || c.code < NO_BREAK_SPACE) return -1;
    if (!utf8) utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    if (!utf8) return 1;
    const locale_t before = uselocale(utf8);
    const int width = wcwidth((wchar_t)c.code);
    uselocale(before);
    return width;
}

static uint32_t columns_of(Character c) {
    const int width = width_of(c);
    return width < 0 ? 1 : (uint32_t)width;
}

uint64_t line_display_width(Bytes line, uint64_t characters) {
    uint64_t columns = 0;
    for (; characters && line.size; characters--) {
        const Character c = utf8_first(line);
        columns += columns_of(c);
        bytes_skip(&line, c.size);
    }
    return columns + characters;
}

static void add_text(Buffer *screen, const char *text) {
    buffer_append(screen, text, strlen(text));
}

static void draw_row(const char *prompt, Bytes text, uint64_t room, Buffer *screen) {
    add_text(screen, "\r");
    add_text(screen, prompt);
    for (Character c; text.size && columns_of(c = utf8_first(text)) <= room;
         bytes_skip(&text, c.size)) {
        room -= columns_of(c);
        if (width_of(c) < 0)
            add_text(screen, c.code == '\t' ? " " : "?");
        else
            buffer_append(screen, text.data, c.size);
    }
}

void line_display_draw(const LineEditor *editor, const char *prompt, uint32_t columns,
                       Buffer *screen) {
    const Buffer *const line = &editor->line;
    /* The last column stays free, as terminals differ on what writing there does. */
    const uint64_t room = max_u64(excess(columns, strlen(prompt) + 1), 2);
    Bytes hidden = {line->data, editor->cursor};
    uint64_t before_cursor = 0;
    while (hidden.size) {
        const size_t start = utf8_last_start(hidden);
        const uint32_t width =
            columns_of(utf8_first((Bytes){hidden.data + start, hidden.size - start}));
        if (before_cursor + width >= room) break;
        before_cursor += width;
        hidden.size = start;
    }
    Bytes shown = {line->data, line->size};
    if (hidden.size) bytes_skip(&shown, hidden.size);
    draw_row(prompt, shown, room, screen);
    char move[sizeof ERASE_THE_REST "\r\033[18446744073709551615C"];
    snprintf(move, sizeof move, ERASE_THE_REST "\r\033[%zuC",
             (size_t)(strlen(prompt) + before_cursor));
    add_text(screen, move);
}

void line_display_finish(const LineEditor *editor, const char *prompt, Buffer *screen) {
    add_text(screen, "\r" ERASE_THE_REST);
    draw_row(prompt, (Bytes){editor->line.data, editor->line.size}, UINT64_MAX, screen);
}
