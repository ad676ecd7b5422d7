#include "shell/row_printer.h"

#include <inttypes.h>

/* Enough that most results have one page, and few enough that the first appears at once. */
enum { PAGE_ROWS = 10000, PAGE_BYTES = 1 << 20 };
/* Half of a classic terminal. A longer text pushes the rest of its own row aside, and no other. */
enum { WIDEST_TEXT = 40 };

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

static void print_gap(Output *output, const RowPrinter *rows, size_t column) {
    print_word(output, column ? GAP : rows->printer.prefix);
}

static void print_names(const RowPrinter *rows) {
    static const char RULE[TXVAL_MAX_NAME + 1] =
        "---------------------------------------------------------------";
    Output *const output = rows->printer.output;
    const txval_table_info table = rows->shape->table;
    for (int is_rule = 0; is_rule < 2; is_rule++) {
        for (size_t c = 0; c < table.count; c++) {
            const int width = rows->widths[c];
            const bool is_last = c + 1 == table.count && !rows->has_payloads;
            const int padded_to = !shape_is_text(rows->shape, c) ? width : is_last ? 0 : -width;
            print_gap(output, rows, c);
            output_print(output, "%*.*s", padded_to, width, is_rule ? RULE : table.columns[c]);
        }
        if (rows->has_payloads)
            output_print(output, GAP "%.*s", (int)strlen(PAYLOAD_NAME),
                         is_rule ? RULE : PAYLOAD_NAME);
        output_write(output, "\n", 1);
    }
}

static void keep_bytes(Buffer *page, Bytes bytes) {
    buffer_put_u64(page, bytes.size);
    buffer_append(page, bytes.data, bytes.size);
}

static uint64_t take_number(Bytes *page) {
    const uint64_t number = load_u64(page->data);
    bytes_skip(page, sizeof number);
    return number;
}

static Bytes take_bytes(Bytes *page) {
    const size_t size = take_number(page);
    const Bytes bytes = {page->data, size};
    bytes_skip(page, size);
    return bytes;
}

static void print_kept_row(const RowPrinter *rows, Bytes *page) {
    Output *const output = rows->printer.output;
    const size_t count = rows->shape->table.count;
    const Bytes payload = take_bytes(page);
    for (size_t c = 0; c < count; c++) {
        print_gap(output, rows, c);
        if (!shape_is_text(rows->shape, c)) {
            output_print(output, "%*" PRId64, rows->widths[c], (int64_t)take_number(page));
            continue;
        }
        const Bytes text = take_bytes(page);
        print_quoted(output, text);
        if (c + 1 < count || payload.size)
            output_print(output, "%*s", (int)excess(rows->widths[c], quoted_width(text)), "");
    }
    if (payload.size) {
        print_word(output, GAP);
        print_quoted(output, payload);
    }
    output_write(output, "\n", 1);
}

static void print_page(RowPrinter *rows) {
    rows->printer.output->pending.failed |= rows->page.failed;
    if (rows->page.failed) rows->page.size = 0;
    if (rows->needs_names) print_names(rows);
    for (Bytes left = {rows->page.data, rows->page.size};
         left.size && !printer_is_interrupted(rows->printer);)
        print_kept_row(rows, &left);
    rows->page.size = rows->page_rows = 0;
    rows->needs_names = false;
}

static void add_to_page(RowPrinter *rows, const txval_row *row) {
    if (row->payload_size && !rows->has_payloads) rows->has_payloads = rows->needs_names = true;
    keep_bytes(&rows->page, (Bytes){row->payload, row->payload_size});
    for (size_t c = 0; c < row->count; c++) {
        if (rows->count == 0) widen(rows, c, strlen(rows->shape->table.columns[c]));
        if (shape_is_text(rows->shape, c)) {
            const Bytes text = shape_text(rows->shape, row->values[c]);
            widen(rows, c, min_u64(quoted_width(text), WIDEST_TEXT));
            keep_bytes(&rows->page, text);
        } else {
            widen(rows, c, digits_of(row->values[c]));
            buffer_put_u64(&rows->page, (uint64_t)row->values[c]);
        }
    }
    if (++rows->page_rows == PAGE_ROWS || rows->page.size >= PAGE_BYTES) print_page(rows);
}

static void add_to_line(const RowPrinter *rows, const txval_row *row) {
    Output *const output = rows->printer.output;
    print_word(output, rows->count ? " " : rows->printer.prefix);
    output_write(output, "[", 1);
    print_row(output, rows->shape, row);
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
