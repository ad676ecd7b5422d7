/* DuckDB, for the sales only. Each query runs on the thread that asks it, as in the other stores.
 * It gets prepared statements, an appender, and a table with no key, whose index would cost memory.
 *
 * Few systems have its header. Without that this defines nothing, and the benchmark leaves it out.
 */
#include "sales.h"

#if __has_include(<duckdb.h>)
#include <duckdb.h>
#include <limits.h>
#include <stdio.h>

struct Connection {
    duckdb_connection link;
    duckdb_prepared_statement takings; /* is prepared at its first use */
    bool is_writing;
};

static duckdb_database db;

static void must(duckdb_state state, duckdb_result *result) {
    if (state != DuckDBSuccess)
        check(result ? duckdb_result_error(result) : "a call of DuckDB failed");
}

/* Returns how many rows it has changed. */
static size_t execute(const Connection *connection, const char *sql) {
    duckdb_result result;
    must(duckdb_query(connection->link, sql, &result), &result);
    const size_t changed = duckdb_rows_changed(&result);
    duckdb_destroy_result(&result);
    return changed;
}

void engine_open(const char *directory, Storage storage) {
    char path[PATH_MAX];
    char *failure = NULL;
    duckdb_config config;
    snprintf(path, sizeof path, "%s/bench.duckdb", directory);
    must(duckdb_create_config(&config), NULL);
    must(duckdb_set_config(config, "threads", "1"), NULL);
    must(duckdb_set_config(config, "autoinstall_known_extensions", "false"), NULL);
    (void)duckdb_open_ext(storage == STORAGE_MEMORY ? NULL : path, &db, config, &failure);
    check(failure);
    duckdb_destroy_config(&config);
}

Connection *engine_connect(void) {
    Connection *const connection = allocate(sizeof *connection);
    must(duckdb_connect(db, &connection->link), NULL);
    return connection;
}

/* It compresses its columns in a checkpoint. */
void engine_settle(void) {
    Connection connection = {0};
    must(duckdb_connect(db, &connection.link), NULL);
    execute(&connection, "CHECKPOINT");
    duckdb_disconnect(&connection.link);
}

/* A reader has one statement, which is a transaction by itself. */
void engine_begin(Connection *connection, bool will_write) {
    connection->is_writing = will_write;
    if (will_write) execute(connection, "BEGIN");
}

bool engine_commit(Connection *connection) {
    if (connection->is_writing) execute(connection, "COMMIT");
    return true;
}

/* ---- sales ---- */

void sales_create(Connection *connection) {
    execute(connection, "CREATE TABLE sales (id BIGINT NOT NULL, customer BIGINT NOT NULL, "
                        "day BIGINT NOT NULL, status BIGINT NOT NULL, amount BIGINT NOT NULL);"
                        "CREATE TABLE changes AS FROM sales");
}

static void append_to(const Connection *connection, const char *table, const Sale *sales,
                      size_t count) {
    duckdb_appender appender;
    must(duckdb_appender_create(connection->link, NULL, table, &appender), NULL);
    for (const Sale *sale = sales; sale < sales + count; sale++) {
        const int64_t values[] = {sale->id, sale->customer, sale->day, sale->status, sale->amount};
        for (size_t i = 0; i < sizeof values / sizeof *values; i++)
            must(duckdb_append_int64(appender, values[i]), NULL);
        must(duckdb_appender_end_row(appender), NULL);
    }
    must(duckdb_appender_destroy(&appender), NULL);
}

void sales_append(Connection *connection, const Sale *sales, size_t count) {
    append_to(connection, "sales", sales, count);
}

/* By a join, since a statement for each would take minutes. */
void sales_reassign(Connection *connection, const Sale *sales, size_t count) {
    append_to(connection, "changes", sales, count);
    const size_t changed = execute(connection, "UPDATE sales SET customer = changes.customer "
                                               "FROM changes WHERE sales.id = changes.id");
    check(changed == count ? NULL : "a sale is missing");
    execute(connection, "DELETE FROM changes");
}

Takings sales_takings(Connection *connection, Filter filter) {
    if (!connection->takings)
        must(duckdb_prepare(connection->link,
                            "SELECT count(*), coalesce(sum(amount), 0)::BIGINT FROM sales "
                            "WHERE status = $1 AND amount < $2",
                            &connection->takings),
             NULL);
    duckdb_result result;
    must(duckdb_bind_int64(connection->takings, 1, filter.status), NULL);
    must(duckdb_bind_int64(connection->takings, 2, filter.limit), NULL);
    must(duckdb_execute_prepared(connection->takings, &result), &result);
    const Takings takings = {duckdb_value_int64(&result, 0, 0), duckdb_value_int64(&result, 1, 0)};
    duckdb_destroy_result(&result);
    return takings;
}
#endif
