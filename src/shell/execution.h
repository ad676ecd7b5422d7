/* Execution: one statement under way, with its result or its mistake; and the steps that several
 * statements share. One thread at a time; a step is O(columns), or O(bytes) for a text. */
#ifndef TXVAL_SHELL_EXECUTION_H
#define TXVAL_SHELL_EXECUTION_H

#include "shell/listings.h"
#include "shell/statement.h"

/* Told now and then how far a long statement has got. With a `total` of 0, `done` is in bytes.
 * Zeroed is nobody. */
typedef struct {
    void (*show)(void *context, const char *label, uint64_t done, uint64_t total);
    void *context;
} ProgressSink;

typedef struct {
    const Statement *statement;
    Printer printer;
    ProgressSink progress;
    Mistake *mistake;
    Error *note;       /* for the user, if the statement succeeds */
    bool is_alone;     /* in a transaction of its own, which is rolled back if it fails */
    bool has_mistake;  /* it was refused here, and not by the store */
    const char *reply; /* the line to print, or NULL if it has printed its own */
    char figure[sizeof "ok 18446744073709551615"]; /* room for a reply that has a number */
} Execution;

/* Sets the mistake and is INVALID, for `return REFUSE(...)`. */
#define REFUSE(execution, at, ...)                                                                 \
    ((execution)->has_mistake = !MISTAKE((execution)->mistake, at, __VA_ARGS__), TXVAL_INVALID)

static inline bool ends_transaction(txval_status status) {
    return status == TXVAL_CONFLICT || status == TXVAL_NO_MEMORY || status == TXVAL_IO;
}

static inline void show_progress(const Execution *execution, const char *label, uint64_t done,
                                 uint64_t total) {
    const ProgressSink sink = execution->progress;
    if (sink.show) sink.show(sink.context, label, done, total);
}

void add_note(Execution *execution, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* The reply is "ok NUMBER". */
void reply_ok_with(Execution *execution, int64_t number);
txval_status find_column(Execution *execution, const Shape *shape, const Word *name,
                         uint32_t *column);
/* The operand's number, or a handle of its text. */
txval_status value_of_operand(Execution *execution, txval_txn txn, const Operand *operand,
                              int64_t *value);
/* The same, if that is what the column holds. */
txval_status value_for(Execution *execution, const Shape *shape, uint32_t column,
                       const Operand *operand, int64_t *value);

#endif
