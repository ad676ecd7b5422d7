/* The few names, keys and rows that the model knows, and what they are in the store. */
#ifndef TXVAL_TESTS_SUPPORT_MODEL_ROWS_H
#define TXVAL_TESTS_SUPPORT_MODEL_ROWS_H

#include "txval.h"

enum {
    MODEL_NAMES = 3,
    MODEL_KEYS = 480, /* some eight leaves of the index */
    MODEL_WIDTH = 3,
    MODEL_PAYLOAD_BYTES = 700, /* at most; enough for several sizes of allocation */
};

/* Names and keys are numbered in their order. */
extern const char *const MODEL_TABLE_NAMES[MODEL_NAMES];
extern const char *const MODEL_COLUMNS[MODEL_WIDTH];
int64_t model_key(int key);

typedef struct {
    bool is_present;
    uint8_t payload; /* a number that stands for its bytes; 0 for none */
    int64_t values[MODEL_WIDTH];
} ModelRow;

/* The result points into both arguments. */
txval_row model_row_to_store(const ModelRow *row, uint8_t payload[MODEL_PAYLOAD_BYTES]);
/* It is absent if it is no row that model_row_to_store makes. */
ModelRow model_row_from_store(const txval_row *row);
/* Whether both are present, and the same. */
bool model_rows_agree(ModelRow a, ModelRow b);
bool model_row_passes(const ModelRow *row, const txval_predicate *where, size_t count);

#endif
