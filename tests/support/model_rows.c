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

ModelColumns columns_first(size_t count) {
    return (ModelColumns){(uint8_t)count, {COLUMN_KEY, COLUMN_X, COLUMN_Y, COLUMN_S, COLUMN_T}};
}

ModelColumns columns_from_store(const txval_table_info *info) {
    ModelColumns columns = {0};
    for (size_t i = 0; i < min_u64(info->count, MODEL_WIDTH); i++)
        for (size_t column = 0; column < MODEL_WIDTH; column++) {
            const size_t size = strcspn(MODEL_COLUMNS[column], ":");
            if (strncmp(info->columns[i], MODEL_COLUMNS[column], size) == 0 &&
                !info->columns[i][size])
                columns.order[columns.count++] = (uint8_t)column;
        }
    return columns.count == info->count ? columns : (ModelColumns){0};
}

uint32_t columns_position(ModelColumns columns, size_t column) {
    uint32_t position = 0;
    while (position < columns.count && columns.order[position] != column) position++;
    return position;
}

bool columns_agree(ModelColumns a, ModelColumns b) {
    return a.count == b.count && memcmp(a.order, b.order, a.count) == 0;
}

void model_rows_copy(ModelRow to[static MODEL_KEYS], const ModelRow from[static MODEL_KEYS]) {
    for (int key = 0; key < MODEL_KEYS; key++) to[key] = from[key];
}

bool model_rows_agree(ModelRow a, ModelRow b) {
    bool are_same = a.is_present && b.is_present && a.payload == b.payload &&
                    columns_agree(a.columns, b.columns);
    for (size_t i = 0; are_same && i < a.columns.count; i++)
        are_same = a.values[a.columns.order[i]] == b.values[a.columns.order[i]];
    return are_same;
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
    return (txval_row){NULL, row->columns.count, size ? payload : NULL, size};
}

ShownRow model_look_at(txval_txn txn, const txval_row *row, ModelColumns columns) {
    ShownRow shown = {.row = *row, .columns = columns};
    for (size_t i = 0; i < min_u64(row->count, columns.count); i++) {
        const char *bytes = NULL;
        size_t size = 0;
        if (model_is_text(columns.order[i]) &&
            txval_text_of(txn, row->values[i], &bytes, &size) == TXVAL_OK)
            shown.texts[i] = (Bytes){(const uint8_t *)bytes, size};
    }
    return shown;
}

ModelRow model_row_from_store(const ShownRow *shown) {
    const txval_row *const row = &shown->row;
    if (row->count != shown->columns.count || (row->payload && !row->payload_size))
        return (ModelRow){0};
    ModelRow result = {.payload = row->payload ? *(const uint8_t *)row->payload : 0,
                       .columns = shown->columns};
    for (size_t i = 0; i < row->count; i++) {
        const size_t column = shown->columns.order[i];
        result.values[column] =
            model_is_text(column) ? model_text_from_store(shown->texts[i]) : row->values[i];
    }
    uint8_t payload[MODEL_PAYLOAD_BYTES];
    const size_t size = model_row_to_store(&result, payload).payload_size;
    result.is_present =
        row->payload_size == size && (!row->payload || memcmp(row->payload, payload, size) == 0);
    return result;
}
