#include "model_rows.h"

#include <string.h>

const char *const MODEL_TABLE_NAMES[MODEL_NAMES] = {"a", "ab", "b"};
const char *const MODEL_COLUMNS[MODEL_WIDTH] = {"key", "x", "y", "s:text", "t:text"};

int64_t model_key(int key) {
    return key == 0 ? INT64_MIN : key == MODEL_KEYS - 1 ? INT64_MAX : 2 * (int64_t)key - 6;
}

int model_key_number(int64_t key) {
    return key < model_key(1)                ? 0
           : key > model_key(MODEL_KEYS - 2) ? MODEL_KEYS - 1
                                             : (int)(key + 6) / 2;
}

bool model_rows_agree(ModelRow a, ModelRow b) {
    return a.is_present && b.is_present && a.payload == b.payload && a.width == b.width &&
           memcmp(a.values, b.values, a.width * sizeof *a.values) == 0;
}

int model_values_compare(size_t column, int64_t a, int64_t b) {
    return model_is_text(column) ? model_texts_compare(a, b) : (a > b) - (a < b);
}

static bool holds(int64_t value, txval_predicate p) {
    switch (p.op) {
    case TXVAL_EQ: return value == p.value;
    case TXVAL_NE: return value != p.value;
    case TXVAL_LT: return model_values_compare(p.column, value, p.value) < 0;
    case TXVAL_LE: return model_values_compare(p.column, value, p.value) <= 0;
    case TXVAL_GT: return model_values_compare(p.column, value, p.value) > 0;
    case TXVAL_GE: return model_values_compare(p.column, value, p.value) >= 0;
    case TXVAL_PREFIX: return model_text_starts_with(value, p.value);
    default: return p.value == -1 || value % p.value == 0;
    }
}

bool model_row_passes(const ModelRow *row, const txval_predicate *where, size_t count) {
    bool passes = row->is_present;
    for (size_t i = 0; passes && i < count; i++)
        passes = holds(row->values[where[i].column], where[i]);
    return passes;
}

/* ---- in the store ---- */

txval_row model_row_to_store(const ModelRow *row, uint8_t payload[MODEL_PAYLOAD_BYTES]) {
    const size_t size = row->payload ? 1 + row->payload * 37U % MODEL_PAYLOAD_BYTES : 0;
    for (size_t i = 0; i < size; i++) payload[i] = (uint8_t)(row->payload + i);
    return (txval_row){row->values, row->width, size ? payload : NULL, size};
}

ShownRow model_look_at(txval_txn txn, const txval_row *row) {
    ShownRow shown = {.row = *row};
    for (size_t column = 0; column < min_u64(row->count, MODEL_WIDTH); column++) {
        const char *bytes = NULL;
        size_t size = 0;
        if (model_is_text(column) &&
            txval_text_of(txn, row->values[column], &bytes, &size) == TXVAL_OK)
            shown.texts[column] = (Bytes){(const uint8_t *)bytes, size};
    }
    return shown;
}

ModelRow model_row_from_store(const ShownRow *shown) {
    const txval_row *const row = &shown->row;
    if (row->count > MODEL_WIDTH || (row->payload && !row->payload_size)) return (ModelRow){0};
    ModelRow result = {.payload = row->payload ? *(const uint8_t *)row->payload : 0,
                       .width = (uint8_t)row->count};
    for (size_t column = 0; column < row->count; column++)
        result.values[column] = model_is_text(column) ? model_text_from_store(shown->texts[column])
                                                      : row->values[column];
    uint8_t payload[MODEL_PAYLOAD_BYTES];
    const size_t size = model_row_to_store(&result, payload).payload_size;
    result.is_present =
        row->payload_size == size && (!row->payload || memcmp(row->payload, payload, size) == 0);
    return result;
}
