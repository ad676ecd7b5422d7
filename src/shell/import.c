#include "shell/import.h"

#include <inttypes.h>
#include <strings.h>

#include "csv/survey.h"

enum { NO_COLUMN = TXVAL_MAX_COLUMNS };
/* Columns, in a note of one kind. */
enum { MOST_NOTED = 3 };

typedef struct {
    Execution *execution;
    Shape shape;
    Sheet sheet;
    uint32_t targets[TXVAL_MAX_COLUMNS]; /* the table's column for each heading, or NO_COLUMN */
    bool has_keys;                       /* in the file */
    bool has_created;
    uint64_t passes; /* over the file, for the progress */
    uint64_t passes_done;
    uint64_t shown_offset;
    int64_t rows;
    Buffer keys; /* of the rows inserted, if they may have to be taken back */
    /* A function that returns false has set one of these. */
    txval_status status;
    Error error;
} Import;

static bool succeeds(Import *import, txval_status status) {
    import->status = status;
    return status == TXVAL_OK || FAIL(&import->error, "%s", txval_message());
}

static bool next_row(Import *import, bool *has_row) {
    const Rereadable *const file = &import->sheet.reader.file;
    if (file->offset != import->shown_offset) {
        import->shown_offset = file->offset;
        show_progress(import->execution, "shell: import",
                      import->passes_done * file->source.size + file->offset,
                      import->passes * file->source.size);
    }
    return sheet_next(&import->sheet, has_row, &import->error);
}

/* ---- a new table ---- */

static bool take_survey(Import *import, Survey *survey, size_t *key) {
    survey_start(survey, &import->sheet);
    bool ok;
    for (bool has_row; (ok = next_row(import, &has_row)) && has_row;) survey_add_row(survey);
    import->passes_done++;
    return (survey_finish(survey, key) || FAIL_OUT_OF_MEMORY(&import->error)) && ok;
}

static void free_the_name_of_the_key(Import *import) {
    Sheet *const sheet = &import->sheet;
    for (size_t i = 0; i < sheet->width; i++) {
        if (strcasecmp(sheet->headings[i].name, KEY_NAME) != 0) continue;
        sheet_rename(sheet, i);
        add_note(import->execution,
                 "the file's " KEY_NAME " is not of distinct whole numbers, so it is named %s",
                 sheet->headings[i].name);
    }
}

/* A total, a unit or a gap among numbers changes the type of their column, which is easily missed.
 */
static void note_stray_cells(Import *import, const Survey *survey) {
    for (size_t i = 0, noted = 0; i < import->sheet.width && noted < MOST_NOTED; i++) {
        const Findings *const found = &survey->columns[i];
        if (!found->stray_line || 2 * found->numbers < survey->rows) continue;
        add_note(import->execution,
                 "%s is text, since line %" PRIu64 " has no plain whole number in it",
                 import->sheet.headings[i].name, found->stray_line);
        noted++;
    }
}

static bool create_from(Import *import, const Survey *survey, size_t key) {
    const Sheet *const sheet = &import->sheet;
    if (key == sheet->width) free_the_name_of_the_key(import);
    note_stray_cells(import, survey);
    if (import->execution->printer.aligns_rows)
        add_note(import->execution, "that made a new table, whose columns 'tables' shows");
    Declaration declarations[TXVAL_MAX_COLUMNS];
    const char *columns[1 + TXVAL_MAX_COLUMNS];
    size_t count = 0;
    columns[count++] = key < sheet->width ? sheet->headings[key].name : KEY_NAME;
    for (size_t i = 0; i < sheet->width; i++)
        if (i != key && !survey_is_void(survey, i))
            columns[count++] =
                declare_column(declarations[i], sheet->headings[i].name, survey_is_text(survey, i));
    const txval_txn txn = import->shape.txn;
    txval_table table;
    import->has_created =
        succeeds(import, txval_create_table(txn, import->execution->statement->table.text, columns,
                                            count, &table));
    return import->has_created && succeeds(import, shape_of(txn, table, &import->shape));
}

