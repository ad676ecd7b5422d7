/* Script: cuts bytes into lines of UTF-8, whatever their encoding and however they are split. Lines
 * end in LF, CRLF or CR, and each is handed over as soon as its end has arrived.
 *
 * Zeroed is the start of a script. One thread at a time; O(1) per byte. */
#ifndef TXVAL_SHELL_SCRIPT_H
#define TXVAL_SHELL_SCRIPT_H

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
} Script;

typedef enum { SCRIPT_LINE, SCRIPT_NEEDS_INPUT, SCRIPT_END, SCRIPT_FAILED } ScriptStep;

void script_free(Script *script);
/* Add bytes to `input.buffer`. `is_all` says that no more will come. After SCRIPT_LINE, `line` has
 * the next, without its end. */
ScriptStep script_next(Script *script, bool is_all, Error *error);

#endif
