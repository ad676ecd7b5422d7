/* txval, in its serializable mode. */
#include "txval.h"

#include "engine.h"

struct Connection {
    txval_txn txn;
};

static txval_db *db;
static txval_table accounts;

static bool is_ok(txval_status status) {
    check(status == TXVAL_OK || status == TXVAL_CONFLICT ? NULL : txval_message());
    return status == TXVAL_OK;
}

static txval_status create(void *context, txval_txn txn) {
    return txval_create_table(txn, "accounts", (const char *[]){"key", "balance"}, 2, context);
}

void engine_open(const char *directory, Storage storage) {
    const txval_options options = {.no_sync = storage != STORAGE_DURABLE};
    is_ok(txval_open(storage == STORAGE_MEMORY ? NULL : directory, &options, &db));
    is_ok(txval_transact(db, TXVAL_SERIALIZABLE, create, &accounts));
}

Connection *engine_connect(void) {
    return allocate(sizeof(Connection));
}

void engine_begin(Connection *connection, bool will_write) {
    is_ok(txval_begin(db, will_write ? TXVAL_SERIALIZABLE : TXVAL_READ_ONLY, &connection->txn));
}

bool engine_read(Connection *connection, int64_t key, int64_t *balance) {
    txval_row row;
    const bool ok = is_ok(txval_get(connection->txn, accounts, key, &row));
    if (ok) *balance = row.values[1];
    return ok;
}

bool engine_write(Connection *connection, int64_t key, int64_t balance) {
    const int64_t values[] = {key, balance};
    return is_ok(txval_put(connection->txn, accounts, &(txval_row){values, 2, NULL, 0}));
}

static bool add_balance(void *total, const txval_row *row) {
    *(int64_t *)total += row->values[1];
    return true;
}

bool engine_scan(Connection *connection, int64_t first, int64_t last, int64_t *total) {
    const txval_predicate keys[] = {{0, TXVAL_GE, first}, {0, TXVAL_LE, last}};
    return is_ok(
        txval_select(connection->txn, accounts, keys, 2, TXVAL_ASCENDING, add_balance, total));
}

bool engine_commit(Connection *connection) {
    return is_ok(txval_commit(connection->txn));
}
