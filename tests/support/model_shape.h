/* ModelShape: the whole definition of a table, as a value. The model keeps one beside each table's
 * rows, in each snapshot, and in each write of a name, and has no other record of it. */
#ifndef TXVAL_TESTS_SUPPORT_MODEL_SHAPE_H
#define TXVAL_TESTS_SUPPORT_MODEL_SHAPE_H

#include "model_rows.h"

enum { MODEL_INDEXES = 4, MODEL_INDEX_COLUMNS = 3 };

extern const char *const MODEL_INDEX_NAMES[MODEL_INDEXES];

/* It is only an order, and perhaps a constraint. Zeroed is the order of the key. */
typedef struct {
    txval_index id;
    int name;
    bool is_unique;
    uint8_t count;
    uint32_t columns[MODEL_INDEX_COLUMNS];
} ModelIndex;

/* The columns that a transaction has added, and so what it sees in them of others' rows. */
typedef struct {
    bool has[MODEL_WIDTH];
    int64_t initial[MODEL_WIDTH];
} ModelAdditions;

typedef struct {
    txval_table id; /* 0 if there is no table */
    ModelColumns columns;
    ModelAdditions additions; /* none once it is committed */
    int index_count;
    ModelIndex indexes[MODEL_INDEXES]; /* oldest first */
} ModelShape;

static inline bool additions_are_none(const ModelAdditions *additions) {
    bool has_any = false;
    for (size_t column = 0; column < MODEL_WIDTH; column++) has_any |= additions->has[column];
    return !has_any;
}

void additions_apply(const ModelAdditions *additions, ModelRow *row);
/* Gives a row the shape's columns, and its additions. */
void shape_apply(const ModelShape *shape, ModelRow *row);

/* NULL if it has none. */
const ModelIndex *shape_index(const ModelShape *shape, txval_index id);
const ModelIndex *shape_index_named(const ModelShape *shape, int name);
bool shape_has_unique_index(const ModelShape *shape);
/* Whether the store accepts the arguments. */
bool shape_suits_index(const ModelShape *shape, const ModelIndex *index);
bool shape_suits_predicates(const ModelShape *shape, const txval_predicate *where, size_t count);

/* Negative, 0 or positive. */
int index_order(const ModelIndex *index, const ModelRow *a, const ModelRow *b);
/* Whether they are two rows with the same values in its columns. */
bool index_has_duplicates(const ModelIndex *index, const ModelRow *a, const ModelRow *b);

bool indexes_agree(const ModelIndex *a, const ModelIndex *b);

/* It has no columns if it is none of the model's. */
ModelIndex index_from_store(const txval_index_info *info, ModelColumns columns);
/* As txval_create_index. */
txval_status index_to_store(txval_txn txn, txval_table table, ModelColumns columns,
                            ModelIndex *index);
/* The numbers of the two keys in the message of its EXISTS. False if that has none. */
bool duplicates_in_message(int keys[static 2]);

#endif
