/* Tells the form of a workload from its first bytes, and says what else the input looks like if it
 * is not one. Pure; any thread; looks at a few hundred bytes at most. */
#ifndef TXVAL_WIRE_FORM_H
#define TXVAL_WIRE_FORM_H

#include "base/bytes.h"
#include "base/error.h"

typedef enum {
    FORM_UNDECIDED, /* more bytes are needed */
    FORM_RAW,
    FORM_TEST,
    FORM_TEXT,
    FORM_FOREIGN, /* the error says what it is */
} Form;

#define EMPTY_INPUT "the input is empty; for a workload to try: txval gen small -o small.test"

enum { ESCAPE = 0x1b }; /* starts a terminal's colour code */

/* Code units of text. Width 1 is UTF-8, or a code page that agrees with ASCII. */
typedef struct {
    uint32_t width;
    bool big_endian;
} TextEncoding;

/* `is_all` says that no more bytes will come. `path` is for the hints, and NULL for stdin. */
Form form_detect(Bytes start, bool is_all, const char *path, Error *error);
/* For the same bytes, once they are known to be text. */
TextEncoding form_text_encoding(Bytes start);
/* The index-th, which lies inside the bytes. */
uint32_t code_unit(Bytes bytes, TextEncoding encoding, size_t index);
const char *form_name(Form form);

#endif
