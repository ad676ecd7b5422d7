#include "shell/listings.h"

#include <inttypes.h>
#include <stdio.h>

/* A dump commits this often: seldom enough to spare the syncs, and often enough to spare memory. */
enum { DUMP_BATCH_BYTES = 4 << 20 };

static void print_columns(Output *output, const Shape *shape) {
    print_word(output, shape->table.name);
    for (size_t i = 0; i < shape->table.count; i++)
        output_print(output, " %s%s", shape->table.columns[i],
                     shape_is_text(shape, i) ? TEXT_SUFFIX : "");
}

/* Each as an alter adds it, between two pieces of text. */
static txval_status print_indexes(Output *output, const Shape *shape, const char *before,
                                  const char *after) {
    const txval_index_info *indexes;
    size_t count = 0;
    const txval_status status =
        txval_list_indexes(shape->txn, shape->table.table, &indexes, &count);
    for (size_t i = 0; status == TXVAL_OK && i < count; i++) {
        output_print(output, "%s%sindex %s", before,
                     indexes[i].flags & TXVAL_UNIQUE ? "unique " : "", indexes[i].name);
        for (size_t c = 0; c < indexes[i].count; c++)
            output_print(output, " %s", shape->table.columns[indexes[i].columns[c]]);
        print_word(output, after);
    }
    return status;
}

txval_status print_tables(Printer printer, txval_txn txn) {
    const txval_table_info *tables;
    size_t count = 0;
    txval_status status = txval_list_tables(txn, &tables, &count);
    if (status == TXVAL_OK && count == 0) output_print(printer.output, "%snone\n", printer.prefix);
    for (size_t i = 0; i < count && status == TXVAL_OK; i++) {
        Shape shape;
        status = shape_of(txn, tables[i].table, &shape);
        if (status != TXVAL_OK) break;
        print_word(printer.output, printer.prefix);
        print_columns(printer.output, &shape);
        status = print_indexes(printer.output, &shape, " (", ")");
        print_word(printer.output, "\n");
    }
    return status;
}

typedef struct {
    Printer printer;
    Shape shape;
    size_t batch_bytes;
} Dump;

static bool dump_row(void *context, const txval_row *row) {
    Dump *const dump = context;
    Output *const output = dump->printer.output;
    const char *const prefix = dump->printer.prefix;
    if (dump->batch_bytes >= DUMP_BATCH_BYTES) {
        output_print(output, "%scommit\n%sbegin\n", prefix, prefix);
        dump->batch_bytes = 0;
    }
    dump->batch_bytes += row->count * sizeof(int64_t) + row->payload_size;
    for (size_t i = 0; i < row->count; i++)
        if (shape_is_text(&dump->shape, i))
            dump->batch_bytes += shape_text(&dump->shape, row->values[i]).size;
    print_word(output, prefix);
    print_word(output, "put ");
    print_word(output, dump->shape.table.name);
    print_word(output, " ");
    print_row(output, &dump->shape, row);
    print_word(output, "\n");
    return printer_may_go_on(dump->printer);
}

/* Its indexes come last, since they are built faster than they are kept up. */
static txval_status dump_table(Dump *dump, txval_txn txn, txval_table table) {
    const Printer printer = dump->printer;
    txval_status status = shape_of(txn, table, &dump->shape);
    if (status != TXVAL_OK) return status;
    output_print(printer.output, "%screate ", printer.prefix);
    print_columns(printer.output, &dump->shape);
    print_word(printer.output, "\n");
    status = txval_select(txn, table, NULL, 0, TXVAL_ASCENDING, dump_row, dump);
    if (status != TXVAL_OK || !printer_may_go_on(printer)) return status;
    char alter[2 * (size_t)TXVAL_MAX_NAME + sizeof ": alter  add "];
    snprintf(alter, sizeof alter, "%salter %s add ", printer.prefix, dump->shape.table.name);
    return print_indexes(printer.output, &dump->shape, alter, "\n");
}

txval_status print_dump(Printer printer, txval_txn txn) {
    const txval_table_info *tables;
    size_t count = 0;
    txval_status status = txval_list_tables(txn, &tables, &count);
    if (count == 0) return status;
    Dump dump = {.printer = printer};
    output_print(printer.output, DUMP_BEGINS "\n%sbegin\n", printer.prefix);
    for (size_t i = 0; i < count && status == TXVAL_OK && printer_may_go_on(printer); i++)
        status = dump_table(&dump, txn, tables[i].table);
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
        {"conflicts_unique", stats.conflicts_unique},
        {"index_entries", stats.index_entries},
        {"cold_rows", stats.cold_rows},
        {"cold_bytes", stats.cold_bytes},
    };
    for (size_t i = 0; i < COUNT_OF(lines); i++)
        output_print(printer.output, "%s%s %" PRIu64 "\n", printer.prefix, lines[i].name,
                     lines[i].value);
    return status;
}

void print_help(Printer printer) {
    static const char *const LINES[] = {
        "create TABLE COLUMN[:text]...     the first column is the key, and holds whole numbers",
        "drop TABLE",
        "alter TABLE add [unique] index NAME COLUMN...",
        "alter TABLE drop index NAME",
        "alter TABLE add column NAME[:text] [default VALUE]",
        "                                  every row gets that VALUE, or else 0 or \"\"",
        "alter TABLE drop column NAME",
        "alter TABLE rename NAME",
        "put TABLE VALUE... [\"payload\"]    inserts or replaces; a VALUE is N or \"text\"",
        "                                  escapes between quotes: \\\" \\\\ \\n \\xHH",
        "insert TABLE VALUE... [\"payload\"] only if the key is free; 'auto' for it makes one up",
        "get TABLE KEY",
        "delete TABLE KEY",
        "select TABLE [where TEST [and TEST]...] [by INDEX] [descending] [limit N]",
        "                                  TEST: COLUMN = != < <= > >= VALUE, COLUMN % N = 0,",
        "                                  or COLUMN prefix \"text\"",
        "count TABLE [where TEST [and TEST]...]",
        "sum | min | max TABLE COLUMN [where TEST [and TEST]...]",
        "import TABLE \"FILE\"               inserts a CSV file's rows; makes TABLE if need be",
        "export TABLE \"FILE\"               writes one",
        "begin [serializable | snapshot | read committed | read only | occ | lock TABLE KEY...]",
        "commit, rollback",
        "LABEL: STATEMENT                  names a transaction, so that several can interleave",
        "tables, stats                     the tables, columns and indexes; the store's counters",
        "dump                              a script that rebuilds the database",
        "checkpoint                        writes all rows to the directory, and lets old logs go",
        "compact                           packs rows into column blocks, and frees memory",
        "backup \"DIR\"                      copies the database to a new directory",
        "help, quit",
    };
    for (size_t i = 0; i < COUNT_OF(LINES); i++)
        output_print(printer.output, "%s%s\n", printer.prefix, LINES[i]);
}
