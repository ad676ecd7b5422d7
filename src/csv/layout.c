#include "csv/layout.h"

#include <strings.h>

#include "csv/cells.h"

/* Room for the notes that an instrument or a bank puts above its table, and for rows below them. */
enum { SAMPLE_ROWS = 64 };
/* With a subtitle. */
enum { LINES_OF_A_TITLE = 2 };

/* A tie goes to the earlier, and a file of one column to the first. */
static const uint8_t SEPARATORS[] = {',', ';', '\t', '|'};

/* What tells a title, a header and data apart. */
typedef struct {
    uint64_t line;
    size_t count;
    size_t extent; /* up to the last cell that is not blank */
    size_t filled;
    size_t known; /* cells that name a column of the table */
    bool starts_blank;
    bool starts_with_number;
    bool has_number;
    bool is_comment;
    bool has_padding;
    bool follows_blank_row;
} Outline;

typedef struct {
    Outline rows[SAMPLE_ROWS];
    size_t count;
    bool has_fault; /* after those rows */
} Sample;

typedef struct {
    const char *const *names;
    size_t count;
    bool is_found; /* some row had them all, so the rest need no search */
} Known;

/* The first four say how good it is, in that order. */
typedef struct {
    size_t known;
    bool is_plain_table; /* the first row is the header, and all the others fit it */
    size_t fitting_rows; /* with the header; 0 if that has one cell */
    size_t width;
    Layout layout;
} Guess;

/* ---- sampling ---- */

static bool is_known(const Known *known, Bytes text) {
    if (known->count == 0 || known->is_found) return false;
    Name name;
    mend_name(text, name);
    for (size_t i = 0; i < known->count; i++)
        if (strcasecmp(name, known->names[i]) == 0) return true;
    return false;
}

static Outline outline_of(const CsvReader *reader, Known *known) {
    const Cell *const cells = reader->cells;
    Outline row = {.line = cells[0].line,
                   .count = reader->count,
                   .starts_blank = is_blank(cells[0].text),
                   .is_comment = starts_with(cells[0].text, "#"),
                   .follows_blank_row = reader->follows_blank_row};
    size_t padded = 0;
    size_t unpadded = 0;
    for (size_t i = 0; i < reader->count; i++) {
        const Bytes text = cells[i].text;
        if (is_blank(text)) continue;
        const bool is_number = read_integer(text, &(int64_t){0}) != INTEGER_NONE;
        row.extent = i + 1;
        row.filled++;
        row.known += i < TXVAL_MAX_COLUMNS && is_known(known, text);
        row.starts_with_number |= is_number && i == 0;
        row.has_number |= is_number;
        if (i && !cells[i].is_quoted) ++*(text.data[0] == ' ' ? &padded : &unpadded);
    }
    row.has_padding = padded && !unpadded;
    known->is_found |= row.known >= known->count;
    return row;
}

/* Excel's own way to name the separator is a first line such as "sep=;". This row is that line if
 * it was read with the separator that it names. */
static bool names_separator(const CsvReader *reader) {
    const Bytes first = reader->cells[0].text;
    return reader->count == 2 && reader->cells[1].text.size == 0 && first.size == strlen("sep=") &&
           strncasecmp((const char *)first.data, "sep=", first.size) == 0;
}

/* A fault in the text only ends the sample, since the separator may be what is wrong. */
static bool take_sample(CsvReader *reader, Known *known, Sample *sample, bool *is_named,
                        Error *error) {
    sample->count = 0;
    while (sample->count < SAMPLE_ROWS) {
        sample->has_fault = !csv_next(reader, error);
        if (sample->has_fault || reader->count == 0) break;
        if (sample->count == 0 && !*is_named && names_separator(reader))
            *is_named = true;
        else
            sample->rows[sample->count++] = outline_of(reader, known);
    }
    return !reader->is_broken;
}

/* ---- which row is the header ---- */

static size_t rows_that_fit(const Sample *sample, size_t header) {
    const Outline *const rows = sample->rows;
    size_t count = 0;
    for (size_t i = header + 1; i < sample->count; i++)
        count += rows[i].count >= rows[header].extent && rows[i].extent <= rows[header].count;
    return count;
}