/* The header is the sheet's last row. */
static void note_numbered_names(Import *import, const Survey *survey) {
    const Sheet *const sheet = &import->sheet;
    size_t count = 0;
    for (size_t i = 0; i < sheet->width; i++) {
        if (!sheet->headings[i].is_numbered || survey_is_void(survey, i)) continue;
        Excerpt excerpt;
        if (++count <= MOST_NOTED)
            add_note(import->execution, "column %zu, headed %s, is named %s", i + 1,
                     quote_excerpt(excerpt, sheet_cell(sheet, i).text), sheet->headings[i].name);
    }
    if (count > MOST_NOTED)
        add_note(import->execution, "and %zu more likewise", count - MOST_NOTED);
}

static bool create_table(Import *import) {
    Survey survey;
    size_t key;
    import->passes++;
    if (!take_survey(import, &survey, &key) || !create_from(import, &survey, key) ||
        !sheet_rewind(&import->sheet, &import->error))
        return false;
    note_numbered_names(import, &survey);
    return true;
}

/* ---- the header ---- */

/* The file that made the table may have had the same headings in another order. */
static bool check_names_are_own(Import *import) {
    const Sheet *const sheet = &import->sheet;
    for (size_t i = 0; i < sheet->width; i++) {
        if (!sheet->headings[i].is_numbered || sheet->headings[i].is_blank) continue;
        Excerpt excerpt;
        return CSV_FAIL(&sheet->reader, sheet->layout.header_line, i + 1, NULL, &import->error,
                        "the heading %s gives no name of its own, since names are of ASCII "
                        "letters, digits and _; head the columns as 'tables' shows them for %s",
                        quote_excerpt(excerpt, sheet_cell(sheet, i).text),
                        import->shape.table.name);
    }
    return true;
}

static void match_names(Import *import, int (*compare)(const char *, const char *),
                        bool *is_matched) {
    const txval_table_info table = import->shape.table;
    for (size_t i = 0; i < import->sheet.width; i++) {
        for (uint32_t c = 0; c < table.count && import->targets[i] == NO_COLUMN; c++) {
            if (is_matched[c] || compare(import->sheet.headings[i].name, table.columns[c]) != 0)
                continue;
            import->targets[i] = c;
            is_matched[c] = true;
        }
    }
}

/* The header is the sheet's last row. */
static bool match_header(Import *import) {
    const Sheet *const sheet = &import->sheet;
    const txval_table_info table = import->shape.table;
    bool is_matched[TXVAL_MAX_COLUMNS] = {false};
    for (size_t i = 0; i < sheet->width; i++) import->targets[i] = NO_COLUMN;
    /* Exact names first, since two columns may differ only in their case. */
    match_names(import, strcmp, is_matched);
    match_names(import, strcasecmp, is_matched);
    import->has_keys = is_matched[0];
    for (size_t i = 0; i < sheet->width; i++)
        if (import->targets[i] == NO_COLUMN && !sheet->headings[i].is_blank)
            return SHEET_FAIL(sheet, i, &import->error,
                              "table %s has no such column, or the header names it twice",
                              table.name);
    for (size_t c = 1; c < table.count; c++)
        if (!is_matched[c])
            return CSV_FAIL(&sheet->reader, sheet->layout.header_line, 0, NULL, &import->error,
                            "the header lacks the column %s of table %s", table.columns[c],
                            table.name);
    return true;
}

/* ---- the rows ---- */

static bool take_integer(Import *import, size_t column, Bytes text, int64_t *value) {
    const IntegerForm form = read_integer(text, value);
    if (form == INTEGER_EXACT || form == INTEGER_LOOSE) return true;
    Excerpt excerpt;
    return SHEET_FAIL(&import->sheet, column, &import->error, "expected a whole number%s, found %s",
                      form == INTEGER_OUT_OF_RANGE ? " that fits in 64 bits" : "",
                      is_blank(text) ? "an empty cell" : quote_excerpt(excerpt, text));
}

