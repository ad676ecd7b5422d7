/* The few names, keys and rows that the model knows, and what they are in the store. */
#ifndef TXVAL_TESTS_SUPPORT_MODEL_ROWS_H
#define TXVAL_TESTS_SUPPORT_MODEL_ROWS_H

#include "model_texts.h"

enum {
    MODEL_NAMES = 3,
    MODEL_KEYS = 480,          /* some eight leaves of a tree */
    MODEL_PAYLOAD_BYTES = 700, /* at most; enough for several sizes of allocation */
};

/* A table starts with the integers, or all of them. The model knows a column by this number, and
 * the store by its position. */
enum { COLUMN_KEY, COLUMN_X, COLUMN_Y, COLUMN_S, COLUMN_T, MODEL_WIDTH, PLAIN_WIDTH = COLUMN_S };

/* Names and keys are numbered in their order. */
extern const char *const MODEL_TABLE_NAMES[MODEL_NAMES];
extern const char *const MODEL_COLUMNS[MODEL_WIDTH];
int64_t model_key(int key);
int model_key_number(int64_t key);

static inline bool model_is_text(size_t column) {
    return column >= PLAIN_WIDTH;
}

/* Those that a table or a row has, in the store's order. */
typedef struct {
    uint8_t count;
    uint8_t order[MODEL_WIDTH];
} ModelColumns;

ModelColumns columns_first(size_t count);
/* It has none if they are not the model's. */
ModelColumns columns_from_store(const txval_table_info *info);
/* Just out of range, if it is not among them. */
uint32_t columns_position(ModelColumns columns, size_t column);
bool columns_agree(ModelColumns a, ModelColumns b);

static inline bool columns_have(ModelColumns columns, size_t column) {
    return columns_position(columns, column) < columns.count;
}

static inline bool columns_have_both_texts(ModelColumns columns) {
    return columns_have(columns, COLUMN_S) && columns_have(columns, COLUMN_T);
}

/* In it, and in the model's predicates, a text is its number. */
typedef struct {
    bool is_present;
    uint8_t payload;      /* a number that stands for its bytes; 0 for none */
    ModelColumns columns; /* the values of the others mean nothing */
    int64_t values[MODEL_WIDTH];
} ModelRow;

/* All of a table's. Under TSan, memcpy would take many times as long. */
void model_rows_copy(ModelRow to[static MODEL_KEYS], const ModelRow from[static MODEL_KEYS]);
/* Whether both are present, and the same. */
bool model_rows_agree(ModelRow a, ModelRow b);
/* Negative, 0 or positive. */
int model_values_compare(size_t column, int64_t a, int64_t b);
bool model_row_passes(const ModelRow *row, const txval_predicate *where, size_t count);

/* ---- in the store ---- */

/* With no values yet. */
txval_row model_row_to_store(const ModelRow *row, uint8_t payload[MODEL_PAYLOAD_BYTES]);

/* A row that the store gave, and the bytes that it gave for its texts. */
typedef struct {
    txval_row row;
    ModelColumns columns;
    Bytes texts[MODEL_WIDTH]; /* by position */
} ShownRow;

ShownRow model_look_at(txval_txn txn, const txval_row *row, ModelColumns columns);
/* From the store's memory as it is now, with no call. It is absent if it is no row of the model's.
 */
ModelRow model_row_from_store(const ShownRow *shown);

#endif
