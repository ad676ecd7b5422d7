/* The statements that work on tables and rows, inside a transaction that someone else begins and
 * ends. It uses only the store's public interface. One thread at a time. */
#ifndef TXVAL_SHELL_EXECUTE_H
#define TXVAL_SHELL_EXECUTE_H

#include "shell/listings.h"
#include "shell/statement.h"

typedef struct {
    const Statement *statement;
    Printer printer;
    Mistake *mistake;
    bool has_mistake;  /* it was refused here, and not by the store */
    const char *reply; /* the line to print, or NULL if it has printed its own */
    char figure[sizeof "ok 18446744073709551615"]; /* room for a reply that has a number */
} Execution;

/* Sets the mistake and is INVALID, for `return REFUSE(...)`. */
#define REFUSE(execution, at, ...)                                                                 \
    ((execution)->has_mistake = !MISTAKE((execution)->mistake, at, __VA_ARGS__), TXVAL_INVALID)

/* The column of the mistake is set for any status but OK. */
txval_status execute(Execution *execution, txval_txn txn);
/* Fills in a txval_key for each operand of a begin lock. */
txval_status find_locks(Execution *execution, txval_txn txn, txval_key *keys);

#endif
