#include "oltp/load.h"

/* Rows to a commit while loading: enough to spread a sync over. */
enum { LOAD_BATCH_ROWS = 4096 };

/* It has the ids of the tables that the last run made. Ids are never reused. */
#define OWN_TABLES "txval_run"

typedef struct {
    txval_txn txn;
    txval_status status;
} Dropping;

static bool drop_listed(void *context, const txval_row *row) {
    Dropping *const dropping = context;
    const txval_status status = txval_drop_table(dropping->txn, (txval_table)row->values[0]);
    if (status != TXVAL_INVALID) dropping->status = status; /* or else its user has dropped it */
    return dropping->status == TXVAL_OK;
}

static txval_status drop_earlier_tables(txval_txn txn) {
    txval_table_info own = {0};
    const txval_status found = txval_find_table(txn, OWN_TABLES, &own.table);
    if (found != TXVAL_OK) return found == TXVAL_NOT_FOUND ? TXVAL_OK : found;
    TRY(txval_describe_table(txn, own.table, &own));
    if (own.count != 1 || strcmp(own.columns[0], "table_id") != 0) return TXVAL_OK;
    Dropping dropping = {txn, TXVAL_OK};
    TRY(txval_select(txn, own.table, NULL, 0, TXVAL_ASCENDING, drop_listed, &dropping));
    TRY(dropping.status);
    return txval_drop_table(txn, own.table);
}

static txval_status replace_tables(void *context, txval_txn txn) {
    Load *const load = context;
    txval_table own;
    TRY(drop_earlier_tables(txn));
    TRY(txval_create_table(txn, OWN_TABLES, (const char *[]){"table_id"}, 1, &own));
    for (size_t i = 0; i < load->kind->table_count; i++) {
        const TableShape shape = load->kind->tables[i];
        TRY(txval_create_table(txn, shape.name, shape.columns, shape.width, &load->tables[i]));
        TRY(txval_put(txn, own, &(txval_row){(int64_t[]){(int64_t)load->tables[i]}, 1, NULL, 0}));
    }
    return TXVAL_OK;
}

void load_put(Load *load, size_t table, const int64_t *values, Bytes payload) {
    if (load->status != TXVAL_OK) return;
    const txval_row row = {values, load->kind->tables[table].width, payload.data, payload.size};
    load->status = txval_put(load->loading, load->tables[table], &row);
    if (load->status != TXVAL_OK || ++load->rows_loaded % LOAD_BATCH_ROWS) return;
    const bool goes_on = !load->progress || load->progress(load->context, 0, 1);
    load->status = goes_on ? txval_commit(load->loading) : TXVAL_FINISHED;
    if (load->status == TXVAL_OK)
        load->status = txval_begin(load->db, TXVAL_READ_COMMITTED, &load->loading);
}

int64_t load_text(const Load *load, const char *text, size_t size) {
    return load->status == TXVAL_OK ? txval_text(load->loading, text, size) : 0;
}

static txval_status create_indexes(void *context, txval_txn txn) {
    Load *const load = context;
    for (size_t i = 0; i < load->kind->index_count; i++) {
        const IndexShape shape = load->kind->indexes[i];
        TRY(txval_create_index(txn, load->tables[shape.table], shape.name, shape.columns,
                               shape.count, 0, &load->indexes[i]));
    }
    return TXVAL_OK;
}

bool load_prepare(Load *load, Error *error) {
    load->status = txval_transact(load->db, TXVAL_SNAPSHOT, replace_tables, load);
    if (load->status == TXVAL_EXISTS)
        return FAIL(error, "%s in %s, and no run made it; use another directory", txval_message(),
                    load->experiment->directory);
    if (load->status == TXVAL_OK)
        load->status = txval_begin(load->db, TXVAL_READ_COMMITTED, &load->loading);
    if (load->status == TXVAL_OK) load->kind->populate(load);
    if (load->status == TXVAL_OK) load->status = txval_commit(load->loading);
    if (load->status == TXVAL_OK && load->kind->index_count)
        load->status = txval_transact(load->db, TXVAL_SNAPSHOT, create_indexes, load);
    if (load->status == TXVAL_OK) load->status = txval_maintain(load->db);
    if (load->status == TXVAL_OK) return true;
    error_set(error, "%s",
              load->status == TXVAL_FINISHED ? "the run was stopped" : txval_message());
    txval_rollback(load->loading);
    return false;
}
