/* Tables with enough rows to fill blocks. What a row holds depends only on its table's plan, its
 * number and its edition. */
#ifndef TXVAL_TESTS_SUPPORT_BULK_H
#define TXVAL_TESTS_SUPPORT_BULK_H

#include "store_helpers.h"

typedef enum {
    KEYS_COUNTED,   /* from 0 */
    KEYS_SCATTERED, /* over all the numbers, in no order */
    KEYS_EXTREME,   /* by turns up from the least and down from the greatest */
} BulkKeys;

typedef struct {
    const char *name;
    uint32_t width;
    BulkKeys keys;
    bool has_text;     /* in its last column */
    bool has_payloads; /* in some rows */
    bool has_indexes;  /* a unique one on the second column, and one on the last */
    txval_table table; /* is set by bulk_create */
} Bulk;

static inline int64_t bulk_key(const Bulk *bulk, int64_t number) {
    if (bulk->keys == KEYS_EXTREME)
        return number % 2 ? INT64_MAX - number / 2 : INT64_MIN + number / 2;
    return bulk->keys == KEYS_SCATTERED ? (int64_t)hash_u64((uint64_t)number) : number;
}

static inline void bulk_create(txval_db *db, Bulk *bulk) {
    char names[TXVAL_MAX_COLUMNS][sizeof "c4294967295:text"];
    const char *columns[TXVAL_MAX_COLUMNS];
    const uint32_t last = bulk->width - 1;
    for (uint32_t i = 0; i <= last; i++) {
        snprintf(names[i], sizeof names[i], "c%u%s", i, bulk->has_text && i == last ? ":text" : "");
        columns[i] = names[i];
    }
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_create_table(txn, bulk->name, columns, bulk->width, &bulk->table));
    if (bulk->has_indexes) {
        ok(txval_create_index(txn, bulk->table, "one", (uint32_t[]){1}, 1, TXVAL_UNIQUE, NULL));
        ok(txval_create_index(txn, bulk->table, "last", &last, 1, 0, NULL));
    }
    ok(txval_commit(txn));
}

/* The first columns need cells of every size, and the rest take a byte in a file. */
static inline void bulk_put_row(txval_txn txn, const Bulk *bulk, int64_t number, int64_t edition) {
    enum { LARGE_COLUMNS = 10, SMALL_VALUES = 50, TEXT_SIZES = 40, PAYLOAD_SIZES = 600 };
    const uint64_t bits = hash_u64((uint64_t)number ^ hash_u64((uint64_t)edition + 1));
    int64_t values[TXVAL_MAX_COLUMNS];
    values[0] = bulk_key(bulk, number);
    values[1] = -number;
    for (uint32_t i = 2; i < bulk->width; i++)
        values[i] = (int64_t)(i < LARGE_COLUMNS ? bits >> 8 * (i - 2)
                                                : (bits % SMALL_VALUES + i) % SMALL_VALUES);
    uint8_t bytes[PAYLOAD_SIZES];
    for (size_t i = 0; (bulk->has_text || bulk->has_payloads) && i < sizeof bytes; i++)
        bytes[i] = (uint8_t)(bits >> i % 57);
    if (bulk->has_text) values[bulk->width - 1] = txval_text(txn, bytes, bits % TEXT_SIZES);
    const size_t size = bulk->has_payloads && bits >> 61 == 0 ? (bits >> 8) % PAYLOAD_SIZES : 0;
    ok(txval_put(txn, bulk->table, &(txval_row){values, bulk->width, bytes, size}));
}

/* The rows with numbers from `first`, below `end`, and `step` apart. */
typedef struct {
    int64_t first;
    int64_t end;
    int64_t step;
} Stretch;

enum { DELETED = -1 }; /* in place of an edition */

/* In one commit. */
static inline void bulk_write(txval_db *db, const Bulk *bulk, Stretch rows, int64_t edition) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    for (int64_t number = rows.first; number < rows.end; number += rows.step) {
        if (edition != DELETED) {
            bulk_put_row(txn, bulk, number, edition);
            continue;
        }
        const txval_status status = txval_delete(txn, bulk->table, bulk_key(bulk, number));
        if (status != TXVAL_NOT_FOUND) ok(status);
    }
    ok(txval_commit(txn));
}

#endif
