#include "shell/listings.h"

#include <inttypes.h>

#include "wire/characters.h"

/* A dump commits this often: seldom enough to spare the syncs, and often enough to spare memory. */
enum { DUMP_BATCH_BYTES = 4 << 20 };

static void print_number(Output *output, int64_t number) {
    char text[sizeof "-9223372036854775808"];
    char *start = text + sizeof text;
    uint64_t rest = number < 0 ? -(uint64_t)number : (uint64_t)number;
    do *--start = (char)('0' + rest % 10);
    while (rest /= 10);
    if (number < 0) *--start = '-';
    output_write(output, start, (size_t)(text + sizeof text - start));
}

/* Besides controls: whatever an editor or a terminal would take for a line's end or a mark. */
static bool is_shown_as_is(Character c) {
    enum { DELETE = 0x7f, LINE_SEPARATOR = 0x2028, PARAGRAPH_SEPARATOR = 0x2029 };
    return c.is_valid && c.code >= ' ' && (c.code < DELETE || c.code >= NO_BREAK_SPACE) &&
           c.code != LINE_SEPARATOR && c.code != PARAGRAPH_SEPARATOR && c.code != BYTE_ORDER_MARK;
}

void print_quoted(Output *output, Bytes text) {
    static const char HEX[] = "0123456789abcdef";
    output_write(output, "\"", 1);
    while (text.size) {
        const Character c = utf8_first(text);
        const uint8_t byte = text.data[0];
        if (byte == '"' || byte == '\\' || byte == '\n')
            output_write(output, (uint8_t[]){'\\', byte == '\n' ? 'n' : byte}, 2);
        else if (is_shown_as_is(c))
            output_write(output, text.data, c.size);
        else
            output_write(output, (char[]){'\\', 'x', HEX[byte >> 4], HEX[byte & 15]}, 4);
        bytes_skip(&text, is_shown_as_is(c) ? c.size : 1);
    }
    output_write(output, "\"", 1);
}

void print_row(Output *output, const txval_row *row) {
    for (size_t i = 0; i < row->count; i++) {
        if (i) output_write(output, " ", 1);
        print_number(output, row->values[i]);
    }
    if (row->payload_size == 0) return;
    output_write(output, " ", 1);
    print_quoted(output, (Bytes){row->payload, row->payload_size});
}

static void print_definition(Printer printer, const char *verb, txval_table_info table) {
    output_print(printer.output, "%s%s%s", printer.prefix, verb, table.name);
    for (size_t i = 0; i < table.count; i++) output_print(printer.output, " %s", table.columns[i]);
    output_write(printer.output, "\n", 1);
}

txval_status print_tables(Printer printer, txval_txn txn) {
    const txval_table_info *tables;
    size_t count = 0;
    const txval_status status = txval_list_tables(txn, &tables, &count);
    for (size_t i = 0; i < count; i++) print_definition(printer, "", tables[i]);
    if (status == TXVAL_OK && count == 0) output_print(printer.output, "%snone\n", printer.prefix);
    return status;
}

typedef struct {
    Printer printer;
    const char *table;
    size_t batch_bytes;
} Dump;

static void write_text(Output *output, const char *text) {
    output_write(output, text, strlen(text));
}

static bool dump_row(void *context, const txval_row *row) {
    Dump *const dump = context;
    Output *const output = dump->printer.output;
    const char *const prefix = dump->printer.prefix;
    if (dump->batch_bytes >= DUMP_BATCH_BYTES) {
        output_print(output, "%scommit\n%sbegin\n", prefix, prefix);
        dump->batch_bytes = 0;
    }
    dump->batch_bytes += row->count * sizeof(int64_t) + row->payload_size;
    write_text(output, prefix);
    write_text(output, "put ");
    write_text(output, dump->table);
    write_text(output, " ");
    print_row(output, row);
    write_text(output, "\n");
    return printer_may_go_on(dump->printer);
}

txval_status print_dump(Printer printer, txval_txn txn) {
    const txval_table_info *tables;
    size_t count = 0;
    txval_status status = txval_list_tables(txn, &tables, &count);
    if (count == 0) return status;
    Dump dump = {printer, NULL, 0};
    output_print(printer.output, DUMP_BEGINS "\n%sbegin\n", printer.prefix);
    for (size_t i = 0; i < count && status == TXVAL_OK && printer_may_go_on(printer); i++) {
        dump.table = tables[i].name;
        print_definition(printer, "create ", tables[i]);
        status = txval_select(txn, tables[i].table, NULL, 0, TXVAL_ASCENDING, dump_row, &dump);
    }
    if (status == TXVAL_OK && printer_may_go_on(printer))
        output_print(printer.output, "%scommit\n" DUMP_ENDS "\n", printer.prefix);
    return status;
}

txval_status print_stats(Printer printer, txval_db *db) {
    txval_stats stats;
    const txval_status status = txval_get_stats(db, &stats);
    const struct {
        const char *name;
        uint64_t value;
    } lines[] = {
        {"commits", stats.commits},
        {"conflicts", stats.conflicts},
        {"conflicts_held", stats.conflicts_held},
        {"conflicts_changed", stats.conflicts_changed},
        {"conflicts_get", stats.conflicts_get},
        {"conflicts_select", stats.conflicts_select},
        {"conflicts_table", stats.conflicts_table},
        {"conflicts_priority", stats.conflicts_priority},
        {"rows", stats.rows},
        {"versions", stats.versions},
        {"actions_waiting", stats.actions_waiting},
        {"bytes", stats.bytes},
        {"open_transactions", stats.open_transactions},
        {"oldest_transaction_ms", stats.oldest_transaction_ms},
        {"log_bytes", stats.log_bytes},
        {"checkpoints", stats.checkpoints},
        {"failed_checkpoints", stats.failed_checkpoints},
        {"data_bytes", stats.data_bytes},
        {"directory_bytes", stats.directory_bytes},
        {"paused_ms", stats.paused_ms},
    };
    for (size_t i = 0; i < COUNT_OF(lines); i++)
        output_print(printer.output, "%s%s %" PRIu64 "\n", printer.prefix, lines[i].name,
                     lines[i].value);
    return status;
}

void print_help(Printer printer) {
    static const char *const LINES[] = {
        "create TABLE COLUMN...            the first column is the key; all hold whole numbers",
        "drop TABLE",
        "put TABLE VALUE... [\"payload\"]    inserts or replaces; escapes: \\\" \\\\ \\n \\xHH",
        "insert TABLE VALUE... [\"payload\"] only if the key is free; 'auto' for it makes one up",
        "get TABLE KEY",
        "delete TABLE KEY",
        "select TABLE [where TEST [and TEST]...] [descending] [limit N]",
        "                                  TEST: COLUMN = != < <= > >= N, or COLUMN % N = 0",
        "count TABLE [where TEST [and TEST]...]",
        "begin [serializable | snapshot | read committed | read only | occ | lock TABLE KEY...]",
        "commit, rollback",
        "LABEL: STATEMENT                  names a transaction, so that several can interleave",
        "tables, stats                     the tables and their columns; the store's counters",
        "dump                              a script that rebuilds the database",
        "checkpoint                        writes all rows to the directory, and lets old logs go",
        "backup \"DIR\"                      copies the database to a new directory",
        "help, quit",
    };
    for (size_t i = 0; i < COUNT_OF(LINES); i++)
        output_print(printer.output, "%s%s\n", printer.prefix, LINES[i]);
}
