/* Digest: a hash of all that a user can see in a database, which is its tables and indexes with
 * their ids, and their rows in every order. It aborts if an index lacks a row or has one too many,
 * is out of order, or is unique and has two rows with the same values. Any thread; O(entries). */
#ifndef TXVAL_TESTS_SUPPORT_DIGEST_H
#define TXVAL_TESTS_SUPPORT_DIGEST_H

#include <stdio.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "txval.h"

typedef struct {
    txval_txn txn;
    const txval_type *types; /* of the table that it has got to */
    uint64_t hash;
} Digest;

static inline void digest_insist(bool condition, const char *what) {
    if (condition) return;
    fprintf(stderr, "digest: %s; the last message: %s\n", what, txval_message());
    abort();
}

static inline uint64_t hash_more(uint64_t hash, const void *data, size_t size) {
    return hash_u64(hash + 1) ^ hash_bytes((Bytes){data, size});
}

static inline Bytes digest_text(const Digest *digest, int64_t handle) {
    const char *text = NULL;
    size_t size = 0;
    digest_insist(!txval_text_of(digest->txn, handle, &text, &size) && !text[size], "a bad text");
    return (Bytes){(const uint8_t *)text, size};
}

static inline uint64_t digest_row(const Digest *digest, txval_row row) {
    uint64_t hash = hash_more(0, row.payload, row.payload_size);
    for (size_t i = 0; i < row.count; i++) {
        const Bytes value = digest->types[i] == TXVAL_TEXT
                                ? digest_text(digest, row.values[i])
                                : (Bytes){(const uint8_t *)&row.values[i], sizeof(int64_t)};
        hash = hash_more(hash, value.data, value.size);
    }
    return hash;
}

static inline int digest_compare(const Digest *digest, uint32_t column, int64_t a, int64_t b) {
    if (digest->types[column] != TXVAL_TEXT) return (a > b) - (a < b);
    const Bytes left = digest_text(digest, a);
    const Bytes right = digest_text(digest, b);
    const int order = memcmp(left.data, right.data, min_u64(left.size, right.size));
    return order ? order : (left.size > right.size) - (left.size < right.size);
}

static inline bool digest_precedes(const Digest *digest, const txval_index_info *index, txval_row a,
                                   txval_row b) {
    for (const uint32_t *column = index->columns; column < index->columns + index->count;
         column++) {
        const int order = digest_compare(digest, *column, a.values[*column], b.values[*column]);
        if (order) return order < 0;
    }
    return index->flags != TXVAL_UNIQUE && a.values[0] < b.values[0];
}

/* The sum of the hashes of the rows, which is the same in any order. */
static inline uint64_t digest_rows(const Digest *digest, txval_table table,
                                   const txval_index_info *index) {
    txval_cursor cursor;
    txval_row row;
    txval_row last = {0};
    uint64_t sum = 0;
    txval_status status =
        txval_open_cursor(digest->txn, table, index->index, NULL, 0, TXVAL_ASCENDING, &cursor);
    while (!status && !(status = txval_next(cursor, &row))) {
        digest_insist(!last.count || digest_precedes(digest, index, last, row), "a wrong order");
        sum += digest_row(digest, row);
        status = txval_get(digest->txn, table, row.values[0], &last);
    }
    digest_insist(status == TXVAL_NOT_FOUND && !txval_close_cursor(cursor), "a cursor failed");
    return sum;
}

static inline void digest_add(Digest *digest, const void *data, size_t size) {
    digest->hash = hash_more(digest->hash, data, size);
}

static inline void digest_table(Digest *digest, txval_table_info table) {
    const txval_index_info *indexes = NULL;
    size_t count = 0;
    digest_insist(!txval_column_types(digest->txn, table.table, &digest->types) &&
                      !txval_list_indexes(digest->txn, table.table, &indexes, &count),
                  "a table cannot be described");
    const txval_index_info by_key = {.columns = (const uint32_t[]){0}, .count = 1};
    const uint64_t rows = digest_rows(digest, table.table, &by_key);
    digest_add(digest, (uint64_t[]){table.table, rows}, 2 * sizeof(uint64_t));
    digest_add(digest, table.name, strlen(table.name));
    digest_add(digest, digest->types, table.count * sizeof *digest->types);
    for (size_t i = 0; i < table.count; i++)
        digest_add(digest, table.columns[i], strlen(table.columns[i]));
    for (const txval_index_info *index = indexes; index < indexes + count; index++) {
        digest_insist(digest_rows(digest, table.table, index) == rows, "an index has other rows");
        digest_add(digest, (uint64_t[]){index->index, index->flags}, 2 * sizeof(uint64_t));
        digest_add(digest, index->name, strlen(index->name));
        digest_add(digest, index->columns, index->count * sizeof *index->columns);
    }
}

static inline uint64_t digest_of(txval_db *db) {
    Digest digest = {0};
    const txval_table_info *tables = NULL;
    size_t count = 0;
    digest_insist(!txval_begin(db, TXVAL_READ_ONLY, &digest.txn) &&
                      !txval_list_tables(digest.txn, &tables, &count),
                  "the tables cannot be listed");
    for (size_t i = 0; i < count; i++) digest_table(&digest, tables[i]);
    digest_insist(!txval_commit(digest.txn), "its commit failed");
    return digest.hash;
}

#endif