/* `is_apart` says that a blank row lies between the two. */
static bool could_be_title(const Outline *row, const Outline *header, bool is_apart) {
    if (row->is_comment && row->count != header->count) return true;
    /* A header may lack the name of its first column. */
    if (row->starts_blank && row->filled + 1 == header->filled) return false;
    return is_apart ? row->filled < header->filled : 2 * row->filled <= header->filled;
}

static bool could_be_header_under_title(const Sample *sample, size_t at) {
    const Outline *const header = &sample->rows[at];
    const size_t rows_below = sample->count - at - 1;
    const bool is_set_off = header->follows_blank_row || header[-1].count == header->count;
    if (header->filled < 2 || header->starts_with_number) return false;
    /* Otherwise this is one column, some of whose cells happen to have a separator in them. */
    if (!is_set_off && !header[-1].is_comment && at > rows_below + LINES_OF_A_TITLE) return false;
    if (2 * rows_that_fit(sample, at) <= rows_below && (rows_below || header->has_number))
        return false;
    /* Years name columns too, but it takes more to show that they are not data. */
    if (header->has_number && !is_set_off) return false;
    bool is_apart = false;
    for (size_t i = at; i > 0; i--) {
        is_apart |= sample->rows[i].follows_blank_row;
        if (!could_be_title(&sample->rows[i - 1], header, is_apart)) return false;
    }
    return rows_below || is_set_off;
}

static size_t find_header(const Sample *sample) {
    size_t best = 0;
    for (size_t i = 1; i < sample->count; i++)
        if (sample->rows[i].known > sample->rows[best].known) best = i;
    if (sample->rows[best].known) return best;
    size_t header = sample->count - 1;
    while (header > 0 && !could_be_header_under_title(sample, header)) header--;
    return header;
}

/* ---- which separator ---- */

static Guess guess_from(const Sample *sample, uint8_t separator) {
    const size_t at = find_header(sample);
    const Outline *const header = &sample->rows[at];
    const size_t fitting_rows = header->count > 1 ? 1 + rows_that_fit(sample, at) : 0;
    return (Guess){header->known,
                   fitting_rows == sample->count && !sample->has_fault,
                   fitting_rows,
                   header->count,
                   {{separator, header->has_padding}, header->line, at ? sample->rows[0].line : 0}};
}

static bool is_better(const Guess *a, const Guess *b) {
    if (a->known != b->known) return a->known > b->known;
    if (a->is_plain_table != b->is_plain_table) return a->is_plain_table;
    if (a->fitting_rows != b->fitting_rows) return a->fitting_rows > b->fitting_rows;
    return a->width > b->width;
}

bool csv_find_layout(CsvReader *reader, const char *const *known, size_t known_count,
                     Layout *layout, Error *error) {
    Known columns = {known, known_count, false};
    Guess best = {0};
    Error fault = {""}; /* in the sample of that guess */
    bool is_named = false;
    for (size_t i = 0; i < COUNT_OF(SEPARATORS) && !is_named; i++) {
        Sample sample;
        if (!csv_restart(reader, SEPARATORS[i], error) ||
            !take_sample(reader, &columns, &sample, &is_named, error))
            return false;
        const Guess guess = sample.count ? guess_from(&sample, SEPARATORS[i]) : (Guess){0};
        if (i && !is_named && (guess.width < 2 || !is_better(&guess, &best))) continue;
        best = guess;
        error_set(&fault, "%s", sample.has_fault ? error->text : "");
    }
    *layout = best.layout;
    /* It may have hidden the header, and would stop the import anyway. */
    if (fault.text[0]) return FAIL(error, "%s", fault.text);
    return best.width ||
           FAIL(error, "%s is empty, and has not even a header", reader->file.source.path);
}

bool csv_go_to_header(CsvReader *reader, Layout layout, Error *error) {
    if (!csv_restart(reader, layout.dialect.separator, error)) return false;
    do {
        if (!csv_next(reader, error)) return false;
        if (reader->count == 0)
            return FAIL(error, "%s changed while it was read", reader->file.source.path);
    } while (reader->cells[0].line < layout.header_line);
    reader->dialect = layout.dialect;
    return true;
}
