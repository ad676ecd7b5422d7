/* Parser: a place in a line, and the steps that the grammar of a statement is made of.
 * One thread at a time; O(1) per byte. */
#ifndef TXVAL_SHELL_PARSER_H
#define TXVAL_SHELL_PARSER_H

#include <errno.h>
#include <stdlib.h>
#include <strings.h>

#include "shell/statement.h"
#include "wire/characters.h"

typedef struct {
    Words words;
    Word word; /* the next, which has not been taken */
    Statement *statement;
    Mistake *mistake;
} Parser;

/* Every function of a Parser that returns false has set the mistake, unless its name starts with
 * is_. */

static inline bool advance(Parser *parser) {
    return words_next(&parser->words, &parser->word, parser->mistake);
}

static inline bool is_at(const Parser *parser, const char *text) {
    return strcasecmp(parser->word.text, text) == 0;
}

static inline bool is_at_end(const Parser *parser) {
    return parser->word.kind == WORD_END || is_at(parser, ";");
}

static inline bool expected(const Parser *parser, const char *what) {
    const Word *const word = &parser->word;
    if (word->text[0])
        return MISTAKE(parser->mistake, word->column, "expected %s, found '%s'", what, word->text);
    return MISTAKE(parser->mistake, word->column, "expected %s, found %s", what,
                   word->kind == WORD_END ? "the end of the line" : "something in quotes");
}

static inline bool is_name(const Word *word) {
    return word->kind == WORD_PLAIN && !is_digit((uint8_t)word->text[0]) &&
           !strpbrk(word->text, "+-.");
}

static inline bool take_name(Parser *parser, const char *what, Word *name) {
    *name = parser->word;
    return is_name(name) ? advance(parser) : expected(parser, what);
}

static inline bool take_number(Parser *parser, const char *what, Operand *operand) {
    const char *const text = parser->word.text;
    char *end;
    errno = 0;
    operand->value = strtoll(text, &end, 10);
    operand->value_column = parser->word.column;
    if (end == text || *end) return expected(parser, what);
    if (errno)
        return MISTAKE(parser->mistake, parser->word.column,
                       "%s is out of range; values run from -9223372036854775808 to "
                       "9223372036854775807",
                       text);
    return advance(parser);
}

static inline bool add_operand(const Parser *parser, const Operand *operand) {
    return buffer_append(&parser->statement->operands, operand, sizeof *operand) ||
           MISTAKE(parser->mistake, parser->word.column, "out of memory");
}

static inline bool add_number(Parser *parser, const char *what, Operand operand) {
    return take_number(parser, what, &operand) && add_operand(parser, &operand);
}

static inline bool add_value(Parser *parser, const char *what, Operand operand) {
    if (parser->word.kind != WORD_QUOTED) return add_number(parser, what, operand);
    operand.is_text = true;
    operand.text_start = parser->words.quoted_start;
    operand.text_size = parser->statement->quoted.size - operand.text_start;
    operand.value_column = parser->word.column;
    return add_operand(parser, &operand) && advance(parser);
}

static inline bool take_keyword(Parser *parser, const char *keyword, const char *what) {
    return is_at(parser, keyword) ? advance(parser) : expected(parser, what);
}

#endif
