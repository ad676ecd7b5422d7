#include "wire/lexer.h"

#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#include "wire/characters.h"
#include "wire/protocol.h"

Lexer lexer_make(TextEncoding encoding, TokenSink *sink, void *context) {
    return (Lexer){.sink = sink, .context = context, .encoding = encoding, .line = 1};
}

/* ---- tokens ---- */

static void start_token(Lexer *lexer, LexerState state) {
    lexer->state = state;
    lexer->token = (Token){.kind = TOKEN_OTHER, .line = lexer->line, .column = lexer->column};
    lexer->length = lexer->digits = 0;
    lexer->overflowed = false;
    lexer->follows_digit_and_comma =
        lexer->comma_after_digit && lexer->comma_after_digit + 1 == lexer->column;
}

static void add_to_token(Lexer *lexer, char c) {
    Token *const token = &lexer->token;
    if (lexer->length < TOKEN_TEXT_BYTES - 1) token->text[lexer->length] = c;
    lexer->length++;
    if (!is_digit((uint32_t)c)) return;
    lexer->digits++;
    lexer->overflowed |= __builtin_mul_overflow(token->value, 10, &token->value) ||
                         __builtin_add_overflow(token->value, c - '0', &token->value);
}

static void classify_word(Lexer *lexer) {
    Token *const token = &lexer->token;
    const char first = token->text[0];
    const bool is_number = lexer->digits == lexer->length;
    const bool has_one_prefix = lexer->digits > 0 && lexer->digits + 1 == lexer->length;
    if (is_number || (has_one_prefix && (first == 'c' || first == 'C'))) {
        if (lexer->overflowed)
            token->why = "too large: the largest value is 18446744073709551615";
        else if (lexer->follows_digit_and_comma && first == '0' && lexer->length == 3)
            token->why = "it looks like a group of thousands, but a comma separates values";
        else
            token->kind = is_number ? TOKEN_NUMBER : TOKEN_COLUMN;
        return;
    }
    if (has_one_prefix && first == '-') token->why = "values are unsigned, so cannot be negative";
    if (strcasecmp(token->text, "delete") == 0) token->kind = TOKEN_DELETE;
    if (strcasecmp(token->text, "insert") == 0) token->kind = TOKEN_INSERT;
    for (uint32_t type = 0; type < MESSAGE_TYPE_COUNT; type++) {
        if (strcasecmp(token->text, message_name(type)) != 0) continue;
        token->kind = TOKEN_KEYWORD;
        token->value = type;
    }
}

static void classify_symbol(Token *token) {
    const uint32_t op = operator_of(token->text);
    if (op == OPERATOR_COUNT) return;
    token->kind = TOKEN_OPERATOR;
    token->value = op;
}

static bool end_token(Lexer *lexer) {
    const LexerState state = lexer->state;
    lexer->state = IN_SPACE;
    if (state == IN_WORD) classify_word(lexer);
    if (state == IN_SYMBOL) classify_symbol(&lexer->token);
    return (state != IN_WORD && state != IN_SYMBOL) || lexer->sink(lexer->context, &lexer->token);
}

/* ---- characters ---- */

static bool is_space(uint32_t c) {
    return c == ',' || is_white_space(c);
}

static void add_in_ascii(Lexer *lexer, uint32_t c) {
    if (c < 0x80) {
        add_to_token(lexer, (char)c);
        return;
    }
    for (const char *text = spelt_in_ascii(c); *text; text++) add_to_token(lexer, *text);
}

static TokenKind kind_of_single(uint32_t c) {
    switch (c) {
    case '[': return TOKEN_OPEN;
    case ']': return TOKEN_CLOSE;
    case '(': return TOKEN_OPEN_ROUND;
    case ')': return TOKEN_CLOSE_ROUND;
    default: return TOKEN_OTHER;
    }
}

