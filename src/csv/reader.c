#include "csv/reader.h"

#include <inttypes.h>
#include <stdio.h>

#include "csv/cells.h"
#include "wire/characters.h"

enum {
    END = -1,
    /* These bound the memory for a file that is no table, or has a quote that is never closed. */
    MAX_CELL_BYTES = TXVAL_MAX_TEXT + 1, /* with the guard of a formula */
    MAX_CELLS = 1 << 14,                 /* a spreadsheet may save all its columns, empty or not */
    MAX_ROW_BYTES = TXVAL_MAX_COLUMNS * MAX_CELL_BYTES,
    SIGNATURE_BYTES = 4,
};

void csv_place_error(const CsvReader *reader, uint64_t line, size_t column, const char *name,
                     Error *error) {
    char cell[sizeof ", column 18446744073709551615 ()" + TXVAL_MAX_NAME] = "";
    if (column && name) snprintf(cell, sizeof cell, ", column %zu (%s)", column, name);
    if (column && !name) snprintf(cell, sizeof cell, ", column %zu", column);
    error_set(error, "%s, line %" PRIu64 "%s: %s", reader->file.source.path, line, cell,
              error->text);
}

bool csv_open(CsvReader *reader, const char *path, const atomic_bool *is_interrupted,
              Error *error) {
    *reader = (CsvReader){0};
    return rereadable_open(&reader->file, path, is_interrupted, error);
}

void csv_close(CsvReader *reader) {
    rereadable_close(&reader->file);
    buffer_free(&reader->wide.buffer);
    buffer_free(&reader->piece);
    buffer_free(&reader->cell_bytes);
    buffer_free(&reader->cell_list);
}

/* ---- from the file to UTF-8 ---- */

static inline void check_memory(CsvReader *reader, const Buffer *buffer, Error *error) {
    if (buffer->failed && !reader->is_broken) reader->is_broken = !FAIL_OUT_OF_MEMORY(error);
}

static void read_into(CsvReader *reader, Buffer *buffer, Error *error) {
    reader->is_broken = !rereadable_read_more(&reader->file, buffer, &reader->is_all_read, error);
}

/* Half of a character waits for the next piece. Whatever is no character becomes a surrogate, which
 * is not valid in UTF-8, so that its cell is refused. */
static void narrow(CsvReader *reader) {
    const TextEncoding encoding = reader->encoding;
    const Bytes wide = {fifo_front(&reader->wide), fifo_size(&reader->wide)};
    const size_t count = wide.size / encoding.width;
    size_t i = 0;
    while (i < count) {
        uint32_t code = code_unit(wide, encoding, i);
        const bool is_high = code >= HIGH_SURROGATES && code < LOW_SURROGATES;
        if (is_high && i + 1 == count && !reader->is_all_read) break;
        const uint32_t next = ++i < count && is_high ? code_unit(wide, encoding, i) : 0;
        if (next >= LOW_SURROGATES && next < END_OF_SURROGATES) {
            code = join_surrogates(code, next);
            i++;
        }
        utf8_append(&reader->piece, code > LAST_CHARACTER ? LOW_SURROGATES : code);
    }
    const size_t taken = i * encoding.width;
    if (reader->is_all_read && !is_blank((Bytes){wide.data + taken, wide.size - taken}))
        utf8_append(&reader->piece, LOW_SURROGATES);
    fifo_pop(&reader->wide, taken);
}

static void take_piece(CsvReader *reader, Error *error) {
    check_memory(reader, &reader->piece, error);
    reader->rest = (Bytes){reader->piece.data, reader->is_broken ? 0 : reader->piece.size};
}

/* False at the end, or once it is broken. */
static bool refill(CsvReader *reader, Error *error) {
    while (!reader->rest.size && !reader->is_all_read && !reader->is_broken) {
        const bool is_wide = reader->encoding.width > 1;
        reader->piece.size = 0;
        read_into(reader, is_wide ? &reader->wide.buffer : &reader->piece, error);
        if (is_wide) narrow(reader);
        take_piece(reader, error);
    }
    return reader->rest.size;
}

static inline int peek(CsvReader *reader, Error *error) {
    return reader->rest.size || refill(reader, error) ? reader->rest.data[0] : END;
}

static bool is_text_file(const CsvReader *reader, Bytes start, Error *error) {
    static const char *const OTHERS[][2] = {
        {"PK\x03\x04", "a workbook or a zip archive; save the sheet as CSV"},
        {"\xd0\xcf\x11\xe0", "a workbook; save the sheet as CSV"},
        {"\x1f\x8b\x08", "gzip-compressed; unpack it first"},
    };
    for (size_t i = 0; i < COUNT_OF(OTHERS); i++)
        if (starts_with(start, OTHERS[i][0]))
            return FAIL(error, "%s is %s", reader->file.source.path, OTHERS[i][1]);
    return true;
}

