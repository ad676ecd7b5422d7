/* What the benchmark also asks of a store that has indexes, or whose users keep their own: a table
 * of orders, with a unique index on the code and one on the customer and the day.
 *
 * The calls are made between engine_begin and engine_commit, and return false for a conflict. */
#ifndef TXVAL_BENCH_ORDERS_H
#define TXVAL_BENCH_ORDERS_H

#include "engine.h"

enum { CODE_BYTES = 20 };

/* None of its numbers is negative. */
typedef struct {
    int64_t id;
    int64_t customer;
    int64_t day;
    int64_t status;
    int64_t amount;
    char code[CODE_BYTES]; /* with no NUL */
} Order;

/* Outside any transaction, before the others. */
void orders_create(Connection *connection);

/* Its id and its code are new, and the store checks both. */
bool orders_insert(Connection *connection, const Order *order);
bool orders_find(Connection *connection, const char code[static CODE_BYTES], int64_t *amount);
/* Adds to `*total` the amounts of up to `most` of the customer's, from the highest day and id. */
bool orders_sum_newest(Connection *connection, int64_t customer, int64_t most, int64_t *total);
bool orders_reassign(Connection *connection, int64_t id, int64_t customer);

#endif
