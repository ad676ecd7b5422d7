/* The statement import: inserts all the rows of a CSV file, or none, and first makes their table if
 * there is none. It is part of `execute`, and has its contract.
 *
 * One thread at a time. It reads the file once, or twice for a new table. Besides the rows, it has
 * memory for a Survey, or for their keys if the transaction is the user's. */
#ifndef TXVAL_SHELL_IMPORT_H
#define TXVAL_SHELL_IMPORT_H

#include "shell/execution.h"

txval_status run_import(Execution *execution, txval_txn txn);

#endif