bool csv_restart(CsvReader *reader, uint8_t separator, Error *error) {
    reader->dialect = (Dialect){separator, false};
    for (size_t byte = 0; byte < COUNT_OF(reader->ends_run); byte++)
        reader->ends_run[byte] = byte == separator || byte == '"' || byte == '\r' || byte == '\n';
    reader->line = 1;
    reader->piece.size = reader->wide.buffer.size = reader->wide.taken = 0;
    rereadable_rewind(&reader->file);
    Buffer *const first = &reader->wide.buffer;
    do read_into(reader, first, error);
    while (first->size < SIGNATURE_BYTES && !reader->is_all_read && !reader->is_broken);
    const Bytes start = {first->data, first->size};
    if (reader->is_broken || !is_text_file(reader, start, error)) return false;
    reader->encoding = form_text_encoding(start);
    if (reader->encoding.width > 1)
        narrow(reader);
    else
        buffer_append(&reader->piece, start.data, start.size);
    take_piece(reader, error);
    if (reader->rest.size && utf8_first(reader->rest).code == BYTE_ORDER_MARK)
        bytes_skip(&reader->rest, utf8_first(reader->rest).size);
    /* So that even an empty cell has an address. */
    buffer_reserve(&reader->cell_bytes, 1);
    check_memory(reader, &reader->cell_bytes, error);
    return !reader->is_broken;
}

/* ---- cells ---- */

/* The cell that is being read. Its bytes are the last in `cell_bytes`. */
typedef struct {
    CsvReader *reader;
    size_t start;
    uint64_t line;
    Error *error;
} Draft;

static Bytes text_so_far(const Draft *draft) {
    const Buffer *const bytes = &draft->reader->cell_bytes;
    return (Bytes){bytes->data + draft->start, bytes->size - draft->start};
}

/* If the file could not be read, that is the cause, and not what came of it. */
#define REFUSE_CELL(draft, ...)                                                                    \
    (!(draft)->reader->is_broken &&                                                                \
     CSV_FAIL((draft)->reader, (draft)->line, (draft)->reader->count + 1, NULL, (draft)->error,    \
              __VA_ARGS__))

static void keep(CsvReader *reader, size_t size) {
    buffer_append(&reader->cell_bytes, reader->rest.data, size);
    bytes_skip(&reader->rest, size);
}

/* Keeps ordinary bytes. Returns the one after them; or END, also once the cell is too long. */
static int take_run(const Draft *draft) {
    CsvReader *const reader = draft->reader;
    while (text_so_far(draft).size <= MAX_CELL_BYTES && peek(reader, draft->error) != END) {
        const Bytes rest = reader->rest;
        size_t size = 0;
        while (size < rest.size && !reader->ends_run[rest.data[size]]) size++;
        keep(reader, size);
        if (size < rest.size) return rest.data[size];
    }
    return END;
}

static bool ends_cell(const CsvReader *reader, int byte) {
    return byte == END || byte == reader->dialect.separator || byte == '\r' || byte == '\n';
}

/* From the opening quote. */
static bool take_quoted(const Draft *draft) {
    CsvReader *const reader = draft->reader;
    reader->cell_bytes.size = draft->start;
    bytes_skip(&reader->rest, 1);
    for (;;) {
        const int byte = take_run(draft);
        if (byte == END && text_so_far(draft).size > MAX_CELL_BYTES)
            return REFUSE_CELL(draft, "its quote is not closed within the %d bytes of a text",
                               TXVAL_MAX_TEXT);
        if (byte == END) return REFUSE_CELL(draft, "its quote is never closed");
        if (byte == '"') {
            bytes_skip(&reader->rest, 1);
            if (peek(reader, draft->error) != '"') break;
        }
        keep(reader, 1);
        reader->line += byte == '\n' || (byte == '\r' && peek(reader, draft->error) != '\n');
    }
    while (peek(reader, draft->error) == ' ') bytes_skip(&reader->rest, 1);
    return ends_cell(reader, peek(reader, draft->error)) ||
           REFUSE_CELL(draft, "it goes on after its closing quote; a quote inside quotes is "
                              "written twice");
}

static size_t leading_spaces(Bytes text) {
    size_t count = 0;
    while (count < text.size && text.data[count] == ' ') count++;
    return count;
}

