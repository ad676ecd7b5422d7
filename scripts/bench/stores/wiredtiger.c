/* WiredTiger, with snapshot isolation, its strongest. */
#include <wiredtiger.h>

#include "engine.h"

#define TABLE "table:accounts"
#define COMMON "create,cache_size=2GB,session_max=300,"

struct Connection {
    WT_SESSION *session;
    WT_CURSOR *cursor;
};

static WT_CONNECTION *db;

static void must(int code) {
    check(code ? wiredtiger_strerror(code) : NULL);
}

/* False, after a rollback, for a conflict. */
static bool is_ok(const Connection *connection, int code) {
    must(code == WT_ROLLBACK ? connection->session->rollback_transaction(connection->session, NULL)
                             : code);
    return code == 0;
}

void engine_open(const char *directory, Storage storage) {
    static const char *const SETTINGS[] = {
        COMMON "in_memory=true",
        COMMON "log=(enabled=true),transaction_sync=(enabled=true,method=none)",
        COMMON "log=(enabled=true),transaction_sync=(enabled=true,method=fsync)",
    };
    WT_SESSION *session;
    must(wiredtiger_open(directory, NULL, SETTINGS[storage], &db));
    must(db->open_session(db, NULL, NULL, &session));
    must(session->create(session, TABLE, "key_format=q,value_format=q"));
}

Connection *engine_connect(void) {
    Connection *const connection = allocate(sizeof *connection);
    must(db->open_session(db, NULL, "isolation=snapshot", &connection->session));
    must(connection->session->open_cursor(connection->session, TABLE, NULL, NULL,
                                          &connection->cursor));
    return connection;
}

void engine_settle(void) {}

void engine_begin(Connection *connection, bool will_write) {
    (void)will_write;
    must(connection->session->begin_transaction(connection->session, NULL));
}

bool engine_read(Connection *connection, int64_t key, int64_t *balance) {
    WT_CURSOR *const cursor = connection->cursor;
    cursor->set_key(cursor, key);
    return is_ok(connection, cursor->search(cursor)) &&
           is_ok(connection, cursor->get_value(cursor, balance));
}

bool engine_write(Connection *connection, int64_t key, int64_t balance) {
    WT_CURSOR *const cursor = connection->cursor;
    cursor->set_key(cursor, key);
    cursor->set_value(cursor, balance);
    return is_ok(connection, cursor->update(cursor));
}

bool engine_scan(Connection *connection, int64_t first, int64_t last, int64_t *total) {
    WT_CURSOR *const cursor = connection->cursor;
    cursor->set_key(cursor, first);
    int code = cursor->search(cursor);
    for (int64_t key, balance; code == 0; code = cursor->next(cursor)) {
        must(cursor->get_key(cursor, &key));
        must(cursor->get_value(cursor, &balance));
        *total += balance;
        if (key >= last) break;
    }
    return code == WT_NOTFOUND || is_ok(connection, code);
}

/* A commit that fails has rolled back already. */
bool engine_commit(Connection *connection) {
    const int code = connection->session->commit_transaction(connection->session, NULL);
    if (code != WT_ROLLBACK) must(code);
    return code == 0;
}
