/* The texts that the model knows, each by a number. One is a *stem*, the start of a fixed pattern,
 * and then a *tail* of up to eight bytes. Both have the bytes 0, 1 and 255. Different numbers are
 * different texts, and 0 is the empty one. Any thread. */
#ifndef TXVAL_TESTS_SUPPORT_MODEL_TEXTS_H
#define TXVAL_TESTS_SUPPORT_MODEL_TEXTS_H

#include "base/bytes.h"
#include "txval.h"

/* By where their tails lie. */
typedef enum {
    STEM_EMPTY,
    STEM_SHORT,     /* across the first eight bytes, by which the store sorts and validates */
    STEM_PAST_WORD, /* after those */
    STEM_NEAR_HEAD, /* around the end of what an index's node holds of a key */
    STEM_PAST_HEAD,
    STEM_LONG,    /* in more than the store's pool has in one piece */
    STEM_LONGEST, /* at the limit */
    STEM_COUNT,
} Stem;

/* Tails are numbered by their length, and then in their order, of four different bytes. */
enum { FIRST_TAIL_OF_FIVE = 341, MODEL_TAILS = 87381, NO_TEXT = -1 };

int64_t model_text(Stem stem, int tail);
/* As txval_text. */
int64_t model_text_to_store(txval_txn txn, int64_t text);
/* NO_TEXT unless it is one of them, with a NUL after it. */
int64_t model_text_from_store(Bytes bytes);
/* Negative, 0 or positive. */
int model_texts_compare(int64_t a, int64_t b);
bool model_text_starts_with(int64_t text, int64_t prefix);

#endif
