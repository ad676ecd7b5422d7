/* Calls of txval.h that must succeed. Any other status, even a conflict, ends the program with
 * status 1: no stream and no neighbour reads what the other writes and then writes too.
 *
 * Every table has two columns, a key and a count. */
#ifndef TXVAL_BENCH_CALLS_H
#define TXVAL_BENCH_CALLS_H

#include "txval.h"

enum { KEY, COUNT, COLUMNS };

/* `failure` says what it means if the condition does not hold. */
void expect(bool condition, const char *failure);
void must(txval_status status);

/* In memory if `directory` is NULL, and otherwise with no_sync. */
txval_db *open_database(const char *directory);
txval_txn begin(txval_db *db, txval_mode mode);
txval_table create_table(txval_txn txn, const char *name);
int64_t get_count(txval_txn txn, txval_table table, int64_t key);
void put_count(txval_txn txn, txval_table table, int64_t key, int64_t count);

typedef struct {
    int64_t rows;
    int64_t first_key; /* 0 if there are no rows */
    int64_t total;     /* of their counts */
} Census;

Census take_census(txval_txn txn, txval_table table, const txval_predicate *where, size_t count);

#endif
