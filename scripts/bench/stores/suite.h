/* What bench.c asks of a family of workloads, which is accounts.c, orders.c or sales.c. Anything
 * that is wrong ends the program, through `check`. */
#ifndef TXVAL_BENCH_SUITE_H
#define TXVAL_BENCH_SUITE_H

#include "engine.h"
#include "workload/random.h"

enum { ROWS_PER_LOAD = 1024 };

/* These come first, on the main thread. False if it has no such workload. `million` is how many
 * rows stand for that many. */
bool suite_choose(const char *name, int64_t million);
bool suite_only_reads(void);
void suite_load(Connection *connection);

/* For any thread: one transaction, which it repeats with the same inputs until that commits. */
void suite_transact(Connection *connection, Random inputs);

/* Once the threads have ended. */
void suite_verify(Connection *connection);

#endif
