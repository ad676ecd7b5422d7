/* Clients: the threads that run a load's transactions, with their retries, and time them.
 * Main thread. It waits for them, and meanwhile samples the store's backlog. */
#ifndef TXVAL_OLTP_CLIENTS_H
#define TXVAL_OLTP_CLIENTS_H

#include "oltp/load.h"

/* Fills in the result's counts, times, overlap and backlog, but for its percentiles. */
bool clients_run(const Load *load, RunProgress *progress, void *context, RunResult *result,
                 Buffer *samples, Error *error);

#endif
