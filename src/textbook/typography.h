/* What the characters of slides and papers stand for in a schedule. Pure; any thread; O(1). */
#ifndef TXVAL_TEXTBOOK_TYPOGRAPHY_H
#define TXVAL_TEXTBOOK_TYPOGRAPHY_H

#include "base/bytes.h"

/* Lower case, for Latin, Greek and Cyrillic. Subscripts, superscripts, and the wide and
 * mathematical alphabets become ASCII; any space becomes ' ', a soft line break '\n', and an arrow
 * '>'. */
uint32_t plain_character(uint32_t c);

/* For one that is plain: whether it is a letter that an item may have. */
bool is_letter(uint32_t c);

#endif
