/* What the benchmark asks of an embedded store: one table from a key to a balance. Each adapter
 * defines these, and is linked with bench.c and a suite into a program of its own.
 *
 * A Connection is one thread's. Anything but a conflict ends the program, through `check`. */
#ifndef TXVAL_BENCH_ENGINE_H
#define TXVAL_BENCH_ENGINE_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

typedef enum { STORAGE_MEMORY, STORAGE_LOGGED, STORAGE_DURABLE } Storage;
typedef struct Connection Connection;

void engine_open(const char *directory, Storage storage);
Connection *engine_connect(void);
/* After a load: does now any upkeep that the store would do by itself, if it were left alone. */
void engine_settle(void);

/* These return false for a conflict, which has ended the transaction. Keys are not negative. */
void engine_begin(Connection *connection, bool will_write);
bool engine_read(Connection *connection, int64_t key, int64_t *balance);
bool engine_write(Connection *connection, int64_t key, int64_t balance);
/* Adds to `*total` the balances of the keys from `first` to `last`. */
bool engine_scan(Connection *connection, int64_t first, int64_t last, int64_t *total);
bool engine_commit(Connection *connection);

/* Ends the program with `failure`, unless that is NULL. */
void check(const char *failure);
/* Zeroed, and on cache lines of its own. */
void *allocate(size_t size);
/* Whether the run has several threads, and they only read. */
bool has_parallel_readers(void);

/* Big-endian, so that the order of the bytes is that of the numbers; and back. */
static inline int64_t swapped(int64_t key) {
    return (int64_t)__builtin_bswap64((uint64_t)key);
}

static inline int64_t integer_at(const void *bytes) {
    int64_t value;
    memcpy(&value, bytes, sizeof value);
    return value;
}

#endif
