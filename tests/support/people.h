/* A table with text, for the tests of text, indexes and cursors. */
#ifndef TXVAL_TESTS_SUPPORT_PEOPLE_H
#define TXVAL_TESTS_SUPPORT_PEOPLE_H

#include <inttypes.h>

#include "store_helpers.h"

enum { ID, EMAIL, AGE, PERSON_WIDTH };

static inline int64_t text(txval_txn txn, const char *string) {
    return txval_text(txn, string, strlen(string));
}

static inline const char *string_of(txval_txn txn, int64_t handle) {
    const char *string;
    ok(txval_text_of(txn, handle, &string, NULL));
    return string;
}

static inline txval_table make_people(txval_db *db) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    txval_table table = 0;
    ok(txval_create_table(txn, "people", (const char *[]){"id", "email:text", "age"}, PERSON_WIDTH,
                          &table));
    ok(txval_commit(txn));
    return table;
}

static inline txval_status put_values(txval_txn txn, txval_table table, int64_t id, int64_t email,
                                      int64_t age) {
    return txval_put(txn, table, &(txval_row){(int64_t[]){id, email, age}, PERSON_WIDTH, NULL, 0});
}

static inline txval_status put_person(txval_txn txn, txval_table table, int64_t id,
                                      const char *email, int64_t age) {
    return put_values(txn, table, id, text(txn, email), age);
}

static inline void put_person_alone(txval_db *db, txval_table table, int64_t id, const char *email,
                                    int64_t age) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    ok(put_person(txn, table, id, email, age));
    ok(txval_commit(txn));
}

static inline txval_index index_alone(txval_db *db, txval_table table, const char *name,
                                      uint32_t column, uint32_t flags) {
    const txval_txn txn = begin(db, TXVAL_SERIALIZABLE);
    txval_index index = 0;
    ok(txval_create_index(txn, table, name, &column, 1, flags, &index));
    ok(txval_commit(txn));
    return index;
}

static inline bool count_row(void *count, const txval_row *row) {
    (void)row;
    return ++*(int64_t *)count > 0;
}

static inline int64_t count_where(txval_txn txn, txval_table table, txval_predicate test) {
    int64_t count = 0;
    ok(txval_select(txn, table, &test, 1, TXVAL_ASCENDING, count_row, &count));
    return count;
}

static inline txval_cursor open_cursor(txval_txn txn, txval_table table, txval_index index,
                                       const txval_predicate *test, txval_order order) {
    txval_cursor cursor;
    ok(txval_open_cursor(txn, table, index, test, test != NULL, order, &cursor));
    return cursor;
}

/* Those of up to `most` more rows, as in "1 2 ". Valid until the next call. */
static inline const char *next_keys(txval_cursor cursor, size_t most) {
    static char keys[200];
    size_t size = 0;
    txval_row row;
    txval_status status = TXVAL_OK;
    for (keys[0] = '\0'; most-- && (status = txval_next(cursor, &row)) == TXVAL_OK;) {
        size += (size_t)snprintf(keys + size, sizeof keys - size, "%" PRId64 " ", row.values[ID]);
        require(size < sizeof keys);
    }
    require(status == TXVAL_OK || status == TXVAL_NOT_FOUND);
    return keys;
}

#endif
