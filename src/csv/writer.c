#include "csv/writer.h"

#include "csv/cells.h"

/* Also for what other programs would trim, or take for a separator: the part after that would be a
 * cell with no guard. */
static bool needs_quotes(Bytes text) {
    for (size_t i = 0; i < text.size; i++) {
        const uint8_t byte = text.data[i];
        if (byte < ' ' || byte == '"' || byte == ',' || byte == ';' || byte == '|') return true;
    }
    return trimmed(text).size != text.size;
}

void csv_write_text(Output *output, Bytes text, bool wants_quotes) {
    const bool is_quoted = wants_quotes || needs_quotes(text);
    if (is_quoted) output_write(output, "\"", 1);
    if (needs_guard(text)) output_write(output, &(char){FORMULA_GUARD}, 1);
    while (text.size) {
        const uint8_t *const quote = is_quoted ? memchr(text.data, '"', text.size) : NULL;
        const size_t size = quote ? (size_t)(quote - text.data) + 1 : text.size;
        output_write(output, text.data, size);
        if (quote) output_write(output, "\"", 1);
        bytes_skip(&text, size);
    }
    if (is_quoted) output_write(output, "\"", 1);
}
