/* Lines: cuts bytes into lines of UTF-8, whatever their encoding and however they are split. Lines
 * end in LF, CRLF or CR, and each is handed over as soon as its end has arrived.
 *
 * Zeroed is the start of a text. One thread at a time; O(1) per byte. */
#ifndef TXVAL_WIRE_LINES_H
#define TXVAL_WIRE_LINES_H

#include "base/buffer.h"
#include "wire/form.h"

typedef struct {
    TextEncoding encoding;   /* found from the first bytes, unless its width is set at the start */
    uint32_t high_surrogate; /* that waits for its pair, or 0 */
    bool follows_return;
    bool is_line_whole;
    uint64_t line_number; /* of `line` */
    Buffer line;
    Fifo input;
} Lines;

typedef enum { LINES_NEXT, LINES_NEED_INPUT, LINES_END, LINES_FAILED } LinesStep;

void lines_free(Lines *lines);
/* Add bytes to `input.buffer`. `is_all` says that no more will come. After LINES_NEXT, `line` has
 * the next, without its end. */
LinesStep lines_next(Lines *lines, bool is_all, Error *error);

#endif
