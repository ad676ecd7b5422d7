/* How the shell writes values and rows. Whatever it prints of them parses back to the same, and has
 * no character that a terminal would obey. For the main thread; O(bytes). */
#ifndef TXVAL_SHELL_VALUES_H
#define TXVAL_SHELL_VALUES_H

#include "io/output.h"
#include "shell/shape.h"

static inline void print_word(Output *output, const char *word) {
    output_write(output, word, strlen(word));
}

void print_number(Output *output, int64_t number);
/* In double quotes, with escapes. */
void print_quoted(Output *output, Bytes text);
/* How many columns of a terminal that takes. */
uint64_t quoted_width(Bytes text);
/* Its start, in the same way, for a message. */
typedef char Excerpt[48];
const char *quote_excerpt(Excerpt excerpt, Bytes text);
/* The values and the payload, with no brackets. */
void print_row(Output *output, const Shape *shape, const txval_row *row);

#endif
