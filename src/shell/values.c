#include "shell/values.h"

#include "shell/line_display.h"
#include "wire/characters.h"

void print_number(Output *output, int64_t number) {
    char text[sizeof "-9223372036854775808"];
    char *start = text + sizeof text;
    uint64_t rest = number < 0 ? -(uint64_t)number : (uint64_t)number;
    do *--start = (char)('0' + rest % 10);
    while (rest /= 10);
    if (number < 0) *--start = '-';
    output_write(output, start, (size_t)(text + sizeof text - start));
}

/* Besides controls: whatever an editor or a terminal would take for a line's end or a mark. */
static bool is_shown_as_is(Character c) {
    enum { DELETE = 0x7f, LINE_SEPARATOR = 0x2028, PARAGRAPH_SEPARATOR = 0x2029 };
    return c.is_valid && c.code >= ' ' && (c.code < DELETE || c.code >= NO_BREAK_SPACE) &&
           c.code != LINE_SEPARATOR && c.code != PARAGRAPH_SEPARATOR && c.code != BYTE_ORDER_MARK;
}

typedef uint8_t Escape[sizeof "\\xHH" - 1];

/* Takes a character, or a byte that is none, and gives what stands for it between quotes. */
static Bytes take_spelling(Bytes *text, Escape escape) {
    static const uint8_t HEX[] = "0123456789abcdef";
    const Character c = utf8_first(*text);
    const Bytes itself = {text->data, c.size};
    const uint8_t byte = text->data[0];
    const bool is_shown = is_shown_as_is(c);
    bytes_skip(text, is_shown ? c.size : 1);
    escape[0] = '\\';
    if (byte == '"' || byte == '\\' || byte == '\n') {
        escape[1] = byte == '\n' ? 'n' : byte;
        return (Bytes){escape, 2};
    }
    if (is_shown) return itself;
    escape[1] = 'x';
    escape[2] = HEX[byte >> 4];
    escape[3] = HEX[byte & 15];
    return (Bytes){escape, sizeof(Escape)};
}

void print_quoted(Output *output, Bytes text) {
    output_write(output, "\"", 1);
    for (Escape escape; text.size;) {
        const Bytes spelling = take_spelling(&text, escape);
        output_write(output, spelling.data, spelling.size);
    }
    output_write(output, "\"", 1);
}

uint64_t quoted_width(Bytes text) {
    uint64_t width = strlen("\"\"");
    for (Escape escape; text.size;) {
        const Bytes spelling = take_spelling(&text, escape);
        width += spelling.data == escape ? spelling.size : line_display_width(spelling, 1);
    }
    return width;
}

const char *quote_excerpt(Excerpt excerpt, Bytes text) {
    char *end = stpcpy(excerpt, "\"");
    const char *const last_start = excerpt + sizeof(Excerpt) - sizeof(Escape) - sizeof "...\"";
    for (Escape escape; text.size && end <= last_start;) {
        const Bytes spelling = take_spelling(&text, escape);
        end = mempcpy(end, spelling.data, spelling.size);
    }
    stpcpy(end, text.size ? "...\"" : "\"");
    return excerpt;
}

void print_row(Output *output, const Shape *shape, const txval_row *row) {
    for (size_t i = 0; i < row->count; i++) {
        if (i) output_write(output, " ", 1);
        if (shape_is_text(shape, i))
            print_quoted(output, shape_text(shape, row->values[i]));
        else
            print_number(output, row->values[i]);
    }
    if (row->payload_size == 0) return;
    output_write(output, " ", 1);
    print_quoted(output, (Bytes){row->payload, row->payload_size});
}
