#include "shell/definitions.h"

txval_status run_create(Execution *execution, txval_txn txn) {
    const Statement *const statement = execution->statement;
    const Operand *const operands = operands_of(statement);
    Declaration declarations[TXVAL_MAX_COLUMNS];
    const char *columns[TXVAL_MAX_COLUMNS];
    for (size_t i = 0; i < operand_count(statement); i++)
        columns[i] = declare_column(declarations[i], operands[i].name.text, operands[i].is_text);
    return txval_create_table(txn, statement->table.text, columns, operand_count(statement), NULL);
}

static txval_status add_index(Execution *execution, const Shape *shape) {
    const Statement *const statement = execution->statement;
    const Word *const name = &statement->index;
    txval_status status =
        txval_find_index(shape->txn, shape->table.table, name->text, &(txval_index){0});
    if (status == TXVAL_OK)
        return REFUSE(execution, name->column, "table %s has an index %s already",
                      shape->table.name, name->text);
    if (status != TXVAL_NOT_FOUND) return status;
    uint32_t columns[TXVAL_MAX_INDEX_COLUMNS];
    for (size_t i = 0; i < operand_count(statement); i++) {
        status = find_column(execution, shape, &operands_of(statement)[i].name, &columns[i]);
        if (status != TXVAL_OK) return status;
    }
    return txval_create_index(shape->txn, shape->table.table, name->text, columns,
                              operand_count(statement), statement->is_unique ? TXVAL_UNIQUE : 0,
                              NULL);
}

static txval_status drop_index(const Execution *execution, const Shape *shape) {
    txval_index index;
    const txval_status status =
        txval_find_index(shape->txn, shape->table.table, execution->statement->index.text, &index);
    return status == TXVAL_OK ? txval_drop_index(shape->txn, index) : status;
}

txval_status run_alter(Execution *execution, const Shape *shape) {
    execution->mistake->column = execution->statement->index.column;
    return execution->statement->alteration == ALTER_ADD_INDEX ? add_index(execution, shape)
                                                               : drop_index(execution, shape);
}
