#include "shell/export.h"

#include <inttypes.h>
#include <unistd.h>

#include "csv/cells.h"
#include "csv/writer.h"
#include "io/output_file.h"
#include "wire/characters.h"

typedef struct {
    Execution *execution;
    const Shape *shape;
    /* The text columns that an import would take for integers. See Heading for their mark. */
    bool needs_mark[TXVAL_MAX_COLUMNS];
    size_t marks;
    Output file;
    bool shows_progress;
    uint64_t shown_bytes;
    int64_t rows;
    uint64_t payloads;
    Error error; /* "" until something fails */
} Export;

static bool may_go_on(Export *export) {
    return !printer_is_interrupted(export->execution->printer) ||
           FAIL(&export->error, "interrupted");
}

static bool rule_out_marks(void *context, const txval_row *row) {
    Export *const export = context;
    for (size_t i = 0; i < row->count; i++) {
        if (!export->needs_mark[i]) continue;
        const Bytes text = shape_text(export->shape, row->values[i]);
        export->needs_mark[i] =
            !needs_guard(text) && read_integer(text, &(int64_t){0}) == INTEGER_EXACT;
        export->marks -= !export->needs_mark[i];
    }
    return export->marks && may_go_on(export);
}

static txval_status visit_rows(Export *export, txval_visitor *visit) {
    return txval_select(export->shape->txn, export->shape->table.table, NULL, 0, TXVAL_ASCENDING,
                        visit, export);
}

static txval_status find_marks(Export *export) {
    for (size_t i = 0; i < export->shape->table.count; i++) {
        export->needs_mark[i] = shape_is_text(export->shape, i);
        export->marks += export->needs_mark[i];
    }
    return export->marks ? visit_rows(export, rule_out_marks) : TXVAL_OK;
}

static void write_header(Export *export) {
    const txval_table_info table = export->shape->table;
    for (size_t i = 0; i < table.count; i++) {
        const Bytes name = {(const uint8_t *)table.columns[i], strlen(table.columns[i])};
        csv_write_text(&export->file, name, export->needs_mark[i]);
        print_word(&export->file, i + 1 < table.count ? "," : "\n");
    }
}

static bool write_text(Export *export, const txval_row *row, size_t column) {
    const Bytes text = shape_text(export->shape, row->values[column]);
    const size_t valid = utf8_valid_size(text);
    if (valid < text.size)
        return FAIL(&export->error,
                    "key %" PRId64 ", column %s: byte 0x%02X is not UTF-8, which a CSV file must "
                    "be, though a dump can hold it",
                    row->values[0], export->shape->table.columns[column], text.data[valid]);
    csv_write_text(&export->file, text, export->needs_mark[column]);
    return true;
}

static bool write_row(void *context, const txval_row *row) {
    Export *const export = context;
    for (size_t i = 0; i < row->count; i++) {
        if (!shape_is_text(export->shape, i))
            print_number(&export->file, row->values[i]);
        else if (!write_text(export, row, i))
            return false;
        output_write(&export->file, i + 1 < row->count ? "," : "\n", 1);
    }
    export->rows++;
    export->payloads += row->payload_size > 0;
    if (export->shows_progress && export->file.written != export->shown_bytes) {
        export->shown_bytes = export->file.written;
        show_progress(export->execution, "shell: export", export->shown_bytes, 0);
    }
    return !export->file.failure && may_go_on(export);
}

static txval_status write_file(Export *export) {
    export->file = output_file_open(path_of(export->execution->statement),
                                    export->execution->printer.is_interrupted);
    export->shows_progress = !isatty(export->file.fd);
    write_header(export);
    const txval_status status = visit_rows(export, write_row);
    const bool is_whole = output_finish(&export->file, &export->error) && status == TXVAL_OK &&
                          !export->error.text[0];
    const int failure = output_file_close(is_whole);
    if (is_whole && failure) {
        export->file.failure = failure;
        output_drain(&export->file, &export->error);
    }
    return status;
}

txval_status run_export(Execution *execution, const Shape *shape) {
    Export export = {.execution = execution, .shape = shape};
    /* The file may be the shell's own output. If this fails, whoever owns that will find out. */
    (void)output_flush(execution->printer.output, &(Error){0});
    txval_status status = find_marks(&export);
    if (status == TXVAL_OK && !export.error.text[0]) status = write_file(&export);
    if (status != TXVAL_OK) return status;
    if (export.error.text[0])
        return REFUSE(execution, execution->statement->path_column, "%s", export.error.text);
    if (export.payloads)
        add_note(execution, "left out the payloads of %" PRIu64 " row%s, which a dump would keep",
                 export.payloads, export.payloads == 1 ? "" : "s");
    reply_ok_with(execution, export.rows);
    return TXVAL_OK;
}
