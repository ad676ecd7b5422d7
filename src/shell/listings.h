/* The listings of several lines: tables, dump, stats and help.
 * One thread at a time; O(bytes printed). */
#ifndef TXVAL_SHELL_LISTINGS_H
#define TXVAL_SHELL_LISTINGS_H

#include <stdatomic.h>

#include "shell/values.h"

/* A dump's first and last lines, by which one that was cut short is known. They are comments, and
 * have no prefix, so that every release can read them. */
#define DUMP_BEGINS "# txval dump: begins"
#define DUMP_ENDS "# txval dump: ends"

/* Each other line of a listing starts with the prefix, which is "LABEL: " or nothing. */
typedef struct {
    Output *output;
    const char *prefix;
    bool aligns_rows;
    const atomic_bool *is_interrupted; /* or NULL */
} Printer;

static inline bool printer_is_interrupted(Printer printer) {
    return printer.is_interrupted &&
           atomic_load_explicit(printer.is_interrupted, memory_order_relaxed);
}

static inline bool printer_may_go_on(Printer printer) {
    return !printer.output->failure && !printer_is_interrupted(printer);
}

txval_status print_tables(Printer printer, txval_txn txn);
txval_status print_dump(Printer printer, txval_txn txn);
txval_status print_stats(Printer printer, txval_db *db);
void print_help(Printer printer);

#endif
