#include "shell/words.h"

#include <inttypes.h>

#include "wire/characters.h"
#include "wire/form.h"

static Character peek(const Words *words) {
    return words->rest.size ? utf8_first(words->rest) : (Character){'\n', 0, true};
}

static void advance(Words *words, Character c) {
    bytes_skip(&words->rest, c.size);
    words->column += c.code != BYTE_ORDER_MARK;
}

/* Whether only zero bytes and white space are left. */
static bool is_padding(Words words) {
    for (Character c; (c = peek(&words)).size; advance(&words, c))
        if (c.code && !is_white_space(c.code)) return false;
    return true;
}

static bool take_run(Words *words, bool (*belongs)(uint32_t), Word *word, Mistake *mistake) {
    size_t length = 0;
    for (Character c; belongs((c = peek(words)).code); advance(words, c)) {
        const char *const text = c.code < 0x80 ? (char[]){(char)c.code, 0} : spelt_in_ascii(c.code);
        if (length + strlen(text) > TXVAL_MAX_NAME)
            return MISTAKE(mistake, word->column, "'%.20s...' is longer than %d characters",
                           word->text, TXVAL_MAX_NAME);
        length = (size_t)(stpcpy(word->text + length, text) - word->text);
    }
    return true;
}

/* -1 if it is none. */
static int hex_digit(Bytes text, size_t position) {
    const uint8_t c = position < text.size ? text.data[position] : 0;
    if (is_digit(c)) return c - '0';
    return (c | 0x20) >= 'a' && (c | 0x20) <= 'f' ? (c | 0x20) - 'a' + 10 : -1;
}

static bool take_escape(Words *words, Mistake *mistake) {
    uint8_t byte = words->rest.size > 1 ? words->rest.data[1] : 0;
    size_t size = 2;
    if (byte == 'x' && hex_digit(words->rest, 2) >= 0 && hex_digit(words->rest, 3) >= 0) {
        byte = (uint8_t)(16 * hex_digit(words->rest, 2) + hex_digit(words->rest, 3));
        size = 4;
    } else if (byte == 'n') {
        byte = '\n';
    } else if (byte != '"' && byte != '\\') {
        return MISTAKE(mistake, words->column + 1,
                       "not an escape; those are \\\", \\\\, \\n, and \\x with two hex digits");
    }
    buffer_append(words->quoted, &byte, 1);
    bytes_skip(&words->rest, size);
    words->column += size;
    return true;
}

static bool take_quoted(Words *words, const Word *word, Mistake *mistake) {
    words->quoted_start = words->quoted->size;
    advance(words, peek(words));
    for (Character c; (c = peek(words)).code != '"';) {
        if (c.size == 0)
            return MISTAKE(mistake, word->column, "this text or payload has no closing '\"'");
        /* It could be from any code page, so a guess might store the wrong text. */
        if (!c.is_valid)
            return MISTAKE(mistake, words->column + 1,
                           "byte 0x%02" PRIX32 " is not UTF-8; save the script as UTF-8, or write "
                           "\\x%02" PRIx32,
                           c.code, c.code);
        if (c.code == '\\') {
            if (!take_escape(words, mistake)) return false;
            continue;
        }
        buffer_append(words->quoted, words->rest.data, c.size);
        advance(words, c);
    }
    advance(words, peek(words));
    if (words->quoted->failed) return MISTAKE(mistake, word->column, "out of memory");
    return words->quoted->size - words->quoted_start <= TXVAL_MAX_PAYLOAD ||
           MISTAKE(mistake, word->column, "a payload has at most %d bytes", TXVAL_MAX_PAYLOAD);
}

static bool refuse(uint32_t c, uint64_t column, Mistake *mistake) {
    if (c == '\'' || (c >= LEFT_CURLY_QUOTE && c <= LOW_CURLY_QUOTE))
        return MISTAKE(mistake, column,
                       "a text or a payload goes between straight double quotes: \"...\"");
    if (c == ',')
        return MISTAKE(mistake, column, "unexpected ','; use spaces between values, none inside");
    if (c == ESCAPE)
        return MISTAKE(mistake, column, "a terminal's control code; save the text without colours");
    if (c > ' ' && c < 0x7f) return MISTAKE(mistake, column, "unexpected '%c'", (char)c);
    return MISTAKE(mistake, column, "unexpected character U+%04" PRIX32, c);
}

bool words_next(Words *words, Word *word, Mistake *mistake) {
    Character c;
    while ((c = peek(words)).size && is_white_space(c.code)) advance(words, c);
    *word = (Word){WORD_END, words->column + 1, ""};
    words->has_padding = c.code == 0 && is_padding(*words);
    if (c.size == 0 || c.code == '#' || words->has_padding) return true;
    word->kind = c.code == '"' ? WORD_QUOTED : is_in_word(c.code) ? WORD_PLAIN : WORD_SYMBOL;
    if (word->kind == WORD_QUOTED) return take_quoted(words, word, mistake);
    if (word->kind == WORD_PLAIN) return take_run(words, is_in_word, word, mistake);
    if (is_in_symbol(c.code)) return take_run(words, is_in_symbol, word, mistake);
    if (c.code != ':' && c.code != ';' && c.code != '%')
        return refuse(c.code, word->column, mistake);
    word->text[0] = (char)c.code;
    advance(words, c);
    return true;
}
