#include "shell/queries.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "shell/row_printer.h"

typedef struct {
    RowPrinter rows;
    uint64_t limit;
    txval_predicate *where; /* has room for one more */
    size_t test_count;
} Selection;

static void end_rows(Execution *execution, RowPrinter *rows) {
    row_printer_end(rows);
    execution->reply = rows->count ? NULL : "none";
}

txval_status run_get(Execution *execution, const Shape *shape) {
    RowPrinter rows = {.printer = execution->printer, .shape = shape};
    txval_row row;
    const txval_status status =
        txval_get(shape->txn, shape->table.table, operands_of(execution->statement)->value, &row);
    if (status == TXVAL_OK) row_printer_add(&rows, &row);
    end_rows(execution, &rows);
    return status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
}

static txval_status make_predicate(Execution *execution, const Shape *shape, const Operand *test,
                                   txval_predicate *predicate) {
    predicate->op = test->op;
    const txval_status status = find_column(execution, shape, &test->name, &predicate->column);
    if (status != TXVAL_OK) return status;
    const bool is_text = shape_is_text(shape, predicate->column);
    if (test->op == (is_text ? TXVAL_DIVISIBLE : TXVAL_PREFIX))
        return REFUSE(execution, test->name.column, "column %s holds %s", test->name.text,
                      is_text ? "text, and '%' is for whole numbers"
                              : "whole numbers, and 'prefix' is for text");
    return value_for(execution, shape, predicate->column, test, &predicate->value);
}

static bool print_selected(void *context, const txval_row *row) {
    Selection *const selection = context;
    return row_printer_add(&selection->rows, row) && selection->rows.count < selection->limit;
}

static bool count_selected(void *context, const txval_row *row) {
    (void)row;
    Selection *const selection = context;
    selection->rows.count++;
    return !printer_is_interrupted(selection->rows.printer);
}

static txval_status select_by_key(Execution *execution, const Shape *shape, Selection *selection) {
    const Statement *const statement = execution->statement;
    execution->mistake->column = statement->column;
    /* A visitor cannot stop before the first row, so this is a test that none passes. */
    if (selection->limit == 0)
        selection->where[selection->test_count++] = (txval_predicate){0, TXVAL_LT, INT64_MIN};
    return txval_select(shape->txn, shape->table.table, selection->where, selection->test_count,
                        statement->order,
                        statement->verb == VERB_COUNT ? count_selected : print_selected, selection);
}

static txval_status select_by_index(Execution *execution, const Shape *shape,
                                    Selection *selection) {
    const Statement *const statement = execution->statement;
    execution->mistake->column = statement->index.column;
    txval_index index;
    txval_cursor cursor;
    txval_status status =
        txval_find_index(shape->txn, shape->table.table, statement->index.text, &index);
    if (status == TXVAL_OK)
        status = txval_open_cursor(shape->txn, shape->table.table, index, selection->where,
                                   selection->test_count, statement->order, &cursor);
    if (status != TXVAL_OK) return status;
    txval_row row;
    for (bool goes_on = selection->limit > 0; goes_on;)
        goes_on =
            (status = txval_next(cursor, &row)) == TXVAL_OK && print_selected(selection, &row);
    return status == TXVAL_OK || status == TXVAL_NOT_FOUND ? txval_close_cursor(cursor) : status;
}

txval_status run_select(Execution *execution, const Shape *shape) {
    const Statement *const statement = execution->statement;
    const size_t count = operand_count(statement);
    txval_predicate *const where = calloc(count + 1, sizeof *where);
    if (!where) return REFUSE(execution, statement->column, "out of memory");
    Selection selection = {
        {.printer = execution->printer, .shape = shape}, statement->limit, where, count};
    txval_status status = TXVAL_OK;
    for (size_t i = 0; i < count && status == TXVAL_OK; i++)
        status = make_predicate(execution, shape, &operands_of(statement)[i], &where[i]);
    if (status == TXVAL_OK)
        status = (statement->index.text[0] ? select_by_index : select_by_key)(execution, shape,
                                                                              &selection);
    if (statement->verb == VERB_COUNT) {
        snprintf(execution->figure, sizeof execution->figure, "%" PRIu64, selection.rows.count);
        execution->reply = execution->figure;
    } else {
        end_rows(execution, &selection.rows);
    }
    free(where);
    return status;
}
