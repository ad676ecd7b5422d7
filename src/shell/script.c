#include "shell/script.h"

#include <inttypes.h>

#include "txval.h"
#include "wire/characters.h"

enum {
    WIDEST_UNIT = 4,
    /* The largest payload takes four bytes for each of its own, if all are escaped. */
    MAX_LINE_BYTES = 5 * TXVAL_MAX_PAYLOAD,
};

void script_free(Script *script) {
    buffer_free(&script->line);
    buffer_free(&script->input.buffer);
}

/* A surrogate that has no pair is written as it is, which is not valid UTF-8, and so is refused
 * anywhere but in a comment. */
static void add_wide_unit(Script *script, uint32_t unit) {
    const uint32_t high = script->high_surrogate;
    script->high_surrogate = unit >= HIGH_SURROGATES && unit < LOW_SURROGATES ? unit : 0;
    if (high && unit >= LOW_SURROGATES && unit < END_OF_SURROGATES) {
        script->line.size -= 3;
        unit = 0x10000 + ((high - HIGH_SURROGATES) << 10) + (unit - LOW_SURROGATES);
    }
    utf8_append(&script->line, unit > LAST_CHARACTER ? LOW_SURROGATES : unit);
}

/* Takes input up to the end of a line. */
static void take_units(Script *script) {
    const TextEncoding encoding = script->encoding;
    const Bytes input = {fifo_front(&script->input), fifo_size(&script->input)};
    size_t count = 0;
    while (!script->is_line_whole && (count + 1) * encoding.width <= input.size) {
        const uint32_t unit = code_unit(input, encoding, count++);
        const bool is_second_half = unit == '\n' && script->follows_return;
        script->follows_return = unit == '\r';
        if (unit == '\n' || unit == '\r')
            script->is_line_whole = !is_second_half;
        else if (encoding.width > 1)
            add_wide_unit(script, unit);
        else
            buffer_append(&script->line, &(uint8_t){(uint8_t)unit}, 1);
    }
    fifo_pop(&script->input, count * encoding.width);
}

/* The input has ended with less than a code unit left. */
static void take_the_rest(Script *script) {
    const uint8_t *const rest = fifo_size(&script->input) ? fifo_front(&script->input) : NULL;
    bool is_padding = true;
    for (size_t i = 0; rest && i < fifo_size(&script->input); i++)
        is_padding &= rest[i] == 0 || is_white_space(rest[i]);
    if (!is_padding) utf8_append(&script->line, REPLACEMENT);
    script->input.buffer.size = script->input.taken = 0;
    script->is_line_whole = script->line.size > 0;
}

ScriptStep script_next(Script *script, bool is_all, Error *error) {
    if (script->is_line_whole) script->line.size = script->high_surrogate = 0;
    script->is_line_whole = false;
    const size_t waiting = fifo_size(&script->input);
    if (!script->encoding.width && waiting && (waiting >= WIDEST_UNIT || is_all))
        script->encoding = form_text_encoding((Bytes){fifo_front(&script->input), waiting});
    if (script->encoding.width && waiting) take_units(script);
    if (is_all && !script->is_line_whole) take_the_rest(script);
    if (script->line.failed || script->input.buffer.failed) {
        error_set(error, "out of memory");
        return SCRIPT_FAILED;
    }
    if (script->line.size > MAX_LINE_BYTES) {
        error_set(error, "line %" PRIu64 " is longer than any statement", script->line_number + 1);
        return SCRIPT_FAILED;
    }
    script->line_number += script->is_line_whole;
    return script->is_line_whole ? SCRIPT_LINE : is_all ? SCRIPT_END : SCRIPT_NEEDS_INPUT;
}
