/* Statistics in print: as tables for people, or as JSON for programs. Main thread; O(relations). */
#ifndef TXVAL_CLI_REPORT_H
#define TXVAL_CLI_REPORT_H

#include "io/output.h"
#include "workload/statistics.h"

void report_tables(const Statistics *statistics, Output *output);
void report_json(const Statistics *statistics, Output *output);

#endif
