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

static txval_status add_column(Execution *execution, const Shape *shape) {
    const Statement *const statement = execution->statement;
    const Operand *const column = operands_of(statement);
    const Operand initial =
        operand_count(statement) > 1 ? column[1] : (Operand){.is_text = column->is_text};
    int64_t value = 0;
    const txval_status status = value_of_operand(execution, shape->txn, &initial, &value);
    if (status != TXVAL_OK) return status;
    Declaration declaration;
    return txval_add_column(shape->txn, shape->table.table,
                            declare_column(declaration, column->name.text, column->is_text), value);
}

static txval_status drop_column(Execution *execution, const Shape *shape) {
    uint32_t column;
    const txval_status status =
        find_column(execution, shape, &operands_of(execution->statement)->name, &column);
    return status == TXVAL_OK ? txval_drop_column(shape->txn, shape->table.table, column) : status;
}

/* What a refusal by the store points at. */
static const Word *subject_of(const Statement *alter) {
    if (alter->alteration == ALTER_RENAME) return &alter->new_name;
    return alter->index.text[0] ? &alter->index : &operands_of(alter)->name;
}

txval_status run_alter(Execution *execution, const Shape *shape) {
    const Statement *const statement = execution->statement;
    execution->mistake->column = subject_of(statement)->column;
    switch (statement->alteration) {
    case ALTER_ADD_INDEX: return add_index(execution, shape);
    case ALTER_DROP_INDEX: return drop_index(execution, shape);
    case ALTER_ADD_COLUMN: return add_column(execution, shape);
    case ALTER_DROP_COLUMN: return drop_column(execution, shape);
    default: return txval_rename_table(shape->txn, shape->table.table, statement->new_name.text);
    }
}
