/* LMDB, which is serializable by having one writer at a time. It gets its fastest settings for each
 * storage: integer keys, a writable map unless it must sync, and read transactions that are reused.
 */
#include <lmdb.h>

#include "engine.h"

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
    must(mdb_env_open(environment, directory,
                      MDB_NOTLS | (storage == STORAGE_DURABLE ? 0 : MDB_NOSYNC | MDB_WRITEMAP),
                      0600));
    must(mdb_txn_begin(environment, NULL, 0, &txn));
    must(mdb_dbi_open(txn, NULL, MDB_INTEGERKEY, &accounts));
    must(mdb_txn_commit(txn));
}

Connection *engine_connect(void) {
    Connection *const connection = allocate(sizeof *connection);
    must(mdb_txn_begin(environment, NULL, MDB_RDONLY, &connection->reader));
    mdb_txn_reset(connection->reader);
    return connection;
}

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
