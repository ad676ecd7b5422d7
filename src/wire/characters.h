/* The characters that editors put into text, and what they stand for in ours; and UTF-8.
 * Pure functions: any thread, O(1). */
#ifndef TXVAL_WIRE_CHARACTERS_H
#define TXVAL_WIRE_CHARACTERS_H

#include "base/buffer.h"

enum {
    DOS_END_OF_FILE = 0x1a,
    NO_BREAK_SPACE = 0xa0,
    LEFT_CURLY_QUOTE = 0x201c,
    RIGHT_CURLY_QUOTE = 0x201d,
    LOW_CURLY_QUOTE = 0x201e,
    MINUS_SIGN = 0x2212,
    NOT_EQUAL = 0x2260,
    LESS_OR_EQUAL = 0x2264,
    GREATER_OR_EQUAL = 0x2265,
    HIGH_SURROGATES = 0xd800,
    LOW_SURROGATES = 0xdc00,
    END_OF_SURROGATES = 0xe000,
    BYTE_ORDER_MARK = 0xfeff,
    REPLACEMENT = 0xfffd,
    LAST_CHARACTER = 0x10ffff,
};

static inline bool is_digit(uint32_t c) {
    return c >= '0' && c <= '9';
}

static inline bool is_white_space(uint32_t c) {
    const bool is_typographic = (c >= 0x2000 && c <= 0x200b) || c == 0x202f || c == 0x3000;
    return c == ' ' || (c >= '\t' && c <= '\r') || c == NO_BREAK_SPACE || c == BYTE_ORDER_MARK ||
           c == DOS_END_OF_FILE || is_typographic;
}

/* Signs and points count, so that -1 and 1.5 are taken or refused whole, and not read in part. */
static inline bool is_in_word(uint32_t c) {
    return is_digit(c) || ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') || c == '-' || c == '+' ||
           c == '.' || c == '_' || c == MINUS_SIGN;
}

static inline bool is_in_symbol(uint32_t c) {
    return c == '=' || c == '<' || c == '>' || c == '!' || c == NOT_EQUAL || c == LESS_OR_EQUAL ||
           c == GREATER_OR_EQUAL;
}

/* For a character of a word or a symbol that is not ASCII. */
static inline const char *spelt_in_ascii(uint32_t c) {
    return c == MINUS_SIGN ? "-" : c == NOT_EQUAL ? "!=" : c == LESS_OR_EQUAL ? "<=" : ">=";
}

/* The Operator that a symbol spells, or OPERATOR_COUNT. */
uint32_t operator_of(const char *symbol);

static inline uint32_t join_surrogates(uint32_t high, uint32_t low) {
    return 0x10000 + ((high - HIGH_SURROGATES) << 10) + (low - LOW_SURROGATES);
}

typedef struct {
    uint32_t code;
    uint32_t size; /* in bytes */
    bool is_valid; /* if not, it is one byte, taken as Latin-1 */
} Character;

/* The first character of some UTF-8, which is not empty. */
Character utf8_first(Bytes text);
/* Where the last character of some UTF-8 starts, as utf8_first would cut it; 0 if it is empty. */
size_t utf8_last_start(Bytes text);
/* How many bytes at its start are valid UTF-8. O(bytes). */
size_t utf8_valid_size(Bytes text);
/* `code` is at most LAST_CHARACTER. */
void utf8_append(Buffer *text, uint32_t code);

#endif
