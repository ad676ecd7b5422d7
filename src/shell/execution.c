#include "shell/execution.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

void add_note(Execution *execution, const char *format, ...) {
    Error *const note = execution->note;
    error_set(note, "%s%s", note->text, note->text[0] ? "; " : "note: ");
    const size_t size = strlen(note->text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(note->text + size, sizeof note->text - size, format, arguments);
    va_end(arguments);
}

void reply_ok_with(Execution *execution, int64_t number) {
    snprintf(execution->figure, sizeof execution->figure, "ok %" PRId64, number);
    execution->reply = execution->figure;
}

txval_status find_column(Execution *execution, const Shape *shape, const Word *name,
                         uint32_t *column) {
    *column = shape_column(shape, name->text);
    return *column < shape->table.count
               ? TXVAL_OK
               : REFUSE(execution, name->column, "table %s has no column %s", shape->table.name,
                        name->text);
}

txval_status value_of_operand(Execution *execution, txval_txn txn, const Operand *operand,
                              int64_t *value) {
    *value = operand->value;
    if (!operand->is_text) return TXVAL_OK;
    const Bytes text = text_of(execution->statement, operand);
    if (text.size > TXVAL_MAX_TEXT)
        return REFUSE(execution, operand->value_column, "a text has at most %d bytes, not %zu",
                      TXVAL_MAX_TEXT, text.size);
    /* If memory has run out, the call that gets this handle says so. */
    *value = txval_text(txn, text.data, text.size);
    return TXVAL_OK;
}

txval_status value_for(Execution *execution, const Shape *shape, uint32_t column,
                       const Operand *operand, int64_t *value) {
    if (operand->is_text != shape_is_text(shape, column))
        return REFUSE(execution, operand->value_column, "column %s holds %s",
                      shape->table.columns[column],
                      operand->is_text ? "whole numbers, which have no quotes"
                                       : "text, which goes in double quotes");
    return value_of_operand(execution, shape->txn, operand, value);
}
