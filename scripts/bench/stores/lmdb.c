/* LMDB, which is serializable by having one writer at a time. It gets its fastest settings for each
 * storage: integer keys, a writable map unless it must sync, and read transactions that are reused.
 * Its two indexes of orders are tables that are kept by hand. */
#include <lmdb.h>

#include "orders.h"
#include "sales.h"

struct Connection {
    MDB_txn *txn;
    MDB_txn *reader; /* kept between uses */
};

static MDB_env *environment;
static MDB_dbi accounts;

static void must(int code) {
    check(code == MDB_SUCCESS ? NULL : mdb_strerror(code));
}

void engine_open(const char *directory, Storage storage) {
    MDB_txn *txn;
    must(mdb_env_create(&environment));
    must(mdb_env_set_mapsize(environment, (size_t)4 << 30));
    must(mdb_env_set_maxreaders(environment, 512));
    must(mdb_env_set_maxdbs(environment, 4));
    must(mdb_env_open(environment, directory,
                      MDB_NOTLS | (storage == STORAGE_DURABLE ? 0 : MDB_NOSYNC | MDB_WRITEMAP),
                      0600));
    must(mdb_txn_begin(environment, NULL, 0, &txn));
    must(mdb_dbi_open(txn, "accounts", MDB_CREATE | MDB_INTEGERKEY, &accounts));
    must(mdb_txn_commit(txn));
}

Connection *engine_connect(void) {
    Connection *const connection = allocate(sizeof *connection);
    must(mdb_txn_begin(environment, NULL, MDB_RDONLY, &connection->reader));
    mdb_txn_reset(connection->reader);
    return connection;
}

void engine_settle(void) {}

void engine_begin(Connection *connection, bool will_write) {
    connection->txn = connection->reader;
    must(will_write ? mdb_txn_begin(environment, NULL, 0, &connection->txn)
                    : mdb_txn_renew(connection->reader));
}

bool engine_read(Connection *connection, int64_t key, int64_t *balance) {
    MDB_val value;
    must(mdb_get(connection->txn, accounts, &(MDB_val){sizeof key, &key}, &value));
    *balance = integer_at(value.mv_data);
    return true;
}

bool engine_write(Connection *connection, int64_t key, int64_t balance) {
    must(mdb_put(connection->txn, accounts, &(MDB_val){sizeof key, &key},
                 &(MDB_val){sizeof balance, &balance}, 0));
    return true;
}

bool engine_scan(Connection *connection, int64_t first, int64_t last, int64_t *total) {
    MDB_cursor *cursor;
    MDB_val key = {sizeof first, &first};
    MDB_val value;
    must(mdb_cursor_open(connection->txn, accounts, &cursor));
    int code = mdb_cursor_get(cursor, &key, &value, MDB_SET_RANGE);
    for (; code == MDB_SUCCESS && integer_at(key.mv_data) <= last;
         code = mdb_cursor_get(cursor, &key, &value, MDB_NEXT))
        *total += integer_at(value.mv_data);
    if (code != MDB_NOTFOUND) must(code);
    mdb_cursor_close(cursor);
    return true;
}

bool engine_commit(Connection *connection) {
    if (connection->txn == connection->reader)
        mdb_txn_reset(connection->reader);
    else
        must(mdb_txn_commit(connection->txn));
    return true;
}

/* ---- orders ---- */

static MDB_dbi orders, by_code, by_customer;

typedef struct {
    int64_t customer, day, id; /* each is swapped */
} CustomerKey;

static CustomerKey customer_key(const Order *order) {
    return (CustomerKey){swapped(order->customer), swapped(order->day), swapped(order->id)};
}

/* LMDB only reads the bytes. */
static MDB_val bytes_of(const void *data, size_t size) {
    return (MDB_val){size, (void *)data};
}

static Order get_order(const Connection *connection, int64_t id) {
    MDB_val value;
    Order order;
    must(mdb_get(connection->txn, orders, &(MDB_val){sizeof id, &id}, &value));
    memcpy(&order, value.mv_data, sizeof order);
    return order;
}

static void put(const Connection *connection, MDB_dbi table, MDB_val key, MDB_val value,
                unsigned flags) {
    must(mdb_put(connection->txn, table, &key, &value, flags));
}

static void put_order(const Connection *connection, const Order *order, unsigned flags) {
    const CustomerKey key = customer_key(order);
    put(connection, orders, bytes_of(&order->id, sizeof order->id), bytes_of(order, sizeof *order),
        flags);
    put(connection, by_customer, bytes_of(&key, sizeof key), bytes_of("", 0), 0);
}

