/* Writes a text as a cell of comma-separated values, so that a CsvReader and `unguarded` give it
 * back, and no spreadsheet runs it. One thread at a time; O(bytes). */
#ifndef TXVAL_CSV_WRITER_H
#define TXVAL_CSV_WRITER_H

#include "io/output.h"

/* It gets quotes if it needs them, or if `wants_quotes`. */
void csv_write_text(Output *output, Bytes text, bool wants_quotes);

#endif
