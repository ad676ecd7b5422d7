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

/* Those of the statement's tests, with room for one more. The caller frees them, whatever the
 * status. */
static txval_status make_predicates(Execution *execution, const Shape *shape,
                                    txval_predicate **where) {
    const Statement *const statement = execution->statement;
    const size_t count = operand_count(statement);
    *where = calloc(count + 1, sizeof **where);
    if (!*where) return REFUSE(execution, statement->column, "out of memory");
    txval_status status = TXVAL_OK;
    for (size_t i = 0; i < count && status == TXVAL_OK; i++)
        status = make_predicate(execution, shape, &operands_of(statement)[i], &(*where)[i]);
    return status;
}

/* ---- selects ---- */

static bool print_selected(void *context, const txval_row *row) {
    Selection *const selection = context;
    return row_printer_add(&selection->rows, row) && selection->rows.count < selection->limit;
}

static txval_status select_by_key(Execution *execution, const Shape *shape, Selection *selection) {
    const Statement *const statement = execution->statement;
    execution->mistake->column = statement->column;
    /* A visitor cannot stop before the first row, so this is a test that none passes. */
    if (selection->limit == 0)
        selection->where[selection->test_count++] = (txval_predicate){0, TXVAL_LT, INT64_MIN};
    return txval_select(shape->txn, shape->table.table, selection->where, selection->test_count,
                        statement->order, print_selected, selection);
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
    Selection selection = {.rows = {.printer = execution->printer, .shape = shape},
                           .limit = statement->limit,
                           .test_count = operand_count(statement)};
    txval_status status = make_predicates(execution, shape, &selection.where);
    if (status == TXVAL_OK)
        status = (statement->index.text[0] ? select_by_index : select_by_key)(execution, shape,
                                                                              &selection);
    end_rows(execution, &selection.rows);
    free(selection.where);
    return status;
}

/* ---- summaries ---- */

/* A count takes the key, which every table has. */
static txval_status find_summarized(Execution *execution, const Shape *shape, uint32_t *column) {
    const Word *const name = &execution->statement->summarized;
    *column = 0;
    if (execution->statement->verb == VERB_COUNT) return TXVAL_OK;
    const txval_status status = find_column(execution, shape, name, column);
    if (status != TXVAL_OK || !shape_is_text(shape, *column)) return status;
    return REFUSE(execution, name->column,
                  "column %s holds text, and sum, min and max are for whole numbers", name->text);
}

static const char *summary_reply(Execution *execution, const txval_summary *summary) {
    const Verb verb = execution->statement->verb;
    if (verb == VERB_SUM && summary->has_overflowed) return "overflow";
    if ((verb == VERB_MIN || verb == VERB_MAX) && summary->count == 0) return "none";
    const int64_t number = verb == VERB_COUNT ? (int64_t)summary->count
                           : verb == VERB_SUM ? summary->sum
                           : verb == VERB_MIN ? summary->min
                                              : summary->max;
    snprintf(execution->figure, sizeof execution->figure, "%" PRId64, number);
    return execution->figure;
}

txval_status run_summary(Execution *execution, const Shape *shape) {
    const Statement *const statement = execution->statement;
    uint32_t column;
    txval_predicate *where = NULL;
    txval_status status = find_summarized(execution, shape, &column);
    if (status == TXVAL_OK) status = make_predicates(execution, shape, &where);
    if (status == TXVAL_OK) {
        txval_summary summary;
        execution->mistake->column = statement->column;
        status = txval_summarize(shape->txn, shape->table.table, where, operand_count(statement),
                                 column, &summary);
        execution->reply = summary_reply(execution, &summary);
    }
    free(where);
    return status;
}
