/* txval, in its serializable mode. */
#include "txval.h"

#include "orders.h"
#include "sales.h"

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

void engine_settle(void) {
    is_ok(txval_compact(db));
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

/* ---- orders ---- */

enum { ID, CUSTOMER, DAY, STATUS, AMOUNT, CODE, ORDER_WIDTH };

static txval_table orders;
static txval_index by_code, by_customer;

void orders_create(Connection *connection) {
    static const char *const COLUMNS[] = {"id", "customer", "day", "status", "amount", "code:text"};
    engine_begin(connection, true);
    const txval_txn txn = connection->txn;
    is_ok(txval_create_table(txn, "orders", COLUMNS, ORDER_WIDTH, &orders));
    is_ok(
        txval_create_index(txn, orders, "by_code", (uint32_t[]){CODE}, 1, TXVAL_UNIQUE, &by_code));
    is_ok(txval_create_index(txn, orders, "by_customer", (uint32_t[]){CUSTOMER, DAY}, 2, 0,
                             &by_customer));
    engine_commit(connection);
}

bool orders_insert(Connection *connection, const Order *order) {
    const int64_t code = txval_text(connection->txn, order->code, CODE_BYTES);
    const int64_t values[] = {order->id,     order->customer, order->day,
                              order->status, order->amount,   code};
    return is_ok(txval_insert(connection->txn, orders, &(txval_row){values, ORDER_WIDTH, NULL, 0}));
}

bool orders_find(Connection *connection, const char code[static CODE_BYTES], int64_t *amount) {
    const int64_t text = txval_text(connection->txn, code, CODE_BYTES);
    txval_row row;
    const bool ok = is_ok(txval_get_by(connection->txn, by_code, &text, 1, &row));
    if (ok) *amount = row.values[AMOUNT];
    return ok;
}

bool orders_sum_newest(Connection *connection, int64_t customer, int64_t most, int64_t *total) {
    txval_cursor cursor;
    txval_row row;
    txval_status status = txval_open_cursor(connection->txn, orders, by_customer,
                                            &(txval_predicate){CUSTOMER, TXVAL_EQ, customer}, 1,
                                            TXVAL_DESCENDING, &cursor);
    for (; most && status == TXVAL_OK && (status = txval_next(cursor, &row)) == TXVAL_OK; most--)
        *total += row.values[AMOUNT];
    return (status == TXVAL_NOT_FOUND || is_ok(status)) && is_ok(txval_close_cursor(cursor));
}

bool orders_reassign(Connection *connection, int64_t id, int64_t customer) {
    txval_row row;
    int64_t values[ORDER_WIDTH];
    if (!is_ok(txval_get(connection->txn, orders, id, &row))) return false;
    row.values = memcpy(values, row.values, sizeof values);
    values[CUSTOMER] = customer;
    return is_ok(txval_put(connection->txn, orders, &row));
}

/* ---- sales, which have the numbers of an order ---- */

enum { SALE_WIDTH = AMOUNT + 1 };

static txval_table sales_table;

void sales_create(Connection *connection) {
    static const char *const COLUMNS[] = {"id", "customer", "day", "status", "amount"};
    engine_begin(connection, true);
    is_ok(txval_create_table(connection->txn, "sales", COLUMNS, SALE_WIDTH, &sales_table));
    engine_commit(connection);
}

static void put_sales(const Connection *connection, const Sale *sales, size_t count) {
    for (const Sale *sale = sales; sale < sales + count; sale++) {
        const int64_t values[] = {sale->id, sale->customer, sale->day, sale->status, sale->amount};
        is_ok(txval_put(connection->txn, sales_table, &(txval_row){values, SALE_WIDTH, NULL, 0}));
    }
}

void sales_append(Connection *connection, const Sale *sales, size_t count) {
    put_sales(connection, sales, count);
}

void sales_reassign(Connection *connection, const Sale *sales, size_t count) {
    put_sales(connection, sales, count);
}

Takings sales_takings(Connection *connection, Filter filter) {
    const txval_predicate where[] = {{STATUS, TXVAL_EQ, filter.status},
                                     {AMOUNT, TXVAL_LT, filter.limit}};
    txval_summary summary;
    is_ok(txval_summarize(connection->txn, sales_table, where, 2, AMOUNT, &summary));
    return (Takings){(int64_t)summary.count, summary.sum};
}
