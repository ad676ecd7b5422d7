/* RowPrinter: the rows of a get or a select. They go on one line, each in brackets; or, for a
 * terminal, in aligned columns under their names, numbers to the right and texts to the left. Those
 * are measured a page at a time, and the names are repeated whenever a column has to widen.
 *
 * One thread at a time. O(bytes printed), in memory for one page. */
#ifndef TXVAL_SHELL_ROW_PRINTER_H
#define TXVAL_SHELL_ROW_PRINTER_H

#include "shell/listings.h"

/* Zeroed, with the first two, is ready. */
typedef struct {
    Printer printer;
    const Shape *shape;
    uint64_t count;
    Buffer page; /* each row's payload and values; bytes have their size before them */
    uint32_t page_rows;
    bool has_payloads;
    bool needs_names;
    uint8_t widths[TXVAL_MAX_COLUMNS];
} RowPrinter;

/* False if the output has failed, or the statement was interrupted. */
bool row_printer_add(RowPrinter *rows, const txval_row *row);
/* Prints what is left, which is nothing if there were no rows. */
void row_printer_end(RowPrinter *rows);

#endif
