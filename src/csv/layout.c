#include "csv/layout.h"

#include <inttypes.h>
#include <limits.h>
#include <strings.h>

#include "csv/cells.h"
#include "wire/characters.h"

/* Room for the notes that an instrument or a bank puts above its table, and for rows below them. */
enum { SAMPLE_ROWS = 64 };
/* With a subtitle. */
enum { LINES_OF_A_TITLE = 2 };
/* If a blank row sets them off. More lines than this are more likely a list. */
enum { LINES_OF_NOTES = 5 };

/* A file of one column gets the first. */
static const uint8_t SEPARATORS[] = {',', ';', '\t', '|'};

/* What tells a title, a header and data apart. */
typedef struct {
    uint64_t line;
    size_t count;
    size_t extent; /* up to the last cell that is not blank */
    size_t filled;
    size_t known;     /* cells that name a column of the table */
    uint64_t figures; /* a bit for each of the first cells that starts as a number or a date does */
    bool starts_blank;
    bool starts_with_number;
    bool has_number;
    bool is_comment;
    bool has_padding;
    bool has_unpadded_cell;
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
    size_t rows; /* from the header on */
    bool has_fault;
    bool has_unpadded_row; /* below the header */
    bool may_lose_rows;    /* what is above the header may be data */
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
        if (i < CHAR_BIT * sizeof row.figures && (is_number || is_digit(trimmed(text).data[0])))
            row.figures |= UINT64_C(1) << i;
        if (i && !cells[i].is_quoted) ++*(text.data[0] == ' ' ? &padded : &unpadded);
    }
    row.has_padding = padded && !unpadded;
    row.has_unpadded_cell = unpadded;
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
    for (bool follows_empty_quotes = false; sample->count < SAMPLE_ROWS;) {
        sample->has_fault = !csv_next(reader, error);
        if (sample->has_fault || reader->count == 0) break;
        if (sample->count == 0 && !*is_named && names_separator(reader)) {
            *is_named = true;
            continue;
        }
        Outline row = outline_of(reader, known);
        row.follows_blank_row |= follows_empty_quotes;
        follows_empty_quotes = row.filled == 0;
        if (row.filled) sample->rows[sample->count++] = row;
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

/* ---- whether the rows above the header may be left out ---- */

/* Some column has a word in the header, and figures in every row below. */
static bool heads_figures(const Sample *sample, size_t at) {
    uint64_t columns = at + 1 < sample->count ? ~sample->rows[at].figures : 0;
    for (size_t i = at + 1; i < sample->count; i++) columns &= sample->rows[i].figures;
    return columns;
}

static bool are_most_rows_fuller(const Sample *sample, size_t at, size_t filled) {
    size_t fuller = 0;
    for (size_t i = at + 1; i < sample->count; i++) fuller += sample->rows[i].filled > filled;
    return 2 * fuller > sample->count - at - 1;
}

/* The rows from `first` up to the header. Only the last may have several cells, since otherwise it
 * is a header with a row under it. */
static bool look_like_a_table(const Sample *sample, size_t first, size_t at, bool is_apart) {
    if (at - first > (is_apart ? LINES_OF_NOTES : LINES_OF_A_TITLE)) return true;
    for (size_t i = first; i < at; i++) {
        const Outline *const row = &sample->rows[i];
        const bool is_set_off_line = is_apart && row->filled == 1;
        if (row->filled > 1 && i + 1 < at) return true;
        if (row->starts_with_number && !is_set_off_line) return true;
        if (!is_set_off_line && !could_be_title(row, &sample->rows[at], is_apart)) return true;
    }
    return false;
}

static bool is_plainly_a_comment(const Outline *row, const Outline *header) {
    return row->is_comment && (row->count != header->count || row->filled == 1);
}

/* A row with remarks beside it, or with a separator in its one cell, looks like a header under a
 * title. So it takes more than that to leave rows out. */
static bool may_lose_rows(const Sample *sample, size_t at) {
    if (at == 0) return false;
    const Outline *const header = &sample->rows[at];
    const Outline *const above = header - 1;
    const bool is_apart = header->follows_blank_row;
    size_t first = 0;
    while (first < at && is_plainly_a_comment(&sample->rows[first], header)) first++;
    if (look_like_a_table(sample, first, at, is_apart)) return true;
    if (header->known) return false;
    const bool has_figures = heads_figures(sample, at);
    /* A header may start with # too. */
    if (first == at) return above->filled == header->filled && !is_apart && !has_figures;
    if (!are_most_rows_fuller(sample, at, above->filled)) return true;
    const bool could_be_prose = above->count == 1 && header->has_padding;
    return could_be_prose ? !(is_apart && has_figures) : !(is_apart || has_figures);
}

/* ---- which separator ---- */

static Guess guess_from(const Sample *sample, uint8_t separator) {
    const size_t at = find_header(sample);
    const Outline *const header = &sample->rows[at];
    const size_t fitting_rows = header->count > 1 ? 1 + rows_that_fit(sample, at) : 0;
    Guess guess = {.known = header->known,
                   .is_plain_table = fitting_rows == sample->count && !sample->has_fault,
                   .fitting_rows = fitting_rows,
                   .width = header->count,
                   .rows = sample->count - at,
                   .has_fault = sample->has_fault,
                   .may_lose_rows = may_lose_rows(sample, at),
                   .layout = {.dialect = {separator, header->has_padding},
                              .header_line = header->line,
                              .title_line = at ? sample->rows[0].line : 0}};
    guess.layout.may_be_title =
        header->filled == 1 && !header->known && guess.rows > 1 && header[1].follows_blank_row;
    for (size_t i = at + 1; i < sample->count; i++)
        guess.has_unpadded_row |= sample->rows[i].has_unpadded_cell;
    return guess;
}

static bool is_better(const Guess *a, const Guess *b) {
    if (a->known != b->known) return a->known > b->known;
    if (a->is_plain_table != b->is_plain_table) return a->is_plain_table;
    if (a->fitting_rows != b->fitting_rows) return a->fitting_rows > b->fitting_rows;
    return a->width > b->width;
}

/* Whether the other separator explains the file about as well. A few rows that do not fit it prove
 * nothing, since they may be the file's mistakes. */
static bool is_rival(const Guess *other, const Guess *best) {
    if (other == best || other->known < best->known || 2 * other->fitting_rows <= other->rows ||
        (other->has_fault && !best->has_fault))
        return false;
    if (other->layout.header_line == best->layout.header_line) return true;
    /* The best one's header may be a title with a comma in it, over numbers such as 1,5. */
    return best->layout.dialect.has_padding && best->has_unpadded_row &&
           other->layout.header_line > best->layout.header_line;
}

/* Of two that cut the same header. Nobody types a tab into a heading, and punctuation has a space
 * after it. */
static bool is_likelier(const Guess *a, const Guess *b) {
    const Dialect mine = a->layout.dialect;
    const Dialect theirs = b->layout.dialect;
    if (a->layout.header_line != b->layout.header_line || theirs.separator == '\t') return false;
    return mine.separator == '\t' || (theirs.has_padding && !mine.has_padding);
}

/* `*chosen` starts as the best guess, and becomes the one that is likelier than all its rivals. */
static bool settle_rivalry(const CsvReader *reader, const Guess *guesses, const Guess **chosen,
                           Error *error) {
    const Guess *rivals[COUNT_OF(SEPARATORS)] = {*chosen};
    size_t count = 1;
    for (size_t i = 0; i < COUNT_OF(SEPARATORS); i++)
        if (is_rival(&guesses[i], *chosen)) rivals[count++] = &guesses[i];
    for (size_t i = 1; i < count; i++)
        if (is_likelier(rivals[i], *chosen)) *chosen = rivals[i];
    for (size_t i = 0; i < count; i++) {
        if (rivals[i] == *chosen || is_likelier(*chosen, rivals[i])) continue;
        const uint8_t one = (*chosen)->layout.dialect.separator;
        const uint8_t other = rivals[i]->layout.dialect.separator;
        return CSV_FAIL(reader, (*chosen)->layout.header_line, 0, NULL, error,
                        "either '%c' or '%c' could be the separator; say which in a first line, "
                        "sep=%c or sep=%c",
                        one, other, one, other);
    }
    return true;
}

bool csv_find_layout(CsvReader *reader, const char *const *known, size_t known_count,
                     Layout *layout, Error *error) {
    Known columns = {known, known_count, false};
    Guess guesses[COUNT_OF(SEPARATORS)] = {{0}};
    const Guess *best = guesses;
    Error fault = {""}; /* in the sample of that guess */
    bool is_named = false;
    for (size_t i = 0; i < COUNT_OF(SEPARATORS) && !is_named; i++) {
        Sample sample;
        if (!csv_restart(reader, SEPARATORS[i], error) ||
            !take_sample(reader, &columns, &sample, &is_named, error))
            return false;
        if (sample.count) guesses[i] = guess_from(&sample, SEPARATORS[i]);
        if (i && !is_named && (guesses[i].width < 2 || !is_better(&guesses[i], best))) continue;
        best = &guesses[i];
        error_set(&fault, "%s", sample.has_fault ? error->text : "");
    }
    /* It may have hidden the header, and would stop the import anyway. */
    if (fault.text[0]) return FAIL(error, "%s", fault.text);
    if (!best->width)
        return FAIL(error, "%s is empty, and has not even a header", reader->file.source.path);
    if (!is_named && !settle_rivalry(reader, guesses, &best, error)) return false;
    *layout = best->layout;
    for (size_t i = 0; i < COUNT_OF(SEPARATORS) && !is_named; i++)
        layout->had_rival |= is_rival(&guesses[i], best);
    return !best->may_lose_rows ||
           CSV_FAIL(reader, layout->header_line, 0, NULL, error,
                    "this looks like the header, but the lines above it may be data. If they are "
                    "not, delete them. If line %" PRIu64 " is the header, name every column there, "
                    "and put quotes around cells with a separator in them",
                    layout->title_line);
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
