/* The statements that read rows: get, select and the summaries. They are parts of `execute`, and
 * have its contract. One thread at a time; they cost the store's call, and O(bytes printed). */
#ifndef TXVAL_SHELL_QUERIES_H
#define TXVAL_SHELL_QUERIES_H

#include "shell/execution.h"

txval_status run_get(Execution *execution, const Shape *shape);
txval_status run_select(Execution *execution, const Shape *shape);
/* A count, a sum, a min or a max. */
txval_status run_summary(Execution *execution, const Shape *shape);

#endif
