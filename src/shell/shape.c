#include "shell/shape.h"

#include <stdio.h>

txval_status shape_of(txval_txn txn, txval_table table, Shape *shape) {
    shape->txn = txn;
    const txval_status status = txval_describe_table(txn, table, &shape->table);
    return status == TXVAL_OK ? txval_column_types(txn, table, &shape->types) : status;
}

txval_status shape_named(txval_txn txn, const char *name, Shape *shape) {
    txval_table table;
    const txval_status status = txval_find_table(txn, name, &table);
    return status == TXVAL_OK ? shape_of(txn, table, shape) : status;
}

uint32_t shape_column(const Shape *shape, const char *name) {
    uint32_t column = 0;
    while (column < shape->table.count && strcmp(shape->table.columns[column], name) != 0) column++;
    return column;
}

Bytes shape_text(const Shape *shape, int64_t handle) {
    const char *bytes;
    size_t size;
    (void)txval_text_of(shape->txn, handle, &bytes, &size); /* it allocates nothing */
    return (Bytes){(const uint8_t *)bytes, size};
}

const char *declare_column(Declaration declaration, const char *name, bool is_text) {
    snprintf(declaration, sizeof(Declaration), "%.*s%s", TXVAL_MAX_NAME, name,
             is_text ? TEXT_SUFFIX : "");
    return declaration;
}
