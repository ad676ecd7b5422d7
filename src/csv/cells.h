/* What the text of one cell means: nothing, an integer, a name, or a guarded formula.
 * Pure functions: any thread, O(bytes). */
#ifndef TXVAL_CSV_CELLS_H
#define TXVAL_CSV_CELLS_H

#include "base/bytes.h"
#include "txval.h"

static inline bool starts_with(Bytes text, const char *start) {
    return text.size >= strlen(start) && memcmp(text.data, start, strlen(start)) == 0;
}

/* Zero bytes count as white space in these two, since files are padded with them. */
bool is_blank(Bytes text);
Bytes trimmed(Bytes text);

typedef enum {
    INTEGER_EXACT, /* it prints back the same */
    /* It has white space around it, a + or a typographic minus, or leading zeros; or is written as
     * 12.0 or 1.25E+2. Not so 1.000, which may be a thousand, or 1.2E+2, which may be rounded. */
    INTEGER_LOOSE,
    INTEGER_OUT_OF_RANGE,
    INTEGER_NONE,
} IntegerForm;

/* `*value` is set for the first two. */
IntegerForm read_integer(Bytes text, int64_t *value);

/* A spreadsheet runs a cell that starts with = + - @, a tab or a CR, unless this comes first. */
enum { FORMULA_GUARD = '\'' };
/* Also if it looks guarded already, so that `unguarded` gives back every text as it was. */
bool needs_guard(Bytes text);
Bytes unguarded(Bytes cell);

typedef char Name[TXVAL_MAX_NAME + 1];
/* The nearest valid name, which is "" if the text has nothing that one may have. */
void mend_name(Bytes text, Name name);

#endif
