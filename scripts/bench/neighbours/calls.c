#include "calls.h"

#include <stdio.h>
#include <unistd.h>

void expect(bool condition, const char *failure) {
    if (condition) return;
    fprintf(stderr, "%s\n", failure);
    _exit(1);
}

void must(txval_status status) {
    if (status != TXVAL_OK) expect(false, txval_message());
}

txval_db *open_database(const char *directory) {
    txval_db *db = NULL;
    must(txval_open(directory, &(txval_options){.no_sync = directory != NULL}, &db));
    return db;
}

txval_txn begin(txval_db *db, txval_mode mode) {
    txval_txn txn;
    must(txval_begin(db, mode, &txn));
    return txn;
}

txval_table create_table(txval_txn txn, const char *name) {
    txval_table table = 0;
    must(txval_create_table(txn, name, (const char *[]){"key", "count"}, COLUMNS, &table));
    return table;
}

int64_t get_count(txval_txn txn, txval_table table, int64_t key) {
    txval_row row;
    must(txval_get(txn, table, key, &row));
    return row.values[COUNT];
}

void put_count(txval_txn txn, txval_table table, int64_t key, int64_t count) {
    must(txval_put(txn, table, &(txval_row){(const int64_t[]){key, count}, COLUMNS, NULL, 0}));
}

static bool add_to_census(void *context, const txval_row *row) {
    Census *const census = context;
    if (census->rows++ == 0) census->first_key = row->values[KEY];
    census->total += row->values[COUNT];
    return true;
}

Census take_census(txval_txn txn, txval_table table, const txval_predicate *where, size_t count) {
    Census census = {0};
    must(txval_select(txn, table, where, count, TXVAL_ASCENDING, add_to_census, &census));
    return census;
}
