/* What the benchmark asks of a store for its sums: a table of sales, with no index.
 *
 * The calls are made between engine_begin and engine_commit. None meets a conflict, since there is
 * one writer, and it has finished before anybody reads. */
#ifndef TXVAL_BENCH_SALES_H
#define TXVAL_BENCH_SALES_H

#include "engine.h"

/* None of its numbers is negative. */
typedef struct {
    int64_t id;
    int64_t customer;
    int64_t day;
    int64_t status;
    int64_t amount;
} Sale;

/* The sales with that status, and an amount under that limit. */
typedef struct {
    int64_t status;
    int64_t limit;
} Filter;

typedef struct {
    int64_t count;
    int64_t amount;
} Takings;

/* Outside any transaction, before the others. */
void sales_create(Connection *connection);

/* Their ids rise, from above all that are there. */
void sales_append(Connection *connection, const Sale *sales, size_t count);
/* They are there, with distinct ids, and only their customers have changed. */
void sales_reassign(Connection *connection, const Sale *sales, size_t count);
Takings sales_takings(Connection *connection, Filter filter);

#endif
