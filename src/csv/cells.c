#include "csv/cells.h"

#include "wire/characters.h"

static inline bool is_plainly_visible(uint8_t byte) {
    return byte > ' ' && byte < 0x80;
}

static bool is_padding(Character c) {
    return c.is_valid && (c.code == 0 || is_white_space(c.code));
}

static inline Bytes trimmed_at_start(Bytes text) {
    while (text.size && !is_plainly_visible(text.data[0]) && is_padding(utf8_first(text)))
        bytes_skip(&text, utf8_first(text).size);
    return text;
}

bool is_blank(Bytes text) {
    return trimmed_at_start(text).size == 0;
}

Bytes trimmed(Bytes text) {
    text = trimmed_at_start(text);
    while (text.size && !is_plainly_visible(text.data[text.size - 1])) {
        const size_t last = utf8_last_start(text);
        if (!is_padding(utf8_first((Bytes){text.data + last, text.size - last}))) break;
        text.size = last;
    }
    return text;
}

static inline Bytes take_digits(Bytes *text) {
    Bytes digits = {text->data, 0};
    while (digits.size < text->size && is_digit(text->data[digits.size])) digits.size++;
    bytes_skip(text, digits.size);
    return digits;
}

static bool takes(Bytes *text, const char *choices) {
    if (!text->size || !text->data[0] || !strchr(choices, text->data[0])) return false;
    bytes_skip(text, 1);
    return true;
}

/* For what follows a number's first digits. False unless that leaves it whole, with every digit
 * written. `*more` is the digits that the exponent brings before the point. */
static bool take_fraction(Bytes rest, Bytes *more) {
    enum { GROUP_DIGITS = 3, MAX_EXPONENT_DIGITS = 3 };
    *more = takes(&rest, ".") ? take_digits(&rest) : (Bytes){0};
    size_t exponent = 0;
    if (takes(&rest, "eE")) {
        (void)takes(&rest, "+");
        const Bytes digits = take_digits(&rest);
        if (digits.size == 0 || digits.size > MAX_EXPONENT_DIGITS) return false;
        for (size_t i = 0; i < digits.size; i++)
            exponent = 10 * exponent + (size_t)(digits.data[i] - '0');
    } else if (more->size == 0 || more->size == GROUP_DIGITS) {
        return false;
    }
    if (rest.size || exponent > more->size) return false;
    for (; more->size > exponent; more->size--)
        if (more->data[more->size - 1] != '0') return false;
    return true;
}

/* A number is gathered below zero, where there is room for one more. False if it overflows. */
static inline bool gather(Bytes digits, int64_t *negated) {
    for (size_t i = 0; i < digits.size; i++)
        if (__builtin_mul_overflow(*negated, 10, negated) ||
            __builtin_sub_overflow(*negated, digits.data[i] - '0', negated))
            return false;
    return true;
}

IntegerForm read_integer(Bytes text, int64_t *value) {
    Bytes rest = trimmed(text);
    if (rest.size == 0) return INTEGER_NONE;
    const bool has_ascii_minus = rest.data[0] == '-';
    bool is_negative = false;
    if (!is_digit(rest.data[0])) {
        const Character sign = utf8_first(rest);
        is_negative = has_ascii_minus || sign.code == MINUS_SIGN;
        if (!is_negative && sign.code != '+') return INTEGER_NONE;
        bytes_skip(&rest, sign.size);
    }
    const Bytes digits = take_digits(&rest);
    Bytes more = {0};
    if (digits.size == 0 || (rest.size && !take_fraction(rest, &more))) return INTEGER_NONE;
    int64_t negated = 0;
    if (!gather(digits, &negated) || !gather(more, &negated) ||
        (!is_negative && negated == INT64_MIN))
        return INTEGER_OUT_OF_RANGE;
    *value = is_negative ? negated : -negated;
    const bool is_exact =
        digits.size + has_ascii_minus == text.size && (digits.data[0] != '0' || text.size == 1);
    return is_exact ? INTEGER_EXACT : INTEGER_LOOSE;
}

bool needs_guard(Bytes text) {
    while (text.size && text.data[0] == FORMULA_GUARD) bytes_skip(&text, 1);
    return text.size && text.data[0] && strchr("=+-@\t\r", text.data[0]);
}

Bytes unguarded(Bytes cell) {
    if (cell.size && cell.data[0] == FORMULA_GUARD && needs_guard(cell)) bytes_skip(&cell, 1);
    return cell;
}

/* A letter of Latin-1 loses its accent. A space stands for whatever a name cannot have. */
static char in_a_name(uint32_t code) {
    enum { FIRST_ACCENTED = 0xc0 };
    static const char PLAIN[] = "AAAAAAACEEEEIIIIDNOOOOO OUUUUY saaaaaaaceeeeiiiidnooooo ouuuuy y";
    if (code >= FIRST_ACCENTED && code < FIRST_ACCENTED + strlen(PLAIN))
        return PLAIN[code - FIRST_ACCENTED];
    const bool is_letter = (code | 0x20) >= 'a' && (code | 0x20) <= 'z';
    return (char)(is_letter || is_digit(code) || code == '_' ? code : ' ');
}

/* As macOS stores them: after their letter. */
static bool is_separate_accent(uint32_t code) {
    return code >= 0x300 && code < 0x370;
}

void mend_name(Bytes text, Name name) {
    size_t length = 0;
    for (bool has_gap = false; text.size && length < TXVAL_MAX_NAME;) {
        const Character c = utf8_first(text);
        bytes_skip(&text, c.size);
        if (is_separate_accent(c.code)) continue;
        const char letter = in_a_name(c.code);
        if (letter != ' ' && (length ? has_gap : is_digit(c.code))) name[length++] = '_';
        if (letter != ' ' && length < TXVAL_MAX_NAME) name[length++] = letter;
        has_gap = letter == ' ';
    }
    name[length] = '\0';
}
