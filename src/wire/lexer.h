/* Lexer: cuts the text form into tokens, whatever its encoding and however its bytes are split.
 * A token is handed over as soon as the character after it has arrived.
 *
 * It never fails: what it cannot read becomes a TOKEN_OTHER for the parser to refuse.
 * One thread at a time; O(1) per byte and no memory of its own. */
#ifndef TXVAL_WIRE_LEXER_H
#define TXVAL_WIRE_LEXER_H

#include "wire/form.h"

typedef enum {
    TOKEN_KEYWORD,  /* value: the MessageType */
    TOKEN_NUMBER,   /* value */
    TOKEN_COLUMN,   /* value: the number after the c */
    TOKEN_OPERATOR, /* value: the Operator */
    TOKEN_DELETE,
    TOKEN_INSERT,
    TOKEN_OPEN,
    TOKEN_CLOSE,
    TOKEN_OPEN_ROUND,
    TOKEN_CLOSE_ROUND,
    TOKEN_END,
    TOKEN_OTHER,
} TokenKind;

/* Longer than any keyword or number; more is shown cut. */
enum { TOKEN_TEXT_BYTES = 32 };

typedef struct {
    TokenKind kind;
    uint64_t value;
    uint64_t line;   /* from 1 */
    uint64_t column; /* from 1, in characters */
    const char *why; /* for TOKEN_OTHER: what is wrong with it, or NULL */
    char text[TOKEN_TEXT_BYTES];
} Token;

/* Returns false to stop the lexer. */
typedef bool TokenSink(void *context, const Token *token);

typedef enum { IN_SPACE, IN_COMMENT, IN_WORD, IN_SYMBOL, IN_PADDING } LexerState;

typedef struct {
    TokenSink *sink;
    void *context;
    TextEncoding encoding;
    uint32_t unit; /* the character being assembled from bytes */
    uint32_t unit_bytes;
    uint32_t unit_bytes_due;
    uint32_t previous; /* character */
    uint64_t line;
    uint64_t column;
    bool has_content; /* anything but white space and padding */
    LexerState state;
    Token token; /* this and the rest are for the token under way */
    uint64_t length;
    uint64_t digits;
    bool overflowed;
    bool follows_digit_and_comma;
    uint64_t comma_after_digit; /* the column of the last one on this line, or 0 */
} Lexer;

Lexer lexer_make(TextEncoding encoding, TokenSink *sink, void *context);
/* Both return false if the sink did. */
bool lexer_feed(Lexer *lexer, Bytes text);
bool lexer_finish(Lexer *lexer);

#endif
