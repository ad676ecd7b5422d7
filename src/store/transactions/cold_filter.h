/* Testing the rows of a cold block with the solver's kernels. Any thread; O(tests * words). */
#ifndef TXVAL_STORE_TRANSACTIONS_COLD_FILTER_H
#define TXVAL_STORE_TRANSACTIONS_COLD_FILTER_H

#include "store/tables/table_scan.h"
#include "store/transactions/where.h"

/* Takes out of a step the cold rows that fail a comparison of integers. */
void cold_filter(TableScan *scan, const Layout *layout, const Where *where, const Kernels *kernels);
/* Whether those are all the tests, so that every row that is left passes. */
bool cold_filter_is_exact(const Where *where);

#endif
