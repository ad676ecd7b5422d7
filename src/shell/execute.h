/* The statements that work on tables and rows, inside a transaction that someone else begins and
 * ends. It uses only the store's public interface. One thread at a time; a statement costs what the
 * store's calls do. */
#ifndef TXVAL_SHELL_EXECUTE_H
#define TXVAL_SHELL_EXECUTE_H

#include "shell/execution.h"

/* The column of the mistake is set for any status but OK. */
txval_status execute(Execution *execution, txval_txn txn);
/* Fills in a txval_key for each operand of a begin lock. */
txval_status find_locks(Execution *execution, txval_txn txn, txval_key *keys);

#endif
