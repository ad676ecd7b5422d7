#include "wire/lines.h"

#include <inttypes.h>

#include "wire/characters.h"

enum {
    WIDEST_UNIT = 4,
    /* Room for the shell's largest row, of 999 texts and a payload, with every byte escaped. */
    MAX_LINE_BYTES = 320 << 20,
};

void lines_free(Lines *lines) {
    buffer_free(&lines->line);
    buffer_free(&lines->input.buffer);
}

/* A surrogate that has no pair is written as it is, which is not valid UTF-8, and so is refused
 * anywhere but in a comment. */
static void add_wide_unit(Lines *lines, uint32_t unit) {
    const uint32_t high = lines->high_surrogate;
    lines->high_surrogate = unit >= HIGH_SURROGATES && unit < LOW_SURROGATES ? unit : 0;
    if (high && unit >= LOW_SURROGATES && unit < END_OF_SURROGATES) {
        lines->line.size -= 3;
        unit = join_surrogates(high, unit);
    }
    utf8_append(&lines->line, unit > LAST_CHARACTER ? LOW_SURROGATES : unit);
}

/* Takes input up to the end of a line. */
static void take_units(Lines *lines) {
    const TextEncoding encoding = lines->encoding;
    const Bytes input = {fifo_front(&lines->input), fifo_size(&lines->input)};
    size_t count = 0;
    while (!lines->is_line_whole && (count + 1) * encoding.width <= input.size) {
        const uint32_t unit = code_unit(input, encoding, count++);
        const bool is_second_half = unit == '\n' && lines->follows_return;
        lines->follows_return = unit == '\r';
        if (unit == '\n' || unit == '\r')
            lines->is_line_whole = !is_second_half;
        else if (encoding.width > 1)
            add_wide_unit(lines, unit);
        else
            buffer_append(&lines->line, &(uint8_t){(uint8_t)unit}, 1);
    }
    fifo_pop(&lines->input, count * encoding.width);
}

/* The input has ended with less than a code unit left. */
static void take_the_rest(Lines *lines) {
    const uint8_t *const rest = fifo_size(&lines->input) ? fifo_front(&lines->input) : NULL;
    bool is_padding = true;
    for (size_t i = 0; rest && i < fifo_size(&lines->input); i++)
        is_padding &= rest[i] == 0 || is_white_space(rest[i]);
    if (!is_padding) utf8_append(&lines->line, REPLACEMENT);
    lines->input.buffer.size = lines->input.taken = 0;
    lines->is_line_whole = lines->line.size > 0;
}

LinesStep lines_next(Lines *lines, bool is_all, Error *error) {
    if (lines->is_line_whole) lines->line.size = lines->high_surrogate = 0;
    lines->is_line_whole = false;
    const size_t waiting = fifo_size(&lines->input);
    if (!lines->encoding.width && waiting && (waiting >= WIDEST_UNIT || is_all))
        lines->encoding = form_text_encoding((Bytes){fifo_front(&lines->input), waiting});
    if (lines->encoding.width && waiting) take_units(lines);
    if (is_all && !lines->is_line_whole) take_the_rest(lines);
    if (lines->line.failed || lines->input.buffer.failed) {
        error_set(error, "out of memory");
        return LINES_FAILED;
    }
    if (lines->line.size > MAX_LINE_BYTES) {
        error_set(error, "line %" PRIu64 " is longer than %d MiB", lines->line_number + 1,
                  MAX_LINE_BYTES >> 20);
        return LINES_FAILED;
    }
    lines->line_number += lines->is_line_whole;
    return lines->is_line_whole ? LINES_NEXT : is_all ? LINES_END : LINES_NEED_INPUT;
}
