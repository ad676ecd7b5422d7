#include "shell/execute.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "shell/row_printer.h"

static txval_status find_table(Execution *execution, txval_txn txn, const Word *name,
                               txval_table_info *info) {
    execution->mistake->column = name->column;
    const txval_status status = txval_find_table(txn, name->text, &info->table);
    return status == TXVAL_OK ? txval_describe_table(txn, info->table, info) : status;
}

txval_status find_locks(Execution *execution, txval_txn txn, txval_key *keys) {
    const Operand *const locks = operands_of(execution->statement);
    txval_status status = TXVAL_OK;
    for (size_t i = 0; i < operand_count(execution->statement) && status == TXVAL_OK; i++) {
        txval_table_info table;
        status = find_table(execution, txn, &locks[i].name, &table);
        keys[i] = (txval_key){table.table, locks[i].value};
    }
    return status;
}

static txval_status create(const Execution *execution, txval_txn txn) {
    const Statement *const statement = execution->statement;
    const char *columns[TXVAL_MAX_COLUMNS];
    for (size_t i = 0; i < operand_count(statement); i++)
        columns[i] = operands_of(statement)[i].name.text;
    execution->mistake->column = statement->table.column;
    return txval_create_table(txn, statement->table.text, columns, operand_count(statement), NULL);
}

static txval_status put(Execution *execution, txval_txn txn, txval_table_info table) {
    const Statement *const statement = execution->statement;
    const Operand *const operands = operands_of(statement);
    const size_t count = operand_count(statement);
    if (count > table.count)
        return REFUSE(execution, operands[table.count].value_column,
                      "too many values; the last column of %s is %s", table.name,
                      table.columns[table.count - 1]);
    if (count < table.count)
        return REFUSE(execution, operands[count - 1].value_column,
                      "too few values; after this one, %s has the column %s", table.name,
                      table.columns[count]);
    int64_t values[TXVAL_MAX_COLUMNS];
    for (size_t i = 0; i < count; i++) values[i] = operands[i].value;
    if (statement->wants_key) {
        const txval_status status = txval_next_key(txn, table.table, &values[0]);
        if (status != TXVAL_OK) return status;
        snprintf(execution->figure, sizeof execution->figure, "ok %" PRId64, values[0]);
        execution->reply = execution->figure;
    }
    const txval_row row = {values, count, statement->payload.data, statement->payload.size};
    return (statement->verb == VERB_INSERT ? txval_insert : txval_put)(txn, table.table, &row);
}

typedef struct {
    RowPrinter rows;
    uint64_t limit;
} Selection;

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

static void end_rows(Execution *execution, RowPrinter *rows) {
    row_printer_end(rows);
    execution->reply = rows->count ? NULL : "none";
}

static txval_status get(Execution *execution, txval_txn txn, txval_table_info table) {
    RowPrinter rows = {.printer = execution->printer, .table = table};
    txval_row row;
    const txval_status status =
        txval_get(txn, table.table, operands_of(execution->statement)->value, &row);
    if (status == TXVAL_OK) row_printer_add(&rows, &row);
    end_rows(execution, &rows);
    return status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
}

static txval_status delete_row(Execution *execution, txval_txn txn, txval_table table) {
    const txval_status status = txval_delete(txn, table, operands_of(execution->statement)->value);
    if (status != TXVAL_NOT_FOUND) return status;
    execution->reply = "none";
    return TXVAL_OK;
}

static txval_status find_columns(Execution *execution, txval_table_info table,
                                 txval_predicate *where) {
    const Operand *const tests = operands_of(execution->statement);
    for (size_t i = 0; i < operand_count(execution->statement); i++) {
        uint32_t column = 0;
        while (column < table.count && strcmp(table.columns[column], tests[i].name.text) != 0)
            column++;
        if (column == table.count)
            return REFUSE(execution, tests[i].name.column, "table %s has no column %s", table.name,
                          tests[i].name.text);
        where[i] = (txval_predicate){column, tests[i].op, tests[i].value};
    }
    return TXVAL_OK;
}

static txval_status select_rows(Execution *execution, txval_txn txn, txval_table_info table) {
    const Statement *const statement = execution->statement;
    size_t count = operand_count(statement);
    txval_predicate *const where = calloc(count + 1, sizeof *where);
    if (!where) return REFUSE(execution, statement->column, "out of memory");
    txval_status status = find_columns(execution, table, where);
    /* A visitor cannot stop before the first row, so a limit of 0 becomes a test that none passes.
     */
    if (statement->limit == 0) where[count++] = (txval_predicate){0, TXVAL_LT, INT64_MIN};
    const bool counts = statement->verb == VERB_COUNT;
    Selection selection = {{.printer = execution->printer, .table = table}, statement->limit};
    if (status == TXVAL_OK) {
        execution->mistake->column = statement->column;
        status = txval_select(txn, table.table, where, count, statement->order,
                              counts ? count_selected : print_selected, &selection);
    }
    if (counts) {
        snprintf(execution->figure, sizeof execution->figure, "%" PRIu64, selection.rows.count);
        execution->reply = execution->figure;
    } else {
        end_rows(execution, &selection.rows);
    }
    free(where);
    return status;
}

txval_status execute(Execution *execution, txval_txn txn) {
    const Statement *const statement = execution->statement;
    execution->mistake->column = statement->column;
    if (statement->verb == VERB_CREATE) return create(execution, txn);
    if (statement->verb == VERB_TABLES || statement->verb == VERB_DUMP) {
        execution->reply = NULL;
        return (statement->verb == VERB_DUMP ? print_dump : print_tables)(execution->printer, txn);
    }
    txval_table_info table;
    const txval_status status = find_table(execution, txn, &statement->table, &table);
    if (status != TXVAL_OK) return status;
    if (operand_count(statement)) execution->mistake->column = operands_of(statement)->value_column;
    switch (statement->verb) {
    case VERB_DROP: return txval_drop_table(txn, table.table);
    case VERB_PUT:
    case VERB_INSERT: return put(execution, txn, table);
    case VERB_GET: return get(execution, txn, table);
    case VERB_DELETE: return delete_row(execution, txn, table.table);
    default: return select_rows(execution, txn, table);
    }
}
