/* A census in print: as tables for people, or as JSON for programs. Main thread; O(relations). */
#ifndef TXVAL_CLI_REPORT_H
#define TXVAL_CLI_REPORT_H

#include "txval/runtime/output.h"
#include "txval/workload/census.h"

void report_tables(const Census *census, Output *output);
void report_json(const Census *census, Output *output);

#endif
