/* RocksDB, with optimistic transactions. It checks the keys that a writer got, but not its scans,
 * so it is not serializable. In memory it writes no log. */
#include <rocksdb/c.h>

#include "engine.h"

struct Connection {
    rocksdb_transaction_t *txn;
    rocksdb_readoptions_t *reading;
    const rocksdb_snapshot_t *snapshot;
    bool will_write;
};

static rocksdb_optimistictransactiondb_t *db;
static rocksdb_optimistictransaction_options_t *with_snapshot;
static rocksdb_writeoptions_t *writing;

void engine_open(const char *directory, Storage storage) {
    char *failure = NULL;
    rocksdb_options_t *const options = rocksdb_options_create();
    rocksdb_options_set_create_if_missing(options, 1);
    rocksdb_options_set_write_buffer_size(options, 256 << 20);
    db = rocksdb_optimistictransactiondb_open(options, directory, &failure);
    check(failure);
    with_snapshot = rocksdb_optimistictransaction_options_create();
    rocksdb_optimistictransaction_options_set_set_snapshot(with_snapshot, 1);
    writing = rocksdb_writeoptions_create();
    rocksdb_writeoptions_disable_WAL(writing, storage == STORAGE_MEMORY);
    rocksdb_writeoptions_set_sync(writing, storage == STORAGE_DURABLE);
}

Connection *engine_connect(void) {
    Connection *const connection = allocate(sizeof *connection);
    connection->reading = rocksdb_readoptions_create();
    return connection;
}

void engine_settle(void) {}

void engine_begin(Connection *connection, bool will_write) {
    connection->txn =
        rocksdb_optimistictransaction_begin(db, writing, with_snapshot, connection->txn);
    connection->will_write = will_write;
    connection->snapshot = rocksdb_transaction_get_snapshot(connection->txn);
    rocksdb_readoptions_set_snapshot(connection->reading, connection->snapshot);
}

bool engine_read(Connection *connection, int64_t key, int64_t *balance) {
    char *failure = NULL;
    size_t size = 0;
    key = swapped(key);
    char *const value =
        connection->will_write
            ? rocksdb_transaction_get_for_update(connection->txn, connection->reading, (char *)&key,
                                                 sizeof key, &size, 1, &failure)
            : rocksdb_transaction_get(connection->txn, connection->reading, (char *)&key,
                                      sizeof key, &size, &failure);
    check(failure || value ? failure : "a key is missing");
    if (value) *balance = integer_at(value);
    rocksdb_free(value);
    return true;
}

bool engine_write(Connection *connection, int64_t key, int64_t balance) {
    char *failure = NULL;
    key = swapped(key);
    rocksdb_transaction_put(connection->txn, (char *)&key, sizeof key, (char *)&balance,
                            sizeof balance, &failure);
    check(failure);
    return true;
}

bool engine_scan(Connection *connection, int64_t first, int64_t last, int64_t *total) {
    size_t size;
    rocksdb_iterator_t *const rows =
        rocksdb_transaction_create_iterator(connection->txn, connection->reading);
    first = swapped(first);
    for (rocksdb_iter_seek(rows, (char *)&first, sizeof first);
         rocksdb_iter_valid(rows) && swapped(integer_at(rocksdb_iter_key(rows, &size))) <= last;
         rocksdb_iter_next(rows))
        *total += integer_at(rocksdb_iter_value(rows, &size));
    rocksdb_iter_destroy(rows);
    return true;
}

/* A transaction that only read has nothing to commit; the next begin starts it afresh. */
bool engine_commit(Connection *connection) {
    char *failure = NULL;
    if (connection->will_write) rocksdb_transaction_commit(connection->txn, &failure);
    rocksdb_free((void *)connection->snapshot);
    if (!failure) return true;
    check(strstr(failure, "Resource busy") || strstr(failure, "Try again") ? NULL : failure);
    rocksdb_free(failure);
    return false;
}
