#include "shell/execute.h"

#include "shell/definitions.h"
#include "shell/export.h"
#include "shell/import.h"
#include "shell/queries.h"

txval_status find_locks(Execution *execution, txval_txn txn, txval_key *keys) {
    const Operand *const locks = operands_of(execution->statement);
    txval_status status = TXVAL_OK;
    for (size_t i = 0; i < operand_count(execution->statement) && status == TXVAL_OK; i++) {
        execution->mistake->column = locks[i].name.column;
        keys[i].key = locks[i].value;
        status = txval_find_table(txn, locks[i].name.text, &keys[i].table);
    }
    return status;
}

/* Only the table tells a payload from a text: it comes last, where no text column is. */
static bool ends_in_payload(const Statement *statement, const Shape *shape) {
    const size_t last = operand_count(statement) - 1;
    return operands_of(statement)[last].is_text &&
           (last >= shape->table.count || !shape_is_text(shape, last));
}

static txval_status take_values(Execution *execution, const Shape *shape, size_t count,
                                int64_t *values) {
    const Operand *const operands = operands_of(execution->statement);
    const txval_table_info table = shape->table;
    for (uint32_t i = 0; i < min_u64(count, table.count); i++) {
        const txval_status status = value_for(execution, shape, i, &operands[i], &values[i]);
        if (status != TXVAL_OK) return status;
    }
    if (count > table.count)
        return REFUSE(execution, operands[table.count].value_column,
                      "too many values; the last column of %s is %s", table.name,
                      table.columns[table.count - 1]);
    if (count < table.count)
        return REFUSE(execution, operands[count - 1].value_column,
                      "too few values; after this one, %s has the column %s%s", table.name,
                      table.columns[count],
                      count < operand_count(execution->statement) ? ", of whole numbers" : "");
    return TXVAL_OK;
}

static txval_status put(Execution *execution, const Shape *shape) {
    const Statement *const statement = execution->statement;
    const bool has_payload = ends_in_payload(statement, shape);
    const size_t count = operand_count(statement) - has_payload;
    int64_t values[TXVAL_MAX_COLUMNS];
    txval_status status = take_values(execution, shape, count, values);
    if (status == TXVAL_OK && statement->wants_key) {
        status = txval_next_key(shape->txn, shape->table.table, &values[0]);
        reply_ok_with(execution, values[0]);
    }
    if (status != TXVAL_OK) return status;
    const Bytes payload =
        has_payload ? text_of(statement, &operands_of(statement)[count]) : (Bytes){0};
    const txval_row row = {values, count, payload.data, payload.size};
    return (statement->verb == VERB_INSERT ? txval_insert : txval_put)(shape->txn,
                                                                       shape->table.table, &row);
}

static txval_status delete_row(Execution *execution, const Shape *shape) {
    const txval_status status =
        txval_delete(shape->txn, shape->table.table, operands_of(execution->statement)->value);
    if (status != TXVAL_NOT_FOUND) return status;
    execution->reply = "none";
    return TXVAL_OK;
}

txval_status execute(Execution *execution, txval_txn txn) {
    const Statement *const statement = execution->statement;
    if (statement->verb == VERB_TABLES || statement->verb == VERB_DUMP) {
        execution->reply = NULL;
        return (statement->verb == VERB_DUMP ? print_dump : print_tables)(execution->printer, txn);
    }
    execution->mistake->column = statement->table.column;
    if (statement->verb == VERB_CREATE) return run_create(execution, txn);
    if (statement->verb == VERB_IMPORT) return run_import(execution, txn);
    Shape shape;
    const txval_status status = shape_named(txn, statement->table.text, &shape);
    if (status != TXVAL_OK) return status;
    if (operand_count(statement)) execution->mistake->column = operands_of(statement)->value_column;
    switch (statement->verb) {
    case VERB_DROP: return txval_drop_table(txn, shape.table.table);
    case VERB_ALTER: return run_alter(execution, &shape);
    case VERB_PUT:
    case VERB_INSERT: return put(execution, &shape);
    case VERB_GET: return run_get(execution, &shape);
    case VERB_DELETE: return delete_row(execution, &shape);
    case VERB_EXPORT: return run_export(execution, &shape);
    case VERB_SELECT: return run_select(execution, &shape);
    default: return run_summary(execution, &shape);
    }
}
