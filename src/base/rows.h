/* Rows in their packed form: one after another, each as many unaligned u64 as its relation has
 * columns. Any thread; O(1). */
#ifndef TXVAL_BASE_ROWS_H
#define TXVAL_BASE_ROWS_H

#include "base/bytes.h"

typedef struct {
    const uint8_t *data;
    uint32_t count;
} Rows;

/* Such rows, each in a place of its own. */
typedef struct {
    const uint8_t *const *rows;
    uint32_t count;
} RowList;

static inline RowList row_list_after(RowList list, uint32_t skipped) {
    return (RowList){list.rows + skipped, list.count - skipped};
}

static inline Rows rows_after(Rows rows, uint32_t skipped, uint32_t width) {
    return (Rows){rows.data + (size_t)skipped * width * sizeof(uint64_t), rows.count - skipped};
}

#endif
