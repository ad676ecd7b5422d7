#include "shell/row_printer.h"

#include <inttypes.h>

/* Enough that most results have one page, and few enough that the first appears at once. */
enum { PAGE_ROWS = 10000, PAGE_BYTES = 1 << 20 };

#define GAP "  "
#define PAYLOAD_NAME "payload"

static uint8_t digits_of(int64_t number) {
    uint8_t digits = number < 0 ? 2 : 1;
    while (number /= 10) digits++;
    return digits;
}

static void widen(RowPrinter *rows, size_t column, size_t width) {
    if (width <= rows->widths[column]) return;
    rows->widths[column] = (uint8_t)width;
    rows->needs_names = true;
}

static void print_names(const RowPrinter *rows) {
    static const char RULE[TXVAL_MAX_NAME + 1] =
        "---------------------------------------------------------------";
    Output *const output = rows->printer.output;
    for (int is_rule = 0; is_rule < 2; is_rule++) {
        for (size_t c = 0; c < rows->table.count; c++)
            output_print(output, "%s%*.*s", c ? GAP : rows->printer.prefix, rows->widths[c],
                         rows->widths[c], is_rule ? RULE : rows->table.columns[c]);
        if (rows->has_payloads)
            output_print(output, GAP "%.*s", (int)strlen(PAYLOAD_NAME),
                         is_rule ? RULE : PAYLOAD_NAME);
        output_write(output, "\n", 1);
    }
}

static void print_page(RowPrinter *rows) {
    Output *const output = rows->printer.output;
    output->pending.failed |= rows->page.failed;
    if (rows->page.failed) rows->page.size = 0;
    if (rows->needs_names) print_names(rows);
    for (Bytes left = {rows->page.data, rows->page.size};
         left.size && !printer_is_interrupted(rows->printer);) {
        for (size_t c = 0; c < rows->table.count; c++, bytes_skip(&left, sizeof(int64_t)))
            output_print(output, "%s%*" PRId64, c ? GAP : rows->printer.prefix, rows->widths[c],
                         (int64_t)load_u64(left.data));
        const Bytes payload = {left.data + sizeof(uint64_t), load_u64(left.data)};
        if (payload.size) {
            output_write(output, GAP, strlen(GAP));
            print_quoted(output, payload);
        }
        output_write(output, "\n", 1);
        bytes_skip(&left, sizeof(uint64_t) + payload.size);
    }
    rows->page.size = rows->page_rows = 0;
    rows->needs_names = false;
}

static void add_to_page(RowPrinter *rows, const txval_row *row) {
    for (size_t c = 0; c < row->count; c++) {
        if (rows->count == 0) widen(rows, c, strlen(rows->table.columns[c]));
        widen(rows, c, digits_of(row->values[c]));
    }
    if (row->payload_size && !rows->has_payloads) rows->has_payloads = rows->needs_names = true;
    buffer_append(&rows->page, row->values, row->count * sizeof(int64_t));
    buffer_put_u64(&rows->page, row->payload_size);
    buffer_append(&rows->page, row->payload, row->payload_size);
    if (++rows->page_rows == PAGE_ROWS || rows->page.size >= PAGE_BYTES) print_page(rows);
}

static void add_to_line(const RowPrinter *rows, const txval_row *row) {
    Output *const output = rows->printer.output;
    const char *const before = rows->count ? " " : rows->printer.prefix;
    output_write(output, before, strlen(before));
    output_write(output, "[", 1);
    print_row(output, row);
    output_write(output, "]", 1);
}

bool row_printer_add(RowPrinter *rows, const txval_row *row) {
    if (rows->printer.aligns_rows)
        add_to_page(rows, row);
    else
        add_to_line(rows, row);
    rows->count++;
    return printer_may_go_on(rows->printer);
}

void row_printer_end(RowPrinter *rows) {
    if (rows->page_rows) print_page(rows);
    if (rows->count && !rows->printer.aligns_rows) output_write(rows->printer.output, "\n", 1);
    buffer_free(&rows->page);
}
