#include "ledger.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { KEYS = 5, TABLE_LIFE = 7, MAX_PAYLOAD = 1400 };

static const char *const COLUMNS[] = {"key", "number"};

/* Some span several sectors, and some of those are all zeros. */
static size_t fill_payload(int64_t number, uint8_t *payload) {
    const size_t size = number % 2 ? 0 : (size_t)(number * 617 % MAX_PAYLOAD);
    for (size_t i = 0; i < size; i++) payload[i] = number % 3 ? (uint8_t)(i + (size_t)number) : 0;
    return size;
}

static int64_t read_number(txval_txn txn, txval_table *meta) {
    txval_row row;
    return txval_find_table(txn, "meta", meta) || txval_get(txn, *meta, 0, &row) ? 0
                                                                                 : row.values[1];
}

txval_status ledger_step(void *step, txval_txn txn) {
    LedgerStep *const out = step;
    txval_table meta = 0;
    txval_table rows = 0;
    const int64_t number = out->number = read_number(txn, &meta) + 1;
    txval_status status = meta ? txval_find_table(txn, "rows", &rows)
                               : txval_create_table(txn, "meta", COLUMNS, 2, &meta);
    if (!status && number % TABLE_LIFE == 1) {
        if (rows) status = txval_drop_table(txn, rows);
        if (!status) status = txval_create_table(txn, "rows", COLUMNS, 2, &rows);
        if (!status) out->created = rows;
    }
    uint8_t payload[MAX_PAYLOAD];
    const txval_row row = {(int64_t[]){number % KEYS - 2, -number}, 2, payload,
                           fill_payload(number, payload)};
    if (!status) status = txval_put(txn, meta, &(txval_row){(int64_t[]){0, number}, 2, NULL, 0});
    if (!status) status = txval_put(txn, rows, &row);
    if (!status) status = txval_delete(txn, rows, (number + 2) % KEYS - 2);
    return status == TXVAL_NOT_FOUND ? TXVAL_OK : status;
}

static bool count_row(void *count, const txval_row *row) {
    *(int64_t *)count += row->count == 2;
    return true;
}

static bool has_state(txval_txn txn, int64_t number) {
    const txval_table_info *tables;
    size_t count;
    if (txval_list_tables(txn, &tables, &count) || count != (number ? 2 : 0)) return false;
    if (number == 0) return true;
    int64_t rows = 0;
    txval_select(txn, tables[1].table, NULL, 0, TXVAL_ASCENDING, count_row, &rows);
    /* A row is deleted three commits after it was put, unless its table goes first. */
    for (int64_t put = number; put > number - 3 && put >= number - (number - 1) % TABLE_LIFE;
         put--, rows--) {
        uint8_t payload[MAX_PAYLOAD];
        txval_row row;
        if (txval_get(txn, tables[1].table, put % KEYS - 2, &row) || row.values[1] != -put ||
            row.payload_size != fill_payload(put, payload) ||
            (row.payload_size && memcmp(row.payload, payload, row.payload_size) != 0))
            return false;
    }
    return rows == 0;
}

txval_status ledger_check(txval_db *db, int64_t *number) {
    txval_txn txn;
    if (txval_begin(db, TXVAL_READ_ONLY, &txn)) abort();
    *number = read_number(txn, &(txval_table){0});
    if (has_state(txn, *number)) return txval_commit(txn);
    fprintf(stderr, "ledger: the database is not as commit %lld left it\n", (long long)*number);
    abort();
}
