/* CsvReader: cuts a file into rows of cells, by RFC 4180. The file is UTF-8, UTF-16 or UTF-32, with
 * lines that end in LF, CRLF or CR; cells come out as valid UTF-8, with their own line breaks as
 * they were. Rows whose cells are all blank and unquoted are passed over. Beyond the RFC, spaces
 * may stand around a quoted cell, and a quote inside an unquoted cell is an ordinary character.
 *
 * One thread at a time, and it must not be moved while it is open. O(1) per byte, in memory for one
 * row. */
#ifndef TXVAL_CSV_READER_H
#define TXVAL_CSV_READER_H

#include "io/rereadable.h"
#include "wire/form.h"

typedef struct {
    Bytes text;
    uint64_t line; /* on which it starts */
    bool is_quoted;
} Cell;

typedef struct {
    uint8_t separator;
    bool has_padding; /* spaces after a separator are part of that */
} Dialect;

typedef struct {
    Rereadable file;
    TextEncoding encoding;
    Dialect dialect;
    bool ends_run[UINT8_MAX + 1]; /* the bytes that mean something in this dialect */
    Fifo wide;                    /* what has been read, and is not yet UTF-8 */
    Buffer piece;                 /* of the file, in UTF-8 */
    Bytes rest;                   /* of that */
    bool is_all_read;
    bool is_broken; /* it failed for no fault of the text, and another dialect would too */
    uint64_t line;
    Buffer cell_bytes;
    Buffer cell_list;

    /* The last row, until the next call. */
    const Cell *cells;
    size_t count; /* 0 at the end of the file */
    bool follows_blank_row;
} CsvReader;

/* See rereadable_open. Call csv_restart next. */
bool csv_open(CsvReader *reader, const char *path, const atomic_bool *is_interrupted, Error *error);
void csv_close(CsvReader *reader);
/* Goes to the start of the file. */
bool csv_restart(CsvReader *reader, uint8_t separator, Error *error);
bool csv_next(CsvReader *reader, Error *error);

/* Puts the file's name and the place before the error's text. `column` counts cells
 * from 1, and is 0 for a whole line. `name` is that column's, or NULL. */
void csv_place_error(const CsvReader *reader, uint64_t line, size_t column, const char *name,
                     Error *error);
#define CSV_FAIL(reader, line, column, name, error, ...)                                           \
    (error_set(error, __VA_ARGS__), csv_place_error(reader, line, column, name, error), false)

#endif