static bool take_cell(Import *import, size_t column, int64_t *values) {
    const Sheet *const sheet = &import->sheet;
    const Bytes cell = sheet_cell(sheet, column).text;
    const uint32_t target = import->targets[column];
    if (target == NO_COLUMN)
        return is_blank(cell) || SHEET_FAIL(sheet, column, &import->error,
                                            "it has a value, but no name in the header");
    if (!shape_is_text(&import->shape, target))
        return take_integer(import, column, cell, &values[target]);
    const Bytes text = unguarded(cell);
    if (text.size > TXVAL_MAX_TEXT)
        return SHEET_FAIL(sheet, column, &import->error, "a text has at most %d bytes",
                          TXVAL_MAX_TEXT);
    values[target] = txval_text(import->shape.txn, text.data, text.size);
    return true;
}

static bool insert_row(Import *import) {
    const Shape *const shape = &import->shape;
    int64_t values[TXVAL_MAX_COLUMNS];
    for (size_t i = 0; i < import->sheet.width; i++)
        if (!take_cell(import, i, values)) return false;
    const bool keeps_key = !import->execution->is_alone && !import->has_created;
    if (keeps_key && !buffer_reserve(&import->keys, sizeof *values))
        return FAIL_OUT_OF_MEMORY(&import->error);
    const txval_row row = {values, shape->table.count, NULL, 0};
    if ((!import->has_keys &&
         !succeeds(import, txval_next_key(shape->txn, shape->table.table, &values[0]))) ||
        !succeeds(import, txval_insert(shape->txn, shape->table.table, &row))) {
        csv_place_error(&import->sheet.reader, sheet_cell(&import->sheet, 0).line, 0, NULL,
                        &import->error);
        return false;
    }
    if (keeps_key) buffer_append(&import->keys, values, sizeof *values);
    import->rows++;
    return true;
}

static bool insert_rows(Import *import) {
    for (bool has_row; next_row(import, &has_row);) {
        if (!has_row) return true;
        if (!insert_row(import)) break;
    }
    return false;
}

/* The store has no savepoints, and the user's transaction goes on without the import. */
static txval_status take_back(const Import *import) {
    const Shape *const shape = &import->shape;
    if (import->execution->is_alone) return TXVAL_OK;
    if (import->has_created) return txval_drop_table(shape->txn, shape->table.table);
    const int64_t *const keys = (const void *)import->keys.data;
    txval_status status = TXVAL_OK;
    for (size_t i = 0; i < import->keys.size / sizeof *keys && status == TXVAL_OK; i++)
        status = txval_delete(shape->txn, shape->table.table, keys[i]);
    return status;
}

static void note_layout(Execution *execution, Layout layout) {
    if (layout.title_line)
        add_note(execution, "took line %" PRIu64 " for the header, and left out what is above it",
                 layout.header_line);
    if (layout.had_rival && layout.dialect.separator != '\t')
        add_note(execution, "took '%c' for the separator; a first line sep=X names another",
                 layout.dialect.separator);
    if (layout.may_be_title)
        add_note(execution,
                 "line %" PRIu64 " names the column; if it is a title, delete it and import again",
                 layout.header_line);
}

static bool import_file(Import *import, bool has_table) {
    Execution *const execution = import->execution;
    Sheet *const sheet = &import->sheet;
    if (!sheet_open(sheet, path_of(execution->statement), execution->printer.is_interrupted,
                    import->shape.table.columns, import->shape.table.count, &import->error))
        return false;
    note_layout(execution, sheet->layout);
    const bool ok = (has_table ? check_names_are_own(import) : create_table(import)) &&
                    match_header(import) && insert_rows(import);
    sheet_close(sheet);
    return ok;
}

txval_status run_import(Execution *execution, txval_txn txn) {
    const Statement *const statement = execution->statement;
    Import import = {.execution = execution, .shape = {.txn = txn}, .passes = 1};
    txval_status status = shape_named(txn, statement->table.text, &import.shape);
    if (status != TXVAL_OK && status != TXVAL_NOT_FOUND) return status;
    if (import_file(&import, status == TXVAL_OK)) {
        reply_ok_with(execution, import.rows);
        status = TXVAL_OK;
    } else {
        status = ends_transaction(import.status) ? import.status : take_back(&import);
        if (status == TXVAL_OK)
            status = REFUSE(execution, statement->path_column, "%s; nothing was imported",
                            import.error.text);
    }
    buffer_free(&import.keys);
    return status;
}
