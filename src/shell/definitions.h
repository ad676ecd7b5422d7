/* The statements that define a table: create and alter. They are parts of `execute`, and have its
 * contract. One thread at a time; O(columns), plus the store's call. */
#ifndef TXVAL_SHELL_DEFINITIONS_H
#define TXVAL_SHELL_DEFINITIONS_H

#include "shell/execution.h"

txval_status run_create(Execution *execution, txval_txn txn);
/* EXISTS only for rows that break a new unique index. A name that is taken is a mistake. */
txval_status run_alter(Execution *execution, const Shape *shape);

#endif