void orders_create(Connection *connection) {
    engine_begin(connection, true);
    must(mdb_dbi_open(connection->txn, "orders", MDB_CREATE | MDB_INTEGERKEY, &orders));
    must(mdb_dbi_open(connection->txn, "by_code", MDB_CREATE, &by_code));
    must(mdb_dbi_open(connection->txn, "by_customer", MDB_CREATE, &by_customer));
    engine_commit(connection);
}

bool orders_insert(Connection *connection, const Order *order) {
    put_order(connection, order, MDB_NOOVERWRITE);
    put(connection, by_code, bytes_of(order->code, CODE_BYTES),
        bytes_of(&order->id, sizeof order->id), MDB_NOOVERWRITE);
    return true;
}

bool orders_find(Connection *connection, const char code[static CODE_BYTES], int64_t *amount) {
    MDB_val key = bytes_of(code, CODE_BYTES);
    MDB_val id;
    must(mdb_get(connection->txn, by_code, &key, &id));
    *amount = get_order(connection, integer_at(id.mv_data)).amount;
    return true;
}

bool orders_sum_newest(Connection *connection, int64_t customer, int64_t most, int64_t *total) {
    MDB_cursor *cursor;
    CustomerKey found = {.customer = swapped(customer + 1)};
    MDB_val key = {sizeof found, &found};
    MDB_val value;
    must(mdb_cursor_open(connection->txn, by_customer, &cursor));
    int code = mdb_cursor_get(cursor, &key, &value, MDB_SET_RANGE);
    if (code != MDB_NOTFOUND) must(code);
    for (MDB_cursor_op step = code == MDB_SUCCESS ? MDB_PREV : MDB_LAST;
         most && (code = mdb_cursor_get(cursor, &key, &value, step)) == MDB_SUCCESS;
         most--, step = MDB_PREV) {
        memcpy(&found, key.mv_data, sizeof found);
        if (swapped(found.customer) != customer) break;
        *total += get_order(connection, swapped(found.id)).amount;
    }
    if (code != MDB_NOTFOUND) must(code);
    mdb_cursor_close(cursor);
    return true;
}

bool orders_reassign(Connection *connection, int64_t id, int64_t customer) {
    Order order = get_order(connection, id);
    CustomerKey old = customer_key(&order);
    must(mdb_del(connection->txn, by_customer, &(MDB_val){sizeof old, &old}, NULL));
    order.customer = customer;
    put_order(connection, &order, 0);
    return true;
}

/* ---- sales ---- */

static MDB_dbi sales_table;

/* A sale without its id, which is the key. */
typedef struct {
    int64_t customer, day, status, amount;
} SaleValue;

void sales_create(Connection *connection) {
    engine_begin(connection, true);
    must(mdb_dbi_open(connection->txn, "sales", MDB_CREATE | MDB_INTEGERKEY, &sales_table));
    engine_commit(connection);
}

static void put_sales(const Connection *connection, const Sale *sales, size_t count,
                      unsigned flags) {
    for (const Sale *sale = sales; sale < sales + count; sale++) {
        const SaleValue value = {sale->customer, sale->day, sale->status, sale->amount};
        put(connection, sales_table, bytes_of(&sale->id, sizeof sale->id),
            bytes_of(&value, sizeof value), flags);
    }
}

void sales_append(Connection *connection, const Sale *sales, size_t count) {
    put_sales(connection, sales, count, MDB_APPEND);
}

void sales_reassign(Connection *connection, const Sale *sales, size_t count) {
    put_sales(connection, sales, count, 0);
}

/* With no branch on the filter, which could not be predicted. */
Takings sales_takings(Connection *connection, Filter filter) {
    Takings takings = {0};
    MDB_cursor *cursor;
    MDB_val key;
    MDB_val value;
    int code;
    must(mdb_cursor_open(connection->txn, sales_table, &cursor));
    while ((code = mdb_cursor_get(cursor, &key, &value, MDB_NEXT)) == MDB_SUCCESS) {
        SaleValue sale;
        memcpy(&sale, value.mv_data, sizeof sale);
        const int64_t passes = (sale.status == filter.status) & (sale.amount < filter.limit);
        takings.count += passes;
        takings.amount += passes * sale.amount;
    }
    if (code != MDB_NOTFOUND) must(code);
    mdb_cursor_close(cursor);
    return takings;
}
