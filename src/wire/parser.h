/* Parser: translates the text form into raw messages, for the decoder to read like any others.
 *
 * It makes every check that the decoder would, because only here are line and column known. A
 * flush is translated as soon as its id has ended. Whatever follows done is ignored; text that
 * ends without it gets a flush of everything and a done.
 *
 * One thread at a time. O(1) per byte; holds one message. */
#ifndef TXVAL_WIRE_PARSER_H
#define TXVAL_WIRE_PARSER_H

#include "base/buffer.h"
#include "wire/lexer.h"

typedef struct Parser Parser;

/* `pages` are for its buffers, and may be NULL. Returns NULL if memory ran out. */
Parser *parser_create(TextEncoding encoding, Pages *pages);
void parser_destroy(Parser *parser);
/* Appends to `messages` each one that `text` completes; empty text is the end of the input. After
 * a false return `messages` holds all that came before the fault, and nothing more may be fed. */
bool parser_feed(Parser *parser, Bytes text, Buffer *messages, Error *error);

#endif
