#include "model_shape.h"

#include <stdlib.h>
#include <string.h>

const char *const MODEL_INDEX_NAMES[MODEL_INDEXES] = {"i", "ij", "j", "a"};

void additions_apply(const ModelAdditions *additions, ModelRow *row) {
    for (size_t column = 0; column < MODEL_WIDTH; column++)
        if (additions->has[column]) row->values[column] = additions->initial[column];
}

void shape_apply(const ModelShape *shape, ModelRow *row) {
    row->columns = shape->columns;
    additions_apply(&shape->additions, row);
}

const ModelIndex *shape_index(const ModelShape *shape, txval_index id) {
    for (int i = 0; i < shape->index_count; i++)
        if (shape->indexes[i].id == id) return &shape->indexes[i];
    return NULL;
}

const ModelIndex *shape_index_named(const ModelShape *shape, int name) {
    for (int i = 0; i < shape->index_count; i++)
        if (shape->indexes[i].name == name) return &shape->indexes[i];
    return NULL;
}

bool shape_has_unique_index(const ModelShape *shape) {
    for (int i = 0; i < shape->index_count; i++)
        if (shape->indexes[i].is_unique) return true;
    return false;
}

bool shape_suits_index(const ModelShape *shape, const ModelIndex *index) {
    unsigned named = 0;
    for (size_t i = 0; i < index->count; i++) {
        if (!columns_have(shape->columns, index->columns[i]) || named >> index->columns[i] & 1)
            return false;
        named |= 1U << index->columns[i];
    }
    return index->count > 0;
}

bool shape_suits_predicates(const ModelShape *shape, const txval_predicate *where, size_t count) {
    for (const txval_predicate *p = where; p < where + count; p++)
        if (!columns_have(shape->columns, p->column) ||
            p->op == (model_is_text(p->column) ? TXVAL_DIVISIBLE : TXVAL_PREFIX) ||
            (p->op == TXVAL_DIVISIBLE && p->value == 0))
            return false;
    return true;
}

int index_order(const ModelIndex *index, const ModelRow *a, const ModelRow *b) {
    for (size_t i = 0; i <= index->count; i++) {
        const uint32_t column = i < index->count ? index->columns[i] : COLUMN_KEY;
        if (a->values[column] != b->values[column])
            return model_values_compare(column, a->values[column], b->values[column]);
    }
    return 0;
}

bool index_has_duplicates(const ModelIndex *index, const ModelRow *a, const ModelRow *b) {
    bool are_same = a->is_present && b->is_present && a->values[0] != b->values[0];
    for (size_t i = 0; are_same && i < index->count; i++)
        are_same = a->values[index->columns[i]] == b->values[index->columns[i]];
    return are_same;
}

bool indexes_agree(const ModelIndex *a, const ModelIndex *b) {
    return a->id == b->id && a->name == b->name && a->is_unique == b->is_unique &&
           a->count == b->count &&
           memcmp(a->columns, b->columns, a->count * sizeof *a->columns) == 0;
}

ModelIndex index_from_store(const txval_index_info *info, ModelColumns columns) {
    ModelIndex index = {.id = info->index, .is_unique = info->flags == TXVAL_UNIQUE};
    while (index.name < MODEL_INDEXES && strcmp(MODEL_INDEX_NAMES[index.name], info->name) != 0)
        index.name++;
    if (index.name == MODEL_INDEXES || info->count > MODEL_INDEX_COLUMNS ||
        info->flags > TXVAL_UNIQUE)
        return (ModelIndex){0};
    index.count = (uint8_t)info->count;
    for (size_t i = 0; i < info->count; i++) {
        if (info->columns[i] >= columns.count) return (ModelIndex){0};
        index.columns[i] = columns.order[info->columns[i]];
    }
    return index;
}

txval_status index_to_store(txval_txn txn, txval_table table, ModelColumns columns,
                            ModelIndex *index) {
    uint32_t positions[MODEL_INDEX_COLUMNS] = {0};
    for (size_t i = 0; i < index->count; i++)
        positions[i] = columns_position(columns, index->columns[i]);
    return txval_create_index(txn, table, MODEL_INDEX_NAMES[index->name], positions, index->count,
                              index->is_unique ? TXVAL_UNIQUE : 0, &index->id);
}

/* No name of the model's has a digit or a hyphen. */
bool duplicates_in_message(int keys[static 2]) {
    const char *rest = txval_message();
    for (int i = 0; i < 2; i++) {
        char *end = NULL;
        rest = strpbrk(rest, "-0123456789");
        if (!rest) return false;
        keys[i] = model_key_number(strtoll(rest, &end, 10));
        rest = end;
    }
    return true;
}
