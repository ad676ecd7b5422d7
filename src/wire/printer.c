#include "wire/printer.h"

static void put(Buffer *text, const char *string) {
    buffer_append(text, string, strlen(string));
}

static void put_number(Buffer *text, const char *before, uint64_t value) {
    char digits[20];
    size_t first = sizeof digits;
    do digits[--first] = (char)('0' + value % 10);
    while (value /= 10);
    put(text, before);
    buffer_append(text, digits + first, sizeof digits - first);
}

void print_predicate(Predicate predicate, Buffer *text) {
    put_number(text, "c", predicate.column);
    put_number(text, operator_symbol(predicate.op), predicate.constant);
}

void print_query(Query query, Buffer *text) {
    put_number(text, "[", query.relation);
    for (uint32_t i = 0; i < query.count; i++) {
        put(text, " ");
        print_predicate(query_predicate(query, i), text);
    }
    put(text, "]");
}

static void print_schema(Schema schema, Buffer *text) {
    put(text, "defineschema [");
    for (uint32_t i = 0; i < schema.count; i++) put_number(text, i ? " " : "", schema.widths[i]);
    put(text, "]\n");
}

static void start_inserts(Printer *printer, Buffer *text) {
    if (printer->in_inserts) return;
    put(text, "] [");
    *printer = (Printer){.in_inserts = true, .list_is_empty = true};
}

/* Two spaces part one row from the next, and one operation from the next. */
static void print_rows(Printer *printer, uint32_t width, const Event *event, Buffer *text) {
    if (event->starts_operation) {
        put_number(text, printer->list_is_empty ? "" : "  ", event->relation);
        put(text, " [");
        printer->list_is_empty = false;
        printer->operation_is_empty = true;
    }
    for (size_t i = 0; i < (size_t)event->rows.count * width; i++) {
        const char *const gap = printer->operation_is_empty   ? ""
                                : width > 1 && i % width == 0 ? "  "
                                                              : " ";
        put_number(text, gap, load_u64(event->rows.data + i * sizeof(uint64_t)));
        printer->operation_is_empty = false;
    }
    if (event->rows_to_come == 0) put(text, "]");
}

static void print_validation(const Event *event, Buffer *text) {
    put_number(text, "validation ", event->id);
    put_number(text, " ", event->from);
    put_number(text, " ", event->to);
    Query query;
    for (QueryList list = event->queries; list.count && query_list_take(&list, &query);) {
        put(text, " ");
        print_query(query, text);
    }
    put(text, "\n");
}

void print_event(Printer *printer, Schema schema, const Event *event, Buffer *text) {
    switch (event->kind) {
    case EVENT_SCHEMA: print_schema(schema, text); break;
    case EVENT_TRANSACTION:
        put_number(text, "transaction ", event->id);
        put(text, " [");
        *printer = (Printer){.list_is_empty = true};
        break;
    case EVENT_DELETE: print_rows(printer, 1, event, text); break;
    case EVENT_INSERT:
        start_inserts(printer, text);
        print_rows(printer, schema.widths[event->relation], event, text);
        break;
    case EVENT_TRANSACTION_END:
        start_inserts(printer, text);
        put(text, "]\n");
        break;
    case EVENT_VALIDATION: print_validation(event, text); break;
    case EVENT_FLUSH:
    case EVENT_FORGET:
        put_number(text, event->kind == EVENT_FLUSH ? "flush " : "forget ", event->id);
        put(text, "\n");
        break;
    case EVENT_DONE: put(text, "done\n"); break;
    default: break;
    }
}
