/* Short ways to use the store in a test, on tables of a key and one value. */
#ifndef TXVAL_TESTS_SUPPORT_STORE_HELPERS_H
#define TXVAL_TESTS_SUPPORT_STORE_HELPERS_H

#include <stdio.h>
#include <stdlib.h>

#include "harness.h"
#include "txval.h"

/* It aborts, since cmocka's assertions are only for the test's own thread. */
#define expect(call, status) expect_status(call, TXVAL_##status, #call, __FILE__, __LINE__)
#define ok(call) expect(call, OK)

static inline void expect_status(txval_status got, txval_status wanted, const char *call,
                                 const char *file, int line) {
    if (got == wanted) return;
    fprintf(stderr, "%s:%d: %s gave %s, not %s: %s\n", file, line, call, txval_status_name(got),
            txval_status_name(wanted), txval_message());
    abort();
}

static inline txval_db *open_with_threads(uint32_t threads) {
    txval_db *db;
    ok(txval_open(NULL, &(txval_options){.maintenance_threads = threads}, &db));
    return db;
}

static inline txval_txn begin(txval_db *db, txval_mode mode) {
    txval_txn txn;
    ok(txval_begin(db, mode, &txn));
    return txn;
}

static inline txval_status create_in(txval_txn txn, const char *name, txval_table *table) {
    return txval_create_table(txn, name, (const char *[]){"id", "n"}, 2, table);
}

static inline txval_status put(txval_txn txn, txval_table table, int64_t key, int64_t value) {
    return txval_put(txn, table, &(txval_row){(int64_t[]){key, value}, 2, NULL, 0});
}

static inline int64_t value_of(txval_txn txn, txval_table table, int64_t key) {
    txval_row row;
    ok(txval_get(txn, table, key, &row));
    return row.values[1];
}

/* With the keys from 0 to `rows` - 1, all of one value. */
static inline txval_table make_table(txval_db *db, const char *name, int64_t rows, int64_t value) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    txval_table table = 0;
    ok(create_in(txn, name, &table));
    for (int64_t key = 0; key < rows; key++) ok(put(txn, table, key, value));
    ok(txval_commit(txn));
    return table;
}

static inline void put_alone(txval_db *db, txval_table table, int64_t key, int64_t value) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(put(txn, table, key, value));
    ok(txval_commit(txn));
}

/* Puts row 0 with a payload of `size` bytes that are all `byte`. */
static inline void fill_alone(txval_db *db, txval_table table, uint8_t byte, size_t size) {
    uint8_t *const bytes = malloc(size);
    require(bytes);
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_put(txn, table, &(txval_row){(int64_t[]){0, 0}, 2, memset(bytes, byte, size), size}));
    ok(txval_commit(txn));
    free(bytes);
}

/* Puts row 0 in `writer` with the very payload that `reader` gets. */
static inline void put_back(txval_txn reader, txval_txn writer, txval_table table) {
    txval_row row;
    ok(txval_get(reader, table, 0, &row));
    ok(txval_put(writer, table, &row));
}

static inline void assert_filled(txval_txn txn, txval_table table, uint8_t byte, size_t size) {
    txval_row row;
    ok(txval_get(txn, table, 0, &row));
    assert_int_equal(row.payload_size, size);
    assert_true(*(const uint8_t *)row.payload == byte &&
                memcmp(row.payload, (const uint8_t *)row.payload + 1, size - 1) == 0);
}

static inline void delete_alone(txval_db *db, txval_table table, int64_t key) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_delete(txn, table, key));
    ok(txval_commit(txn));
}

static inline void drop_alone(txval_db *db, txval_table table) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(txval_drop_table(txn, table));
    ok(txval_commit(txn));
}

static inline txval_stats stats_of(txval_db *db) {
    txval_stats stats;
    ok(txval_get_stats(db, &stats));
    return stats;
}

typedef struct {
    int64_t count;
    int64_t sum;
} Total;

static inline bool add_row(void *context, const txval_row *row) {
    Total *const total = context;
    total->count++;
    total->sum += row->values[1];
    return true;
}

static inline Total total_where(txval_txn txn, txval_table table, const txval_predicate *where,
                                size_t count) {
    Total total = {0};
    ok(txval_select(txn, table, where, count, TXVAL_ASCENDING, add_row, &total));
    return total;
}

/* TXVAL_RUNS in the environment asks for a longer test. */
static inline uint64_t runs_or(uint64_t usual) {
    const char *const setting = getenv("TXVAL_RUNS");
    return setting ? strtoull(setting, NULL, 10) : usual;
}

#endif
