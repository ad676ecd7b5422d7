#include "model_rows.h"

#include <string.h>

const char *const MODEL_TABLE_NAMES[MODEL_NAMES] = {"a", "ab", "b"};
const char *const MODEL_COLUMNS[MODEL_WIDTH] = {"key", "x", "y"};

int64_t model_key(int key) {
    return key == 0 ? INT64_MIN : key == MODEL_KEYS - 1 ? INT64_MAX : 2 * (int64_t)key - 6;
}

txval_row model_row_to_store(const ModelRow *row, uint8_t payload[MODEL_PAYLOAD_BYTES]) {
    const size_t size = row->payload ? 1 + row->payload * 37U % MODEL_PAYLOAD_BYTES : 0;
    for (size_t i = 0; i < size; i++) payload[i] = (uint8_t)(row->payload + i);
    return (txval_row){row->values, MODEL_WIDTH, size ? payload : NULL, size};
}

ModelRow model_row_from_store(const txval_row *row) {
    if (row->count != MODEL_WIDTH || (row->payload && !row->payload_size)) return (ModelRow){0};
    ModelRow result = {.payload = row->payload ? *(const uint8_t *)row->payload : 0};
    memcpy(result.values, row->values, sizeof result.values);
    uint8_t payload[MODEL_PAYLOAD_BYTES];
    const size_t size = model_row_to_store(&result, payload).payload_size;
    result.is_present =
        row->payload_size == size && (!row->payload || memcmp(row->payload, payload, size) == 0);
    return result;
}

bool model_rows_agree(ModelRow a, ModelRow b) {
    return a.is_present && b.is_present && a.payload == b.payload &&
           memcmp(a.values, b.values, sizeof a.values) == 0;
}

static bool holds(int64_t a, txval_op op, int64_t b) {
    switch (op) {
    case TXVAL_EQ: return a == b;
    case TXVAL_NE: return a != b;
    case TXVAL_LT: return a < b;
    case TXVAL_LE: return a <= b;
    case TXVAL_GT: return a > b;
    case TXVAL_GE: return a >= b;
    default: return b == -1 || a % b == 0;
    }
}

bool model_row_passes(const ModelRow *row, const txval_predicate *where, size_t count) {
    bool passes = row->is_present;
    for (size_t i = 0; passes && i < count; i++)
        passes = holds(row->values[where[i].column], where[i].op, where[i].value);
    return passes;
}