/* From `byte`, which take_run has returned. */
static void take_unquoted(const Draft *draft, int byte) {
    CsvReader *const reader = draft->reader;
    for (; byte == '"'; byte = take_run(draft)) keep(reader, 1);
    if (!reader->dialect.has_padding || reader->count == 0) return;
    const Bytes text = text_so_far(draft);
    const size_t spaces = leading_spaces(text);
    memmove(reader->cell_bytes.data + draft->start, text.data + spaces, text.size - spaces);
    reader->cell_bytes.size -= spaces;
}

static bool check_cell(const Draft *draft) {
    CsvReader *const reader = draft->reader;
    const Bytes text = text_so_far(draft);
    if (text.size > MAX_CELL_BYTES || !ends_cell(reader, peek(reader, draft->error)))
        return REFUSE_CELL(draft, "a text has at most %d bytes", TXVAL_MAX_TEXT);
    if (reader->count == MAX_CELLS || reader->cell_bytes.size > MAX_ROW_BYTES)
        return REFUSE_CELL(draft, "a table has at most %d columns", TXVAL_MAX_COLUMNS);
    const size_t valid = utf8_valid_size(text);
    if (valid == text.size) return true;
    if (reader->encoding.width > 1)
        return REFUSE_CELL(draft, "this is not valid UTF-%" PRIu32, 8 * reader->encoding.width);
    /* It could be from any code page, so a guess might store the wrong text. */
    return REFUSE_CELL(draft,
                       "byte 0x%02X is not UTF-8; save the file as \"CSV UTF-8\", or convert it "
                       "from its encoding, as in: iconv -f WINDOWS-1252 -t UTF-8",
                       text.data[valid]);
}

static bool take_any_cell(CsvReader *reader, Cell *cell, Error *error) {
    const Draft draft = {reader, reader->cell_bytes.size, reader->line, error};
    const int byte = take_run(&draft);
    cell->is_quoted =
        byte == '"' && leading_spaces(text_so_far(&draft)) == text_so_far(&draft).size;
    if (!cell->is_quoted)
        take_unquoted(&draft, byte);
    else if (!take_quoted(&draft))
        return false;
    cell->text.size = text_so_far(&draft).size;
    check_memory(reader, &reader->cell_bytes, error);
    return check_cell(&draft);
}

/* Most cells are short, unquoted ASCII, and need none of that. False, having done nothing, for the
 * others. */
static inline bool take_plain_cell(CsvReader *reader, Cell *cell) {
    const Bytes rest = {reader->rest.data, min_u64(reader->rest.size, TXVAL_MAX_TEXT)};
    uint8_t bits = 0;
    size_t size = 0;
    while (size < rest.size && !reader->ends_run[rest.data[size]]) bits |= rest.data[size++];
    if (size == rest.size || rest.data[size] == '"' || bits >= 0x80 || rest.data[0] == ' ' ||
        reader->count >= TXVAL_MAX_COLUMNS)
        return false;
    cell->text.size = size;
    keep(reader, size);
    return true;
}

static bool take_cell(CsvReader *reader, Error *error) {
    Cell cell = {.line = reader->line};
    if (!take_plain_cell(reader, &cell) && !take_any_cell(reader, &cell, error)) return false;
    reader->count++;
    return buffer_append(&reader->cell_list, &cell, sizeof cell);
}

/* ---- rows ---- */

static bool take_row(CsvReader *reader, Error *error) {
    int byte;
    do {
        const bool ok = take_cell(reader, error);
        check_memory(reader, &reader->cell_bytes, error);
        check_memory(reader, &reader->cell_list, error);
        if (!ok || reader->is_broken) return false;
        byte = peek(reader, error);
        if (byte != END) bytes_skip(&reader->rest, 1);
    } while (byte == reader->dialect.separator);
    if (byte == '\r' && peek(reader, error) == '\n') bytes_skip(&reader->rest, 1);
    reader->line++;
    /* Only now have the bytes stopped moving. */
    Cell *const cells = (void *)reader->cell_list.data;
    const uint8_t *next = reader->cell_bytes.data;
    for (size_t i = 0; i < reader->count; next += cells[i++].text.size) cells[i].text.data = next;
    reader->cells = cells;
    return !reader->is_broken;
}

bool csv_next(CsvReader *reader, Error *error) {
    for (reader->follows_blank_row = false;; reader->follows_blank_row = true) {
        reader->count = reader->cell_bytes.size = reader->cell_list.size = 0;
        if (peek(reader, error) == END) return !reader->is_broken;
        if (!take_row(reader, error)) return false;
        for (size_t i = 0; i < reader->count; i++)
            if (reader->cells[i].is_quoted || !is_blank(reader->cells[i].text)) return true;
    }
}
