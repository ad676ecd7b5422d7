#include "csv/sheet.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* Among the first so many headings. */
static bool is_taken(const Sheet *sheet, size_t count, const char *name) {
    for (size_t i = 0; i < count; i++)
        if (strcmp(sheet->headings[i].name, name) == 0) return true;
    return false;
}

void sheet_rename(Sheet *sheet, size_t column) {
    /* Each heading can stand in the way of one number. */
    enum { STEM_BYTES = TXVAL_MAX_NAME - (sizeof "_2000" - 1) };
    Name name;
    uint16_t number = (uint16_t)column;
    do {
        char longer[sizeof name + sizeof "65535"];
        snprintf(longer, sizeof longer, "%.*s_%" PRIu16, STEM_BYTES, sheet->headings[column].name,
                 ++number);
        memcpy(name, longer, sizeof name);
    } while (is_taken(sheet, sheet->width, name));
    memcpy(sheet->headings[column].name, name, sizeof name);
}

static size_t extent_of_row(const CsvReader *reader) {
    size_t extent = reader->count;
    while (extent && is_blank(reader->cells[extent - 1].text)) extent--;
    return extent;
}

static bool has_only_numbers(const CsvReader *reader) {
    for (size_t i = 0; i < reader->count; i++)
        if (!is_blank(reader->cells[i].text) &&
            read_integer(reader->cells[i].text, &(int64_t){0}) == INTEGER_NONE)
            return false;
    return true;
}

static Heading heading_of(const CsvReader *reader, size_t column) {
    const Cell *const cell = &reader->cells[column];
    Heading heading = {.is_blank = is_blank(cell->text)};
    mend_name(cell->text, heading.name);
    heading.is_marked_as_text = cell->is_quoted && !reader->cells[0].is_quoted &&
                                !heading.is_blank && cell->text.size == strlen(heading.name) &&
                                starts_with(cell->text, heading.name);
    heading.is_numbered = !heading.name[0];
    if (heading.is_numbered) snprintf(heading.name, sizeof heading.name, "column%zu", column + 1);
    return heading;
}

static bool take_header(Sheet *sheet, Error *error) {
    const CsvReader *const reader = &sheet->reader;
    const uint64_t line = sheet->layout.header_line;
    sheet->least_cells = extent_of_row(reader);
    sheet->width = min_u64(reader->count, TXVAL_MAX_COLUMNS);
    if (sheet->least_cells > TXVAL_MAX_COLUMNS)
        return CSV_FAIL(reader, line, 0, NULL, error, "a table has at most %d columns, not %zu",
                        TXVAL_MAX_COLUMNS, sheet->least_cells);
    if (has_only_numbers(reader))
        return CSV_FAIL(reader, line, 0, NULL, error,
                        "expected a header with the names of the columns, found only numbers");
    sheet->headings = calloc(sheet->width, sizeof *sheet->headings);
    if (!sheet->headings) return FAIL_OUT_OF_MEMORY(error);
    for (size_t i = 0; i < sheet->width; i++) sheet->headings[i] = heading_of(reader, i);
    for (size_t i = 0; i < sheet->width; i++) {
        if (!is_taken(sheet, i, sheet->headings[i].name)) continue;
        sheet_rename(sheet, i);
        sheet->headings[i].is_numbered = true;
    }
    return true;
}

bool sheet_open(Sheet *sheet, const char *path, const atomic_bool *is_interrupted,
                const char *const *known, size_t known_count, Error *error) {
    sheet->headings = NULL;
    if (!csv_open(&sheet->reader, path, is_interrupted, error)) return false;
    if (csv_find_layout(&sheet->reader, known, known_count, &sheet->layout, error) &&
        sheet_rewind(sheet, error) && take_header(sheet, error))
        return true;
    sheet_close(sheet);
    return false;
}

void sheet_close(Sheet *sheet) {
    free(sheet->headings);
    csv_close(&sheet->reader);
}

bool sheet_rewind(Sheet *sheet, Error *error) {
    return csv_go_to_header(&sheet->reader, sheet->layout, error);
}

bool sheet_next(Sheet *sheet, bool *has_row, Error *error) {
    CsvReader *const reader = &sheet->reader;
    if (!csv_next(reader, error)) return false;
    *has_row = reader->count > 0;
    if (*has_row && reader->count < sheet->least_cells)
        return SHEET_FAIL(sheet, reader->count, error,
                          "it is missing, for the row has %zu of the header's %zu cells",
                          reader->count, sheet->least_cells);
    for (size_t i = sheet->width; i < reader->count; i++)
        if (!is_blank(reader->cells[i].text))
            return CSV_FAIL(reader, reader->cells[i].line, i + 1, NULL, error,
                            "the header on line %" PRIu64
                            " has only %zu; a cell with the separator in it goes in quotes",
                            sheet->layout.header_line, sheet->width);
    return true;
}
