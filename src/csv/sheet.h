/* Sheet: a CSV file as a header of distinct, valid names, and rows that fit it. The rows can be
 * read more than once.
 *
 * One thread at a time, and it must not be moved while it is open. The header costs O(columns^2);
 * the rows, what they do in a CsvReader. */
#ifndef TXVAL_CSV_SHEET_H
#define TXVAL_CSV_SHEET_H

#include "csv/cells.h"
#include "csv/layout.h"

typedef struct {
    Name name;
    bool is_blank; /* in the file */
    /* Its heading gave no name, or that of an earlier one, so the name comes from its position. */
    bool is_numbered;
    /* Its name has quotes that it does not need, while the first has none. That is how an export
     * marks a text column that looks like integers, in a way that other readers do not see. */
    bool is_marked_as_text;
} Heading;

typedef struct {
    CsvReader reader;
    Layout layout;
    Heading *headings;
    size_t width;
    size_t least_cells; /* a row may stop short of blank headings at the end */
} Sheet;

/* For the other arguments see csv_open and csv_find_layout. On failure nothing is left to close. */
bool sheet_open(Sheet *sheet, const char *path, const atomic_bool *is_interrupted,
                const char *const *known, size_t known_count, Error *error);
void sheet_close(Sheet *sheet);
bool sheet_rewind(Sheet *sheet, Error *error);
/* `*has_row` is false at the end. */
bool sheet_next(Sheet *sheet, bool *has_row, Error *error);
/* Gives a heading another name, which is its own with a number after it. */
void sheet_rename(Sheet *sheet, size_t column);

/* Of the last row. */
static inline Cell sheet_cell(const Sheet *sheet, size_t column) {
    const CsvReader *const reader = &sheet->reader;
    return column < reader->count ? reader->cells[column]
                                  : (Cell){{reader->cell_bytes.data, 0}, reader->line - 1, false};
}

#define SHEET_FAIL(sheet, column, error, ...)                                                      \
    CSV_FAIL(&(sheet)->reader, sheet_cell(sheet, column).line, (column) + 1,                       \
             (sheet)->headings[column].name, error, __VA_ARGS__)

#endif
