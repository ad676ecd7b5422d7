/* Shape: a table as one transaction sees it, which is what it takes to make or to read its rows.
 * Valid until that transaction ends, and for its thread. O(1), but for a search of the columns. */
#ifndef TXVAL_SHELL_SHAPE_H
#define TXVAL_SHELL_SHAPE_H

#include "base/bytes.h"
#include "txval.h"

typedef struct {
    txval_txn txn;
    txval_table_info table;
    const txval_type *types;
} Shape;

txval_status shape_of(txval_txn txn, txval_table table, Shape *shape);
/* NOT_FOUND if there is no such table. */
txval_status shape_named(txval_txn txn, const char *name, Shape *shape);
/* The count of the columns if none has that name. */
uint32_t shape_column(const Shape *shape, const char *name);
/* `handle` is from a text column of a row that is still valid. */
Bytes shape_text(const Shape *shape, int64_t handle);

static inline bool shape_is_text(const Shape *shape, size_t column) {
    return shape->types[column] == TXVAL_TEXT;
}

/* A column as txval_create_table takes it. */
#define TEXT_SUFFIX ":text"
typedef char Declaration[TXVAL_MAX_NAME + sizeof TEXT_SUFFIX];
const char *declare_column(Declaration declaration, const char *name, bool is_text);

#endif
