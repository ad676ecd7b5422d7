/* Words: cuts one line of a script into words, symbols and quoted texts.
 * One thread at a time; O(1) per byte. */
#ifndef TXVAL_SHELL_WORDS_H
#define TXVAL_SHELL_WORDS_H

#include "base/buffer.h"
#include "base/error.h"
#include "txval.h"

/* What is wrong with a line, and where. */
typedef struct {
    uint64_t column; /* from 1, in characters */
    Error cause;
} Mistake;

/* Sets the mistake and is false, for `return MISTAKE(...)`. */
#define MISTAKE(mistake, at, ...) ((mistake)->column = (at), FAIL(&(mistake)->cause, __VA_ARGS__))

typedef enum {
    WORD_END,
    WORD_PLAIN, /* a keyword, a name or a number */
    WORD_SYMBOL,
    WORD_QUOTED, /* a text, a payload or a path */
} WordKind;

typedef struct {
    WordKind kind;
    uint64_t column;
    char text[TXVAL_MAX_NAME + 1]; /* in ASCII; empty if it is quoted */
} Word;

typedef struct {
    Bytes rest;
    uint64_t column;     /* characters before the rest */
    Buffer *quoted;      /* gets the bytes of each quoted word, one after the other */
    size_t quoted_start; /* of the last */
    bool has_padding;    /* the line ended in zero bytes */
} Words;

/* False, with the mistake, if the next characters are no word. */
bool words_next(Words *words, Word *word, Mistake *mistake);

#endif