/* Zeros are padding if only more of them and white space follow, so their token is held back. */
static bool take_single(Lexer *lexer, uint32_t c) {
    start_token(lexer, c ? IN_SPACE : IN_PADDING);
    Token *const token = &lexer->token;
    token->kind = kind_of_single(c);
    if (c == ESCAPE) token->why = "a terminal's colour code; save the text without colours";
    if (c > ' ' && c < 0x7f)
        token->text[0] = (char)c;
    else
        snprintf(token->text, sizeof token->text, "U+%04" PRIX32, c);
    return c == 0 || lexer->sink(lexer->context, token);
}

static bool take_character(Lexer *lexer, uint32_t c) {
    const bool is_blank = c == 0 || is_space(c);
    lexer->has_content |= !is_blank;
    if (lexer->state == IN_PADDING) {
        if (is_blank) return true;
        lexer->state = IN_SPACE;
        if (!lexer->sink(lexer->context, &lexer->token)) return false;
    }
    const uint32_t previous = lexer->previous;
    lexer->previous = c;
    lexer->column += c != BYTE_ORDER_MARK;
    if (c == '\n' || c == '\r') {
        lexer->line += c == '\r' || previous != '\r';
        lexer->column = lexer->comma_after_digit = 0;
        return end_token(lexer);
    }
    if (lexer->state == IN_COMMENT) return true;
    const LexerState state = is_in_word(c) ? IN_WORD : is_in_symbol(c) ? IN_SYMBOL : IN_SPACE;
    if (state != lexer->state) {
        if (!end_token(lexer)) return false;
        if (state != IN_SPACE) start_token(lexer, state);
    }
    if (state != IN_SPACE) {
        add_in_ascii(lexer, c);
        return true;
    }
    if (c == ',' && is_digit(previous)) lexer->comma_after_digit = lexer->column;
    if (c == '#') lexer->state = IN_COMMENT;
    return c == '#' || is_space(c) || take_single(lexer, c);
}

/* ---- bytes ---- */

/* A byte that is not valid UTF-8 is taken as Latin-1, which keeps a code page's no-break space. */
static bool take_utf8_byte(Lexer *lexer, uint8_t byte) {
    if (lexer->unit_bytes_due) {
        if ((byte & 0xc0) == 0x80) {
            lexer->unit = lexer->unit << 6 | (byte & 0x3fU);
            /* An overlong form must not pass for ASCII. */
            return --lexer->unit_bytes_due ||
                   take_character(lexer, lexer->unit < 0x80 ? REPLACEMENT : lexer->unit);
        }
        lexer->unit_bytes_due = 0;
        if (!take_character(lexer, REPLACEMENT)) return false;
    }
    if (byte < 0xc2 || byte > 0xf4) return take_character(lexer, byte);
    lexer->unit_bytes_due = byte < 0xe0 ? 1 : byte < 0xf0 ? 2 : 3;
    lexer->unit = byte & (0x3fU >> lexer->unit_bytes_due);
    return true;
}

/* Surrogates are not paired up: outside a comment, either half is an error. */
static bool take_wide_byte(Lexer *lexer, uint8_t byte) {
    const TextEncoding encoding = lexer->encoding;
    const uint32_t position =
        encoding.big_endian ? encoding.width - 1 - lexer->unit_bytes : lexer->unit_bytes;
    lexer->unit = (lexer->unit_bytes ? lexer->unit : 0) | (uint32_t)byte << 8 * position;
    lexer->unit_bytes = (lexer->unit_bytes + 1) % encoding.width;
    return lexer->unit_bytes || take_character(lexer, lexer->unit);
}

bool lexer_feed(Lexer *lexer, Bytes text) {
    const bool is_wide = lexer->encoding.width > 1;
    for (size_t i = 0; i < text.size; i++)
        if (!(is_wide ? take_wide_byte(lexer, text.data[i]) : take_utf8_byte(lexer, text.data[i])))
            return false;
    return true;
}

bool lexer_finish(Lexer *lexer) {
    const bool ends_inside_character = (lexer->unit_bytes && lexer->unit) || lexer->unit_bytes_due;
    if (ends_inside_character && !take_character(lexer, REPLACEMENT)) return false;
    if (!end_token(lexer)) return false;
    const Token end = {.kind = TOKEN_END, .line = lexer->line, .column = lexer->column + 1};
    return lexer->sink(lexer->context, &end);
}
